package api

import (
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/export"
)

// call is one request.
type call struct {
	*http.Request
	w http.ResponseWriter
	// key is the caller's; nil for a caller with a link, and on routes for anyone.
	key *auth.Principal
	// session is the ID of the session whose cookie let the caller in, if one did.
	session string
	// signer makes the links of the answer.
	signer links.Signer
}

// body reads a request's body, which must come in time and fit the limit of a spec.
func (s *Server) body(c *call) ([]byte, error) {
	if err := export.CheckSpecSize(s.Config, int(c.ContentLength)); err != nil {
		return nil, err
	}
	// A connection that takes no deadline is served without one.
	control := http.NewResponseController(c.w)
	_ = control.SetReadDeadline(time.Now().Add(30 * time.Second))
	data, err := io.ReadAll(io.LimitReader(c.Body, int64(s.Config.Limits.SpecBytes)+1))
	if err != nil {
		return nil, spec.Errorf(spec.CodeUnreadable, "the request's body broke off").WithCause(err)
	}
	_ = control.SetReadDeadline(time.Time{})
	return data, export.CheckSpecSize(s.Config, len(data))
}

func (s *Server) spec(c *call) (spec.Spec, error) {
	data, err := s.body(c)
	if err != nil {
		return spec.Spec{}, err
	}
	return spec.Parse(data)
}

// count reads a parameter that is a whole number from 1; 0 if it is absent.
func (c *call) count(name string) (int, error) {
	text := c.URL.Query().Get(name)
	if text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, spec.Errorf(spec.CodeUnreadable, "%q is not a whole number from 1", strict.Truncate(text)).At(name)
	}
	return n, nil
}

// duration reads a parameter such as "30s", or a number of seconds; 0 if it is absent.
func (c *call) duration(name string) (time.Duration, error) {
	text := c.URL.Query().Get(name)
	if _, err := strconv.Atoi("0" + text); err == nil {
		text = "0" + text + "s"
	}
	var d spec.Duration
	if err := d.UnmarshalText([]byte(text)); err != nil {
		return 0, spec.Errorf(spec.CodeUnreadable, "%v", err).At(name)
	}
	return time.Duration(d), nil
}
