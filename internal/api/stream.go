package api

import (
	"context"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/store"
)

// warningsTrailer counts the values that had to be changed, which a streamed export
// has no record to tell of.
const warningsTrailer = "Outflow-Warnings"

func (s *Server) stream(c *call) error {
	asked, err := s.querySpec(c)
	if err != nil {
		return err
	}
	body := &streamedBody{call: c}
	err = s.read(c, asked, time.Now(), func(ctx context.Context, export *engine.Export) error {
		filename, err := export.Filename(store.NewID())
		if err != nil {
			return err
		}
		describeFile(c.w.Header(), export.ContentType, filename)
		c.w.Header().Set("Trailer", warningsTrailer)
		// A reader that stalls must not hold the snapshot past the time allowed.
		deadline, _ := ctx.Deadline()
		_ = http.NewResponseController(c.w).SetWriteDeadline(deadline.Add(time.Second))
		if err := export.Stream(ctx, body); err != nil {
			return err
		}
		changed := int64(0)
		for _, warning := range export.Progress.Warnings() {
			changed += warning.Count
		}
		c.w.Header().Set(warningsTrailer, strconv.FormatInt(changed, 10))
		return nil
	})
	if err != nil && body.started {
		s.Log.Warn("a streamed export broke off", "dataset", asked.Dataset, "error", err)
		abort(c.w)
	}
	return err
}

// streamedBody notes when it is too late to answer with an error.
type streamedBody struct {
	*call
	started bool
}

func (b *streamedBody) Write(p []byte) (int, error) {
	b.started = true
	return b.w.Write(p)
}

// abort breaks the connection, so that part of a file never looks whole. It resets
// it where it can: over HTTP/1.0, as some proxies speak, a plain close is the end of
// a complete body.
func abort(w http.ResponseWriter) {
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		if tcp, ok := conn.(*net.TCPConn); ok {
			_ = tcp.SetLinger(0)
		}
		_ = conn.Close()
	}
	panic(http.ErrAbortHandler)
}
