package api

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/audit"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/value/isotime"
	"github.com/outflow/outflow/tasks/record"
)

// Times are the next due times of a schedule.
type Times struct {
	Times []time.Time `json:"times"`
}

// SchedulePage is one page of a list of schedules, in the order of their ids.
type SchedulePage struct {
	Data []schedule.View `json:"data"`
	// NextCursor asks for the next page, and is null on the last.
	NextCursor *string `json:"next_cursor"`
}

// maxSchedulePageBytes ends a page. It holds over 20,000 ordinary schedules, so a client that
// ignores cursors still gets them all.
const maxSchedulePageBytes = 8 << 20

func (s *Server) scheduleRoutes() []route {
	const one = "/v1/schedules/{name}"
	view := reflect.TypeFor[schedule.View]()
	return []route{
		{
			pattern: "GET /v1/schedules", summary: "List the schedules", handle: s.listSchedules, response: reflect.TypeFor[SchedulePage](),
			query: []parameter{{"limit", "The maximum size of the page. With or without it, a page ends at 8 MiB."}, {"cursor", "The next_cursor of the previous page."}},
		},
		{
			pattern: "PUT " + one, summary: "Save a schedule", handle: s.putSchedule, request: reflect.TypeFor[config.Schedule](), response: view,
			headers: conditionHeaders(),
		},
		{pattern: "GET " + one, summary: "Read a schedule", handle: s.withSchedule(s.getSchedule), response: view},
		{pattern: "DELETE " + one, summary: "Delete a schedule", handle: s.deleteSchedule, status: http.StatusNoContent, headers: conditionHeaders()},
		{
			pattern: "GET " + one + "/next", summary: "List a schedule's next times", handle: s.withSchedule(s.listNextTimes), response: reflect.TypeFor[Times](),
			query: []parameter{{"from", "Start after this time; now by default."}, {"count", "How many: 5 by default, 1,000 at most."}},
		},
		{pattern: "GET " + one + "/runs", summary: "List a schedule's latest runs", handle: s.withSchedule(s.listRuns), response: reflect.TypeFor[List[schedule.RunView]]()},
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

// replySchedule responds with one schedule, and with its revision as the ETag.
func (s *Server) replySchedule(c *call, status int, sched *schedule.Schedule) error {
	view, err := s.Scheduler.View(c.Context(), sched)
	if err != nil {
		return err
	}
	view, err = s.Scheduler.MarkIfStopped(c.Context(), view)
	if err != nil {
		return err
	}
	if c.Principal.Admin && !view.Stopped {
		runsAs, err := s.Scheduler.OwnerPrincipal(c.Context(), s.Config, sched.Owner)
		if err != nil {
			return err
		}
		view.OwnerContext = runsAs.Context
	}
	c.setETag(view.Revision)
	return reply(c, status, view)
}

func (s *Server) getSchedule(c *call, sched *schedule.Schedule) error {
	return s.replySchedule(c, http.StatusOK, sched)
}

func (s *Server) listSchedules(c *call) error {
	limit, err := c.positiveParam("limit")
	if err != nil {
		return err
	}
	after, err := base64.RawURLEncoding.DecodeString(c.URL.Query().Get("cursor"))
	if err != nil {
		return spec.Errorf(spec.CodeUnreadable, "the cursor is not one that a page gave")
	}
	// This is a SchedulePage whose entries are encoded, since a decoded spec can be many times larger.
	page := struct {
		Data       []json.RawMessage `json:"data"`
		NextCursor *string           `json:"next_cursor"`
	}{Data: []json.RawMessage{}}
	size := 0
	lastID := ""
	for view, err := range s.ListSchedules(c.Context(), c.Principal, string(after)) {
		if err != nil {
			return err
		}
		view, err = s.Scheduler.MarkIfStopped(c.Context(), view)
		if err != nil {
			return err
		}
		entry, err := json.Marshal(view)
		if err != nil {
			return err
		}
		size += len(entry)
		if len(page.Data) > 0 && (len(page.Data) == limit || size > maxSchedulePageBytes) {
			page.NextCursor = new(base64.RawURLEncoding.EncodeToString([]byte(lastID)))
			break
		}
		page.Data = append(page.Data, entry)
		lastID = view.ID
	}
	return reply(c, http.StatusOK, page)
}

func (s *Server) putSchedule(c *call) error {
	data, err := s.readBody(c)
	if err != nil {
		return err
	}
	saved, created, err := s.SaveSchedule(c.Context(), c.Principal, c.PathValue("name"), data, c.condition())
	if err != nil {
		return err
	}
	s.Audit.Record(c.Context(), saved.AuditEvent(audit.ScheduleSaved))
	return s.replySchedule(c, savedStatus(created), saved)
}

func (s *Server) deleteSchedule(c *call) error {
	deleted, err := s.DeleteSchedule(c.Context(), c.Principal, c.PathValue("name"), c.condition())
	if err == nil {
		s.Audit.Record(c.Context(), deleted.AuditEvent(audit.ScheduleDeleted))
	}
	return replyNoContent(c, err)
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
	return reply(c, http.StatusOK, List[schedule.RunView]{runs})
}

func (s *Server) runNow(c *call, sched *schedule.Schedule) error {
	// The run must not start under older roles because noteToken has failed.
	if err := s.Scheduler.NoteToken(c.Context(), s.Config, c.Principal); err != nil {
		return err
	}
	if err := c.Principal.CheckSchedules(); err != nil {
		return err
	}
	job, err := s.Scheduler.RunNow(c.Context(), sched.ID())
	if err != nil {
		return err
	}
	return replyAccepted(c, job)
}

func (s *Server) setPaused(paused bool) func(*call, *schedule.Schedule) error {
	return func(c *call, sched *schedule.Schedule) error {
		if err := c.Principal.CheckSchedules(); err != nil && !paused {
			return err
		}
		changed, err := s.Scheduler.SetPaused(c.Context(), sched.ID(), paused)
		if err != nil {
			return err
		}
		s.Audit.Record(c.Context(), changed.PauseEvent())
		return s.getSchedule(c, changed)
	}
}
