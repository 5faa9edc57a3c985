package api

import (
	"cmp"
	"net/http"
	"reflect"
	"slices"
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
		{pattern: "GET /v1/schedules", summary: "List the schedules", handle: s.listSchedules, gives: reflect.TypeFor[List[schedule.View]]()},
		{pattern: "PUT " + one, summary: "Save a schedule", handle: s.putSchedule, takes: reflect.TypeFor[config.Schedule](), gives: view},
		{pattern: "GET " + one, summary: "Read a schedule", handle: s.onSchedule(s.showSchedule), gives: view},
		{pattern: "DELETE " + one, summary: "Delete a schedule", handle: s.onSchedule(s.deleteSchedule), status: http.StatusNoContent},
		{
			pattern: "GET " + one + "/next", summary: "List a schedule's next times", handle: s.onSchedule(s.nextTimes), gives: reflect.TypeFor[Times](),
			query: []parameter{{"from", "Start after this time; now by default."}, {"count", "How many: 5 by default, 1,000 at most."}},
		},
		{pattern: "GET " + one + "/runs", summary: "List a schedule's latest runs", handle: s.onSchedule(s.runs), gives: reflect.TypeFor[List[schedule.Run]]()},
		{
			pattern: "POST " + one + "/run", summary: "Run a schedule now", handle: s.onSchedule(s.runNow),
			gives: reflect.TypeFor[record.PendingExport](), status: http.StatusAccepted,
		},
		{pattern: "POST " + one + "/pause", summary: "Pause a schedule", handle: s.onSchedule(s.setPaused(true)), gives: view},
		{pattern: "POST " + one + "/resume", summary: "Resume a schedule", handle: s.onSchedule(s.setPaused(false)), gives: view},
	}
}

// onSchedule hands a route the schedule in its path. Another key's is not found.
func (s *Server) onSchedule(handle func(*call, *schedule.Schedule) error) func(*call) error {
	return func(c *call) error {
		find := s.Scheduler.Find
		name := c.PathValue("name")
		if !c.key.Admin {
			find = s.Scheduler.Get
			name = c.key.ID + ":" + name
		}
		found, err := find(c.Context(), name)
		if err != nil {
			return err
		}
		return handle(c, found)
	}
}

func (s *Server) viewOf(c *call, found *schedule.Schedule) (schedule.View, error) {
	view, err := s.Scheduler.View(c.Context(), found)
	if _, gone := s.Scheduler.Owner(found); gone != nil {
		view.Stopped = true
		view.NextRun = nil
	}
	return view, err
}

func (s *Server) showSchedule(c *call, found *schedule.Schedule) error {
	view, err := s.viewOf(c, found)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, view)
}

func (s *Server) listSchedules(c *call) error {
	owner := c.key.ID
	if c.key.Admin {
		owner = ""
	}
	all, err := s.Scheduler.List(c.Context(), owner)
	if err != nil {
		return err
	}
	list := List[schedule.View]{Data: make([]schedule.View, len(all))}
	for i, found := range all {
		if list.Data[i], err = s.viewOf(c, found); err != nil {
			return err
		}
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) putSchedule(c *call) error {
	fresh := schedule.Schedule{Name: c.PathValue("name"), Owner: c.key.ID, Private: !c.key.Admin}
	if _, ok := s.Config.Schedules[fresh.Name]; ok {
		return schedule.FromConfigError(fresh.Name)
	}
	data, err := s.body(c)
	if err != nil {
		return err
	}
	node, err := strict.ParseJSON(data)
	if err != nil {
		return spec.Errorf(spec.CodeUnreadable, "not valid JSON: %v", err)
	}
	if fault := strict.Decode(node, &fresh.Definition); fault != nil {
		return spec.Errorf(spec.CodeInvalidSpec, "%s", fault.Message).At(fault.Path).WithHint(fault.Hint)
	}
	if err := cmp.Or(s.CheckSchedule(c.Context(), c.key, &fresh), s.checkScheduleCount(c, &fresh)); err != nil {
		return err
	}
	saved, created, err := s.Scheduler.Put(c.Context(), fresh)
	if err != nil {
		return err
	}
	view, err := s.viewOf(c, saved)
	if err != nil {
		return err
	}
	return reply(c, savedStatus(created), view)
}

func (s *Server) checkScheduleCount(c *call, fresh *schedule.Schedule) error {
	if !fresh.Private {
		return nil
	}
	ids, err := s.Scheduler.IDs(c.Context(), fresh.Owner)
	if most := s.Config.Limits.SchedulesPerKey; len(ids) >= most && !slices.Contains(ids, fresh.ID()) {
		return spec.Errorf(spec.CodeTooMany, "the key has reached its limit of %d schedules (limits.schedules_per_key)", most)
	}
	return err
}

func (s *Server) deleteSchedule(c *call, found *schedule.Schedule) error {
	if found.FromConfig {
		return schedule.FromConfigError(found.Name)
	}
	if err := s.Scheduler.Delete(c.Context(), found.ID()); err != nil {
		return err
	}
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *Server) nextTimes(c *call, found *schedule.Schedule) error {
	count, err := c.count("count")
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
	times, err := found.Next(from, cmp.Or(count, 5))
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, Times{times})
}

func (s *Server) runs(c *call, found *schedule.Schedule) error {
	runs, err := s.Scheduler.History(c.Context(), found)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, List[schedule.Run]{runs})
}

func (s *Server) runNow(c *call, found *schedule.Schedule) error {
	ctx := c.Context()
	id, err := s.Scheduler.Trigger(ctx, found.ID())
	if err != nil {
		return err
	}
	advanced := s.Scheduler.Advance(ctx, found.ID())
	r, err := s.Store.Get(ctx, id)
	if err == nil {
		return accepted(c, r)
	}
	if found, err = s.Scheduler.Get(ctx, found.ID()); err != nil {
		return err
	}
	if _, refusal := found.Outcome(id); refusal != nil || advanced != nil {
		return cmp.Or(refusal, advanced)
	}
	return spec.Errorf(spec.CodeConflict, "another run of %q has just started; this one follows it, as export %s", found.Name, id)
}

func (s *Server) setPaused(paused bool) func(*call, *schedule.Schedule) error {
	return func(c *call, found *schedule.Schedule) error {
		changed, err := s.Scheduler.SetPaused(c.Context(), found.ID(), paused)
		if err != nil {
			return err
		}
		return s.showSchedule(c, changed)
	}
}
