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

// warningsTrailer is the HTTP trailer that counts the values that had to be changed. A streamed export
// has no record to list its warnings in.
const warningsTrailer = "Outflow-Warnings"

func (s *Server) streamExport(c *call) error {
	requested, err := s.specFromQuery(c)
	if err != nil {
		return err
	}
	body := &streamedBody{call: c}
	err = s.withPlan(c, requested, time.Now(), func(ctx context.Context, export *engine.Export) error {
		filename, err := export.Filename(store.NewID())
		if err != nil {
			return err
		}
		setFileHeaders(c.w.Header(), export.ContentType, filename)
		c.w.Header().Set("Trailer", warningsTrailer)
		// A client that stalls must not hold the snapshot past the timeout.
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
		s.Log.Warn("a streamed export broke off", "dataset", requested.Dataset, "error", err)
		abortConnection(c.w)
	}
	return err
}

// streamedBody records whether the response has started, after which it is too late to send an error.
type streamedBody struct {
	*call
	started bool
}

func (b *streamedBody) Write(p []byte) (int, error) {
	b.started = true
	return b.w.Write(p)
}

// abortConnection breaks the connection, so that part of a file never looks complete. It sends a TCP
// reset where it can, because in HTTP/1.0, which some proxies use, a plain close marks the end of a
// complete body.
func abortConnection(w http.ResponseWriter) {
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		if tcp, ok := conn.(*net.TCPConn); ok {
			_ = tcp.SetLinger(0)
		}
		_ = conn.Close()
	}
	panic(http.ErrAbortHandler)
}
