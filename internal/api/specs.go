package api

import (
	"maps"
	"net/http"
	"reflect"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/value/recipient"
)

func (s *Server) specRoute() route {
	return route{pattern: "GET /v1/exports/{id}/spec", summary: "Read what an export was asked to do", handle: s.showSpec, gives: reflect.TypeFor[spec.Spec]()}
}

func (s *Server) showSpec(c *call) error {
	r, err := s.export(c, links.Status)
	if err != nil {
		return err
	}
	asked, err := s.Store.Spec(c.Context(), r.ID)
	if err != nil {
		return err
	}
	conceal(&asked, c.key)
	return reply(c, http.StatusOK, asked)
}

// conceal takes from a spec what its caller need not have written: the path of a URL
// to notify, and context that only the config gives.
func conceal(s *spec.Spec, key *auth.Principal) {
	for i, target := range s.Notify {
		if recipient.IsURL(target) {
			s.Notify[i] = recipient.Label(target)
		}
	}
	maps.DeleteFunc(s.Context, func(name, _ string) bool { return !key.MaySetContext(name) })
	for i := range s.Sheets {
		conceal(&s.Sheets[i].Spec, key)
	}
}
