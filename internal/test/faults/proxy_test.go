package faults

import (
	"context"
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// proxy stands on loopback between the workers and one of the test's servers.
type proxy struct {
	// url is the server's, with the proxy's address.
	url string
	// dials counts the connections that were made to it.
	dials atomic.Int64

	trap atomic.Pointer[commitTrap]

	mu sync.Mutex
	// connections is the context of all current connections, which end when it is canceled.
	connections     context.Context
	dropConnections context.CancelFunc
}

func newProxy(t *testing.T, serverURL string) *proxy {
	t.Helper()
	address, err := url.Parse(serverURL)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	server := address.Host
	address.Host = listener.Addr().String()
	p := &proxy{url: address.String()}
	p.restore()
	t.Cleanup(func() {
		_ = listener.Close()
		p.cut()
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			p.dials.Add(1)
			go p.relay(client, server)
		}
	}()
	return p
}

func (p *proxy) relay(client net.Conn, address string) {
	defer client.Close()
	p.mu.Lock()
	line, end := context.WithCancel(p.connections)
	p.mu.Unlock()
	defer end()
	server, err := new(net.Dialer).DialContext(line, "tcp", address)
	if err != nil {
		return
	}
	defer server.Close()
	var mute atomic.Bool
	pass := func(from net.Conn, write writerFunc) {
		_, _ = io.Copy(write, from)
		end()
	}
	go pass(client, func(data []byte) (int, error) {
		if string(data) == commitMessage {
			if trap := p.trap.Swap(nil); trap != nil {
				mute.Store(true)
				if close(trap.triggered); !trap.arrives {
					return len(data), nil
				}
			}
		}
		return server.Write(data)
	})
	go pass(server, func(data []byte) (int, error) {
		if mute.Load() {
			return len(data), nil
		}
		return client.Write(data)
	})
	<-line.Done()
}

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(data []byte) (int, error) { return w(data) }

// commitMessage is a bare COMMIT in Postgres's protocol.
const commitMessage = "Q\x00\x00\x00\x0bCOMMIT\x00"

type commitTrap struct {
	arrives   bool
	triggered chan struct{}
}

// trapCommit leaves the next COMMIT with no answer, whether or not it arrives at the server.
func (p *proxy) trapCommit(arrives bool) <-chan struct{} {
	trap := &commitTrap{arrives, make(chan struct{})}
	p.trap.Store(trap)
	return trap.triggered
}

// cut drops every connection, and each new one until restore.
func (p *proxy) cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dropConnections()
}

func (p *proxy) restore() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.connections, p.dropConnections = context.WithCancel(context.Background())
}
