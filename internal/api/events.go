package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/job/store"
)

// events sends the record as a server-sent event whenever it changes, and ends the
// stream after the one in which the export has ended. If the stream ends otherwise,
// a browser connects again by itself.
func (s *Server) streamEvents(c *call) error {
	const interval, quiet, longest = 250 * time.Millisecond, 15 * time.Second, time.Hour
	r, err := s.readJob(c, links.Status)
	if err != nil {
		return err
	}
	most := longest
	if !c.Signer.NotAfter.IsZero() {
		most = min(most, time.Until(c.Signer.NotAfter))
	}
	ctx, cancel := s.waitContext(c, most)
	defer cancel()
	c.w.Header().Set("Content-Type", "text/event-stream")
	c.w.Header().Set("X-Accel-Buffering", "no")
	var (
		control = http.NewResponseController(c.w)
		last    []byte
		sent    time.Time
	)
	_, err = s.Store.Watch(ctx, r.ID, interval, func(now *store.Record) error {
		if now.Nonce != r.Nonce {
			return store.NotFound(r.ID)
		}
		// Links are left out of the comparison, since they change with the clock.
		state, _ := json.Marshal(now.Public())
		event := []byte(": still here\n\n")
		if !bytes.Equal(state, last) {
			data, _ := json.Marshal(now.PublicWithLinks(c.Signer))
			event = fmt.Appendf(nil, "data: %s\n\n", data)
		} else if time.Since(sent) < quiet {
			return nil
		}
		last, sent = state, time.Now()
		_ = control.SetWriteDeadline(sent.Add(2 * quiet))
		if _, err := c.w.Write(event); err != nil {
			return err
		}
		return control.Flush()
	})
	if last != nil {
		return nil
	}
	return err
}
