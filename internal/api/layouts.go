package api

import (
	"net/http"
	"reflect"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/job/audit"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
)

// Layout is a saved spec, with the parameters that it takes.
type Layout struct {
	Name      string         `json:"name"`
	Spec      spec.Spec      `json:"spec"`
	Params    []layout.Param `json:"params"`
	UpdatedAt time.Time      `json:"updated_at"`
	// Revision changes with the spec. It is the ETag without its quotes.
	Revision string `json:"revision"`
}

func layoutOf(l layout.Layout) Layout {
	return Layout{Name: l.Name, Spec: l.Spec, Params: append([]layout.Param{}, layout.Params(l.Spec)...), UpdatedAt: l.UpdatedAt, Revision: l.Revision()}
}

func (s *Server) layoutRoutes() []route {
	one := reflect.TypeFor[Layout]()
	return []route{
		{pattern: "GET /v1/layouts", summary: "List the layouts", access: auth.AdminOnly, handle: s.listLayouts, response: reflect.TypeFor[List[Layout]]()},
		{pattern: "GET /v1/layouts/{name}", summary: "Read a layout", access: auth.AdminOnly, handle: s.getLayout, response: one},
		{
			pattern: "GET /v1/layouts/{name}/schedules", summary: "List the schedules that use a layout", access: auth.AdminOnly,
			handle: s.listLayoutSchedules, response: reflect.TypeFor[List[schedule.Reference]](),
		},
		{
			pattern: "PUT /v1/layouts/{name}", summary: "Save a layout", access: auth.AdminOnly, handle: s.putLayout, request: reflect.TypeFor[spec.Spec](), response: one,
			headers: conditionHeaders(),
		},
		{
			pattern: "DELETE /v1/layouts/{name}", summary: "Delete a layout", access: auth.AdminOnly, handle: s.deleteLayout, status: http.StatusNoContent,
			headers: conditionHeaders(), query: []parameter{{"if_unused", "With true, fail with 409 if a schedule uses the layout."}},
		},
	}
}

func (s *Server) listLayouts(c *call) error {
	saved, err := layout.NewRegistry(s.Store).List(c.Context())
	if err != nil {
		return err
	}
	list := List[Layout]{Data: make([]Layout, len(saved))}
	for i, l := range saved {
		list.Data[i] = layoutOf(l)
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) getLayout(c *call) error {
	saved, err := layout.NewRegistry(s.Store).Get(c.Context(), c.PathValue("name"))
	if err != nil {
		return err
	}
	c.setETag(saved.Revision())
	return reply(c, http.StatusOK, layoutOf(saved))
}

// listLayoutSchedules also answers for a layout that does not exist, whose schedules are then failing.
func (s *Server) listLayoutSchedules(c *call) error {
	dependents, err := s.SchedulesUsingLayout(c.Context(), c.PathValue("name"))
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, List[schedule.Reference]{dependents})
}

func (s *Server) putLayout(c *call) error {
	if err := config.CheckName(c.PathValue("name")); err != nil {
		return err
	}
	requested, err := s.readSpec(c)
	if err != nil {
		return err
	}
	if requested.Layout != "" || requested.IdempotencyKey != "" || requested.OnBehalfOf != nil {
		return spec.Errorf(spec.CodeInvalidSpec, "a layout cannot have a layout, an idempotency_key or an on_behalf_of of its own")
	}
	plan, err := s.Engine.For(c.Principal.Viewer()).CheckSaved(c.Context(), requested)
	if err != nil {
		return err
	}
	if _, err := export.ResolveDestination(s.Config, plan, store.NewID()); err != nil {
		return err
	}
	saved, created, err := layout.NewRegistry(s.Store).Save(c.Context(), c.PathValue("name"), requested, c.condition())
	if err != nil {
		return err
	}
	s.recordLayoutChange(c, audit.LayoutSaved, plan.AuditSubject())
	c.setETag(saved.Revision())
	return reply(c, savedStatus(created), layoutOf(saved))
}

func savedStatus(created bool) int {
	if created {
		return http.StatusCreated
	}
	return http.StatusOK
}

func (s *Server) deleteLayout(c *call) error {
	ifUnused, err := c.booleanParam("if_unused")
	if err != nil {
		return err
	}
	if ifUnused {
		if err := s.CheckLayoutUnused(c.Context(), c.PathValue("name")); err != nil {
			return err
		}
	}
	err = layout.NewRegistry(s.Store).Delete(c.Context(), c.PathValue("name"), c.condition())
	if err == nil {
		s.recordLayoutChange(c, audit.LayoutDeleted, audit.Subject{})
	}
	return replyNoContent(c, err)
}
