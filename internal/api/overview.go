package api

import (
	"net/http"
	"reflect"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
)

// Overview is the state of the whole deployment: its queue, its workers and its recent jobs.
type Overview struct {
	Queue store.Backlog `json:"queue"`
	// Workers are those that run jobs. OtherWorkers only serve HTTP or start schedules.
	Workers      []store.Worker `json:"workers" nullable:"false"`
	OtherWorkers []store.Worker `json:"other_workers" nullable:"false"`
	store.History
	// RefusedRuns are the scheduled runs of the same hours that got no export.
	RefusedRuns schedule.Refusals `json:"refused_runs"`
	// Checks are the results of /readyz on the worker that responds.
	Checks map[string]string `json:"checks"`
	Causes map[string]string `json:"causes,omitempty"`
}

func (s *Server) overviewRoute() route {
	return route{
		pattern: "GET /v1/overview", summary: "See the queue, the workers and the last day's outcomes", access: auth.AdminOnly,
		handle: s.getOverview, response: reflect.TypeFor[Overview](),
	}
}

func (s *Server) getOverview(c *call) (err error) {
	var o Overview
	if o.Queue, err = s.Store.Overview.Backlog(c.Context()); err != nil {
		return err
	}
	if o.Workers, o.OtherWorkers, err = s.Store.Overview.Workers(c.Context()); err != nil {
		return err
	}
	if o.History, err = s.Store.Overview.History(c.Context()); err != nil {
		return err
	}
	if o.RefusedRuns, err = s.Scheduler.Refusals(c.Context(), o.Hours[0].Start); err != nil {
		return err
	}
	health := s.checkHealth(c.Context())
	o.Checks = health.Checks
	o.Causes = health.Causes
	return reply(c, http.StatusOK, o)
}
