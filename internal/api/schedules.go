package api

import (
	"cmp"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/value/isotime"
	"github.com/outflow/outflow/tasks/record"
)

// Times are the next due times of a schedule.
type Times struct {
	Times []time.Time `json:"times"`
}

func (s *Server) scheduleRoutes() []route {
	const one = "/v1/schedules/{name}"
	view := reflect.TypeFor[schedule.View]()
	return []route{
		{pattern: "GET /v1/schedules", summary: "List the schedules", handle: s.listSchedules, response: reflect.TypeFor[List[schedule.View]]()},
		{pattern: "PUT " + one, summary: "Save a schedule", handle: s.putSchedule, request: reflect.TypeFor[config.Schedule](), response: view},
		{pattern: "GET " + one, summary: "Read a schedule", handle: s.withSchedule(s.getSchedule), response: view},
		{pattern: "DELETE " + one, summary: "Delete a schedule", handle: s.withSchedule(s.deleteSchedule), status: http.StatusNoContent},
		{
			pattern: "GET " + one + "/next", summary: "List a schedule's next times", handle: s.withSchedule(s.listNextTimes), response: reflect.TypeFor[Times](),
			query: []parameter{{"from", "Start after this time; now by default."}, {"count", "How many: 5 by default, 1,000 at most."}},
		},
		{pattern: "GET " + one + "/runs", summary: "List a schedule's latest runs", handle: s.withSchedule(s.listRuns), response: reflect.TypeFor[List[schedule.Run]]()},
		{
			pattern: "POST " + one + "/run", summary: "Run a schedule now", handle: s.withSchedule(s.runNow),
			response: reflect.TypeFor[record.PendingExport](), status: http.StatusAccepted,
		},
		{pattern: "POST " + one + "/pause", summary: "Pause a schedule", handle: s.withSchedule(s.setPaused(true)), response: view},
		{pattern: "POST " + one + "/resume", summary: "Resume a schedule", handle: s.withSchedule(s.setPaused(false)), response: view},
	}
}

// withSchedule passes a handler the schedule that the request's path names.
func (s *Server) withSchedule(handle func(*call, *schedule.Schedule) error) func(*call) error {
	return func(c *call) error {
		sched, err := s.GetSchedule(c.Context(), c.Principal, c.PathValue("name"))
		if err != nil {
			return err
		}
		return handle(c, sched)
	}
}

func (s *Server) scheduleView(c *call, sched *schedule.Schedule) (schedule.View, error) {
	view, err := s.Scheduler.View(c.Context(), sched)
	if _, ownerErr := s.Scheduler.Owner(sched); ownerErr != nil {
		view.Stopped = true
		view.NextRun = nil
	}
	return view, err
}

func (s *Server) getSchedule(c *call, sched *schedule.Schedule) error {
	view, err := s.scheduleView(c, sched)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, view)
}

func (s *Server) listSchedules(c *call) error {
	all, err := s.ListSchedules(c.Context(), c.Principal)
	if err != nil {
		return err
	}
	list := List[schedule.View]{Data: make([]schedule.View, len(all))}
	for i, sched := range all {
		if list.Data[i], err = s.scheduleView(c, sched); err != nil {
			return err
		}
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) putSchedule(c *call) error {
	data, err := s.readBody(c)
	if err != nil {
		return err
	}
	saved, created, err := s.SaveSchedule(c.Context(), c.Principal, c.PathValue("name"), data)
	if err != nil {
		return err
	}
	view, err := s.scheduleView(c, saved)
	if err != nil {
		return err
	}
	return reply(c, savedStatus(created), view)
}

func (s *Server) deleteSchedule(c *call, sched *schedule.Schedule) error {
	if sched.FromConfig {
		return schedule.FromConfigError(sched.Name)
	}
	return replyNoContent(c, s.Scheduler.Delete(c.Context(), sched.ID()))
}

func (s *Server) listNextTimes(c *call, sched *schedule.Schedule) error {
	count, err := c.positiveParam("count")
	if err != nil {
		return err
	}
	from := time.Now()
	// A query string decodes the + of an offset as a space.
	if text := strings.ReplaceAll(c.URL.Query().Get("from"), " ", "+"); text != "" {
		parsed, ok := isotime.Parse([]byte(text), isotime.Lenient)
		if !ok || !parsed.HasOffset {
			return spec.Errorf(spec.CodeUnreadable, "%q is not a time such as 2030-01-31T06:00:00Z", strict.Truncate(text)).At("from")
		}
		from = parsed.Instant()
	}
	times, err := sched.Next(from, cmp.Or(count, 5))
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, Times{times})
}

func (s *Server) listRuns(c *call, sched *schedule.Schedule) error {
	runs, err := s.Scheduler.History(c.Context(), sched)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, List[schedule.Run]{runs})
}

func (s *Server) runNow(c *call, sched *schedule.Schedule) error {
	ctx := c.Context()
	id, err := s.Scheduler.Trigger(ctx, sched.ID())
	if err != nil {
		return err
	}
	advanceErr := s.Scheduler.Advance(ctx, sched.ID())
	job, err := s.Store.Get(ctx, id)
	if err == nil {
		return replyAccepted(c, job)
	}
	if sched, err = s.Scheduler.Get(ctx, sched.ID()); err != nil {
		return err
	}
	if _, runErr := sched.TriggerOutcome(id); runErr != nil || advanceErr != nil {
		return cmp.Or(runErr, advanceErr)
	}
	return spec.Errorf(spec.CodeConflict, "another run of %q has just started; this one follows it, as export %s", sched.Name, id)
}

func (s *Server) setPaused(paused bool) func(*call, *schedule.Schedule) error {
	return func(c *call, sched *schedule.Schedule) error {
		changed, err := s.Scheduler.SetPaused(c.Context(), sched.ID(), paused)
		if err != nil {
			return err
		}
		return s.getSchedule(c, changed)
	}
}
