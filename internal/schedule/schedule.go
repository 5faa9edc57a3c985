// Package schedule makes recurring exports. A schedule's state is in Redis, and it
// moves past a due time in the same atomic step that creates that time's export, so
// any number of workers make exactly one.
package schedule

import (
	"cmp"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/tasks/record"
)

const (
	// version is the format of a stored schedule.
	version = 1
	// punctual is how late a time may be met without counting as missed.
	punctual = 2 * time.Minute
	// mostRuns bounds a schedule's history, mostMissed its max_missed, and mostListed
	// how many of its next times are listed at once.
	mostRuns, mostMissed, mostListed = 100, 1000, 1000
)

// Schedule is a definition with its state.
type Schedule struct {
	Version int    `json:"version"`
	Name    string `json:"name"`
	// Owner is the key whose rights it runs with; "" is trusted. The name of a Private
	// one is its owner's own.
	Owner      string          `json:"owner,omitempty"`
	Private    bool            `json:"private,omitempty"`
	FromConfig bool            `json:"from_config,omitempty"`
	Definition config.Schedule `json:"definition"`
	Paused     bool            `json:"paused,omitempty"`

	// ProcessedUntil is the time up to which due times have been dealt with, or put in Waiting.
	ProcessedUntil time.Time `json:"seen"`
	Waiting        []Run     `json:"waiting,omitempty"`
	// Active is the latest run while its export is unfinished.
	Active *Run `json:"active,omitempty"`
	// Watermark ends the window of the last incremental run that completed.
	Watermark time.Time `json:"mark,omitzero"`
	// Runs is its history, newest first.
	Runs []Run `json:"runs,omitempty"`

	revision int64
}

// Run is what became of one due time.
type Run struct {
	Due time.Time `json:"due"`
	// Manual says that somebody asked for it.
	Manual bool `json:"manual,omitempty"`
	// Status is its export's, or "skipped", "missed", "refused" or "deleted" if it has none.
	Status   record.Status `json:"status"`
	ExportID string        `json:"export_id,omitempty"`
	Rows     int64         `json:"rows"`
	// Count is how many times a "missed" run stands for, up to Due.
	Count int `json:"count,omitempty"`
	// Until ends the window of an incremental run.
	Until time.Time   `json:"until,omitzero"`
	Error *spec.Error `json:"error,omitempty"`
}

// The statuses of a run that has no export.
const (
	skipped record.Status = "skipped"
	missed  record.Status = "missed"
	refused record.Status = "refused"
	deleted record.Status = "deleted"
)

// ID returns what tells it from all others.
func (s *Schedule) ID() string {
	if s.Private {
		return s.Owner + ":" + s.Name
	}
	return s.Name
}

// Check refuses a definition that is faulty in itself. Its spec is not checked.
func Check(d config.Schedule) error {
	oneOf := func(key, value string, choices ...string) error {
		if value == "" || slices.Contains(choices, value) {
			return nil
		}
		return spec.Unknown(spec.CodeInvalidSpec, "choice", value, choices).At(key)
	}
	_, err := parseCalendar(d.Cron, d.Timezone)
	if err := cmp.Or(err, oneOf("missed", d.Missed, "latest", "all", "none"), oneOf("overlap", d.Overlap, "wait", "skip", "allow")); err != nil {
		return err
	}
	switch {
	case d.MaxMissed < 0 || d.MaxMissed > mostMissed:
		return spec.Errorf(spec.CodeLimitExceeded, "must be from 1 to %d", mostMissed).At("max_missed")
	case d.Incremental == nil:
		return nil
	case d.Incremental.Field == "":
		return spec.Errorf(spec.CodeInvalidSpec, "needs the field that says when a row changed").At("incremental")
	case d.Overlap == "allow":
		return spec.Errorf(spec.CodeInvalidSpec, "incremental runs cannot overlap: each starts where the last one ended").At("overlap")
	}
	return nil
}

// SpecFor returns the spec of the run that is due at a time, given the schedule's
// own with its layout applied, and where its window ends if it is incremental.
func (s *Schedule) SpecFor(resolved spec.Spec, due time.Time) (_ spec.Spec, until time.Time, err error) {
	if resolved.IdempotencyKey != "" || resolved.Reuse != 0 || !resolved.RunAt.IsZero() {
		return resolved, until, spec.Errorf(spec.CodeInvalidSpec, "a schedule's spec takes no idempotency_key, reuse or run_at").At("spec")
	}
	resolved.Timezone = cmp.Or(resolved.Timezone, s.Definition.Timezone)
	window := s.Definition.Incremental
	if window == nil {
		return resolved, until, nil
	}
	if resolved.Limit != nil || resolved.Dataset == "" {
		return resolved, until, spec.Errorf(spec.CodeInvalidSpec, "needs a spec with one dataset and no limit, or rows would be left out for good").At("incremental")
	}
	until = due.Add(-time.Duration(*cmp.Or(window.Lag, new(spec.Duration(time.Minute))))).UTC()
	resolved.Filter = spec.All(resolved.Filter, spec.Where(window.Field, spec.OpLte, spec.Text(until.Format(time.RFC3339Nano))))
	if from := cmp.Or(s.Watermark, window.Since); !from.IsZero() {
		resolved.Filter = spec.All(resolved.Filter, spec.Where(window.Field, spec.OpGt, spec.Text(from.UTC().Format(time.RFC3339Nano))))
	}
	return resolved, until, nil
}

// Next returns the due times after a time.
func (s *Schedule) Next(from time.Time, count int) ([]time.Time, error) {
	if count < 1 || count > mostListed {
		return nil, spec.Errorf(spec.CodeLimitExceeded, "must be from 1 to %d", mostListed).At("count")
	}
	c, err := parseCalendar(s.Definition.Cron, s.Definition.Timezone)
	if err != nil {
		return nil, err
	}
	times := make([]time.Time, 0, count)
	// JSON has no form for a later year.
	for from = c.next(from); len(times) < count && from.Year() <= 9999; from = c.next(from) {
		times = append(times, from)
	}
	return times, nil
}

// note adds a run to the history. The oldest makes room, unless it is the active one.
func (s *Schedule) note(run Run) {
	s.Runs = slices.Insert(s.Runs, 0, run)
	if len(s.Runs) > mostRuns {
		oldest := len(s.Runs) - 1
		if s.Active != nil && s.Runs[oldest].ExportID == s.Active.ExportID {
			oldest--
		}
		s.Runs = slices.Delete(s.Runs, oldest, oldest+1)
	}
}

// catchUp moves the times that have come due to Waiting, or to the history.
func (s *Schedule) catchUp(c calendar, now time.Time) {
	if s.Paused || !now.After(s.ProcessedUntil) {
		return
	}
	most := cmp.Or(s.Definition.MaxMissed, 10)
	keep := 1
	if s.Definition.Missed == "all" {
		keep = most
	}
	var due []time.Time
	passed := Run{Status: missed}
	drop := func() {
		passed.Due = due[0]
		passed.Count++
		due = due[1:]
	}
	for t := c.next(s.ProcessedUntil); !t.After(now); t = c.next(t) {
		due = append(due, t)
		if len(due) > keep {
			drop()
		}
	}
	s.ProcessedUntil = now
	if s.Definition.Missed == "none" && len(due) > 0 && now.Sub(due[0]) > punctual {
		drop()
	}
	if passed.Count > 0 {
		s.note(passed)
	}
	for _, t := range due {
		if s.busy() && s.Definition.Overlap == "skip" || len(s.Waiting) >= most {
			s.note(Run{Due: t, Status: skipped})
		} else {
			s.Waiting = append(s.Waiting, Run{Due: t})
		}
	}
}

// busy reports whether the export of any run is unfinished.
func (s *Schedule) busy() bool {
	return slices.ContainsFunc(s.Runs, func(run Run) bool { return !run.Status.Ended() })
}

// startable returns the index in Waiting of the run that may start now, or -1. One
// that was asked for does not wait for the last, unless it needs that one's mark.
func (s *Schedule) startable() int {
	return slices.IndexFunc(s.Waiting, func(run Run) bool {
		return !s.busy() || s.Definition.Overlap == "allow" || run.Manual && s.Definition.Incremental == nil
	})
}

// checkAt returns when a worker must next look at it.
func (s *Schedule) checkAt() time.Time {
	next, err := s.Next(s.ProcessedUntil, 1)
	switch {
	case s.busy() || len(s.Waiting) > 0:
		return time.Unix(0, 0)
	case s.Paused || err != nil || len(next) == 0:
		return time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return next[0]
}
