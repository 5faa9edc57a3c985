package api

import (
	"cmp"
	"net/http"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/value/revision"
)

// Problem is the body of every error, in the form of RFC 9457.
type Problem struct {
	Title  string    `json:"title"`
	Status int       `json:"status"`
	Code   spec.Code `json:"code"`
	Detail string    `json:"detail"`
	Hint   string    `json:"hint"`
	// Path names the part of the spec, or the parameter, that caused the error, if one did.
	Path string `json:"path,omitempty"`
}

func statusOf(code spec.Code) int {
	switch code {
	case spec.CodeUnreadable:
		return http.StatusBadRequest
	case spec.CodeUnauthorized:
		return http.StatusUnauthorized
	case spec.CodeForbidden:
		return http.StatusForbidden
	case spec.CodeNotFound:
		return http.StatusNotFound
	case codeWrongMethod:
		return http.StatusMethodNotAllowed
	case spec.CodeConflict:
		return http.StatusConflict
	case spec.CodeExpired:
		return http.StatusGone
	case revision.CodePreconditionFailed:
		return http.StatusPreconditionFailed
	case spec.CodeTooLarge:
		return http.StatusRequestEntityTooLarge
	case spec.CodeTooMany:
		return http.StatusTooManyRequests
	case spec.CodeUnavailable:
		return http.StatusServiceUnavailable
	case spec.CodeInternal, spec.CodeStorageFailed:
		return http.StatusInternalServerError
	default:
		return http.StatusUnprocessableEntity
	}
}

func (s *Server) replyError(c *call, err error) {
	coded := problem.From(err)
	status := statusOf(coded.Code)
	header := c.w.Header()
	switch status {
	case http.StatusUnauthorized:
		header.Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		// The rate limit sets the exact time. Nothing says when any other cause will end.
		header.Set("Retry-After", cmp.Or(header.Get("Retry-After"), "2"))
	}
	if coded.Unwrap() != nil && c.Context().Err() == nil {
		s.Log.Warn("request failed", "route", c.Pattern, "status", status, "error", coded.Message, "cause", coded.Unwrap())
	}
	header.Del("Content-Disposition")
	header.Set("Content-Type", "application/problem+json")
	// A Problem always encodes.
	_ = reply(c, status, Problem{
		Title: http.StatusText(status), Status: status, Code: coded.Code, Detail: coded.Message, Hint: coded.Hint, Path: coded.Path(),
	})
}
