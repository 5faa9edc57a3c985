package api

import (
	"net/http"
	"reflect"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/tasks/record"
)

func (s *Server) exportRoutes() []route {
	job := reflect.TypeFor[record.PendingExport]()
	return s.jobRoutes(store.KindExport, []route{
		{
			pattern: "POST /v1/exports", summary: "Submit an export", handle: s.submitExport,
			request: reflect.TypeFor[spec.Spec](), response: job, status: http.StatusAccepted,
		},
		{
			pattern: "POST /v1/exports/{id}/retry", summary: "Submit an ended export again", handle: s.retryExport, response: job, status: http.StatusAccepted,
			query: []parameter{
				{"skip_notify", "With true, leave out the spec's notify."},
				{"current_dates", "With true, count periods such as today from now, and not from the original's time."},
			},
		},
		{pattern: "GET /v1/exports/{id}/download", summary: "Download an export's file", access: auth.AllowLink, handle: s.download},
		{pattern: "GET /v1/exports/{id}/spec", summary: "Read what an export was asked to do", handle: s.getSpec, response: reflect.TypeFor[spec.Spec]()},
	})
}

func (s *Server) submitExport(c *call) error {
	requested, err := s.readSpecForOwner(c)
	if err != nil {
		return err
	}
	job, err := s.SubmitExport(c.Context(), c.Principal, requested)
	if err != nil {
		return err
	}
	return replyAccepted(c, job)
}

func (s *Server) retryExport(c *call) error {
	if err := s.admitSpec(c, 0); err != nil {
		return err
	}
	skipNotify, err := c.booleanParam("skip_notify")
	if err != nil {
		return err
	}
	currentDates, err := c.booleanParam("current_dates")
	if err != nil {
		return err
	}
	job, err := s.RetryExport(c.Context(), c.Principal, c.PathValue("id"), service.RetryOptions{SkipNotify: skipNotify, CurrentDates: currentDates})
	if err != nil {
		return err
	}
	return replyAccepted(c, job)
}

func (s *Server) getSpec(c *call) error {
	stored, err := s.ExportSpec(c.Context(), c.Principal, c.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, stored)
}
