package postgres

import (
	"bufio"
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// The server sends 8 KiB at a time. A reader that keeps up is woken for each piece,
// and the waking costs both sides more than the bytes do. So in a large result, a
// read that found little is followed by a pause in which more gathers.
const (
	socketBytes = 512 << 10
	littleBytes = 64 << 10
	bulkBytes   = 256 << 10
	gatherTime  = 500 * time.Microsecond
)

// socket is a connection that is read in large pieces. It lies below TLS, whose
// records would hide how much has arrived.
type socket struct {
	net.Conn
	buffered *bufio.Reader
	// received counts the bytes since the last request, and little says that the
	// last read found few.
	received atomic.Int64
	little   bool
}

func gathering(dial pgconn.DialFunc) pgconn.DialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		s := &socket{Conn: conn}
		s.buffered = bufio.NewReaderSize(readerFunc(s.fill), socketBytes)
		return s, nil
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (s *socket) fill(p []byte) (int, error) {
	if s.little && s.received.Load() > bulkBytes {
		time.Sleep(gatherTime)
	}
	n, err := s.Conn.Read(p)
	s.received.Add(int64(n))
	s.little = n < littleBytes
	return n, err
}

func (s *socket) Read(p []byte) (int, error) { return s.buffered.Read(p) }

func (s *socket) Write(p []byte) (int, error) {
	s.received.Store(0)
	return s.Conn.Write(p)
}
