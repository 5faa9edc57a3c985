package api

import (
	"net/http"
	"reflect"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/tasks/record"
)

func (s *Server) notifyRoute(kind string) route {
	return route{
		pattern: "POST /v1/" + kind + "s/{id}/notify", summary: "Send an ended " + kind + "'s notifications again", handle: s.resend,
		gives: reflect.TypeFor[record.PendingExport](), status: http.StatusAccepted,
		query: []parameter{{"channel", "Send only to this one of its channels."}},
	}
}

func (s *Server) resend(c *call) error {
	r, err := s.export(c, links.Status)
	if err != nil {
		return err
	}
	if r, err = s.Resend(c.Context(), c.key, r, c.URL.Query().Get("channel")); err != nil {
		return err
	}
	return accepted(c, r)
}
