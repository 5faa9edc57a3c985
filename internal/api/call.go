package api

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/boolean"
)

// call is one HTTP request, with its caller and its response.
type call struct {
	auth.Request
	auth.Caller
	w http.ResponseWriter
	// kind is the kind of job that the route is for.
	kind store.Kind
	heldSlots
}

// readBody reads a request's body, which must fit limits.spec_bytes, and waits for its turn to be parsed.
func (s *Server) readBody(c *call) ([]byte, error) {
	if err := export.CheckSpecSize(s.Config, int(c.ContentLength)); err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(c.Body, int64(s.Config.Limits.SpecBytes)+1))
	if err != nil {
		return nil, bodyError("the request's body", err)
	}
	if err := export.CheckSpecSize(s.Config, len(data)); err != nil {
		return nil, err
	}
	return data, s.admitSpec(c, len(data))
}

// bodyError gives a code to a failed read of a request's body, which it calls by noun.
func bodyError(noun string, err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return spec.Errorf(spec.CodeUnreadable, "%s stalled for longer than http.stall_timeout", noun).WithHint("send it again, without a pause")
	}
	return spec.Errorf(spec.CodeUnreadable, "%s broke off", noun).WithCause(err)
}

func (s *Server) readSpec(c *call) (spec.Spec, error) {
	data, err := s.readBody(c)
	if err != nil {
		return spec.Spec{}, err
	}
	return spec.Parse(data)
}

// positiveParam reads a query parameter that is a positive integer. It returns 0 if that is absent.
func (c *call) positiveParam(name string) (int, error) {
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

// booleanParam reads a query parameter such as true, 1 or no. It returns false if that is absent,
// and true if it has no value.
func (c *call) booleanParam(name string) (bool, error) {
	query := c.URL.Query()
	if !query.Has(name) {
		return false, nil
	}
	text := cmp.Or(query.Get(name), "true")
	value, ok := boolean.Parse(text, boolean.Common)
	if !ok {
		return false, spec.Errorf(spec.CodeUnreadable, "expected true or false, found %q", strict.Truncate(text)).At(name)
	}
	return value, nil
}

// durationParam reads a query parameter such as "30s", or a number of seconds. It returns 0
// if that is absent.
func (c *call) durationParam(name string) (time.Duration, error) {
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
