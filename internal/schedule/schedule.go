// Package schedule runs recurring exports. A Registry keeps the schedules in Redis, and a
// Scheduler starts their runs. A schedule advances past a due time in the same atomic step
// that creates that time's export, so any number of workers create exactly one.
package schedule

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/revision"
	"github.com/outflow/outflow/tasks/record"
)

const (
	// formatVersion is the version of a stored schedule, unless it has store.RestrictedVersion.
	formatVersion = 1
	// gracePeriod is how late a run may start without counting as missed.
	gracePeriod = 2 * time.Minute
	// maxHistory limits the runs in a schedule's history.
	maxHistory = 100
	// defaultMaxMissed and maxMissedLimit are the default and the maximum of max_missed.
	defaultMaxMissed = 10
	maxMissedLimit   = 1000
	// maxNextTimes limits how many due times Next returns.
	maxNextTimes = 1000
)

// Schedule is the stored form of a schedule: its definition and its state.
type Schedule struct {
	// Version never goes down, so workers whose configs differ do not change it back and forth.
	Version int    `json:"version"`
	Name    string `json:"name"`
	// Owner is the id of the caller whose rights the runs have. The empty owner is trusted.
	Owner string `json:"owner,omitempty"`
	// Private is true when the owner is not an admin. Name is then unique only for that owner.
	Private    bool            `json:"private,omitempty"`
	FromConfig bool            `json:"from_config,omitempty"`
	Definition config.Schedule `json:"definition"`
	Paused     bool            `json:"paused,omitempty"`

	// ProcessedUntil is the time up to which every due time is in Waiting or in Runs.
	ProcessedUntil time.Time `json:"seen"`
	// Waiting holds the runs that are due and have not started.
	Waiting []Run `json:"waiting,omitempty"`
	// Active is the latest run while its export is unfinished.
	Active *Run `json:"active,omitempty"`
	// Watermark is where the time window of the last completed incremental run ended.
	Watermark time.Time `json:"mark,omitzero"`
	// WatermarkContext is a digest of the user's context that Watermark is valid for.
	WatermarkContext string `json:"mark_context,omitempty"`
	// Runs is the history of runs, newest first.
	Runs []Run `json:"runs,omitempty"`
	// Declined holds the hash of each config that cannot start the next waiting run.
	Declined []string `json:"declined,omitempty"`
	// RetiredAt is set only in the backup of a config schedule that no worker declares.
	RetiredAt time.Time `json:"retired_at,omitzero"`

	revision store.ScheduleRevision
}

// Run is the outcome of one due time, or of one manual trigger.
type Run struct {
	Due time.Time `json:"due"`
	// Manual is true when a caller triggered the run.
	Manual bool `json:"manual,omitempty"`
	// Status is that of the run's export, or "skipped", "missed", "refused" or "deleted" if it has none.
	Status   record.Status `json:"status"`
	ExportID string        `json:"export_id,omitempty"`
	Rows     int64         `json:"rows"`
	// Count is how many due times a "missed" run, or a run of a stopped schedule, stands for. Due is the last of them.
	Count int `json:"count,omitempty"`
	// Until is where an incremental run's time window ends.
	Until time.Time `json:"until,omitzero"`
	// MarkCleared is true when the run's window starts afresh, because its user's context has changed.
	MarkCleared bool        `json:"mark_cleared,omitempty"`
	Error       *spec.Error `json:"error,omitempty"`
}

// The statuses of a run that has no export.
const (
	runSkipped record.Status = "skipped"
	runMissed  record.Status = "missed"
	runRefused record.Status = "refused"
	runDeleted record.Status = "deleted"
)

// ID returns the schedule's unique id: its name, or OWNER:NAME for a private schedule.
func (s *Schedule) ID() string {
	if s.Private {
		return s.Owner + ":" + s.Name
	}
	return s.Name
}

// DefinitionRevision changes with the schedule's definition and its owner, but not when it runs or is paused.
func (s *Schedule) DefinitionRevision() string {
	return revision.Of([]string{s.ID(), s.Owner, revision.Of(s.Definition)})
}

// Check validates a definition, except for its spec.
func Check(d config.Schedule) error {
	oneOf := func(setting, value string, choices ...string) error {
		if value == "" || slices.Contains(choices, value) {
			return nil
		}
		return spec.Unknown(spec.CodeInvalidSpec, "choice", value, choices).At(setting)
	}
	_, err := parseCalendar(d.Cron, d.Timezone)
	if err := cmp.Or(err, oneOf("missed", d.Missed, "latest", "all", "none"), oneOf("overlap", d.Overlap, "wait", "skip", "allow")); err != nil {
		return err
	}
	switch {
	case d.MaxMissed < 0 || d.MaxMissed > maxMissedLimit:
		return spec.Errorf(spec.CodeLimitExceeded, "must be from 1 to %d", maxMissedLimit).At("max_missed")
	case d.Incremental == nil:
		return nil
	case d.Incremental.Field == "":
		return spec.Errorf(spec.CodeInvalidSpec, "needs the field that says when a row changed").At("incremental")
	case d.Overlap == "allow":
		return spec.Errorf(spec.CodeInvalidSpec, "incremental runs cannot overlap: each starts where the last one ended").At("overlap")
	}
	return nil
}

// SpecFor returns the spec of the run that is due at a time. resolved is the schedule's spec with
// its layout applied. For an incremental schedule, until is where the run's time window ends.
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

// Next returns the first count due times after from.
func (s *Schedule) Next(from time.Time, count int) ([]time.Time, error) {
	if count < 1 || count > maxNextTimes {
		return nil, spec.Errorf(spec.CodeLimitExceeded, "must be from 1 to %d", maxNextTimes).At("count")
	}
	c, err := parseCalendar(s.Definition.Cron, s.Definition.Timezone)
	if err != nil {
		return nil, err
	}
	times := make([]time.Time, 0, count)
	// JSON cannot encode a year after 9999.
	for from = c.next(from); len(times) < count && from.Year() <= 9999; from = c.next(from) {
		times = append(times, from)
	}
	return times, nil
}

// addToHistory records a run. A full history drops its oldest run, but never the active one.
func (s *Schedule) addToHistory(run Run) {
	s.Runs = slices.Insert(s.Runs, 0, run)
	if len(s.Runs) > maxHistory {
		oldest := len(s.Runs) - 1
		if s.Active != nil && s.Runs[oldest].ExportID == s.Active.ExportID {
			oldest--
		}
		s.Runs = slices.Delete(s.Runs, oldest, oldest+1)
	}
}

// addStoppedRun records a timed run that was refused because the schedule has stopped. Such runs in a row
// share one entry, so that they do not push the real runs out of the history.
func (s *Schedule) addStoppedRun(run Run) {
	run.Count = 1
	if len(s.Runs) > 0 && s.Runs[0].Status == runRefused && s.Runs[0].Count > 0 {
		run.Count += s.Runs[0].Count
		s.Runs = s.Runs[1:]
	}
	s.addToHistory(run)
}

// collectDueRuns adds a run to Waiting for each time that has come due, or records the time as
// missed or skipped, as the definition says.
func (s *Schedule) collectDueRuns(c calendar, now time.Time) {
	if s.Paused || !now.After(s.ProcessedUntil) {
		return
	}
	maxWaiting := cmp.Or(s.Definition.MaxMissed, defaultMaxMissed)
	keep := 1
	if s.Definition.Missed == "all" {
		keep = maxWaiting
	}
	var due []time.Time
	missedRuns := Run{Status: runMissed}
	missOldest := func() {
		missedRuns.Due = due[0]
		missedRuns.Count++
		due = due[1:]
	}
	for t := c.next(s.ProcessedUntil); !t.After(now); t = c.next(t) {
		due = append(due, t)
		if len(due) > keep {
			missOldest()
		}
	}
	s.ProcessedUntil = now
	if s.Definition.Missed == "none" && len(due) > 0 && now.Sub(due[0]) > gracePeriod {
		missOldest()
	}
	if missedRuns.Count > 0 {
		s.addToHistory(missedRuns)
	}
	for _, t := range due {
		if s.hasUnfinishedRun() && s.Definition.Overlap == "skip" || len(s.Waiting) >= maxWaiting {
			s.addToHistory(Run{Due: t, Status: runSkipped})
		} else {
			s.Waiting = append(s.Waiting, Run{Due: t})
		}
	}
}

func (s *Schedule) hasUnfinishedRun() bool {
	return slices.ContainsFunc(s.Runs, func(run Run) bool { return !run.Status.Ended() })
}

// nextStartable returns the index in Waiting of a run that may start now, or -1. A manual run
// does not wait for an unfinished run, unless it needs that run's watermark.
func (s *Schedule) nextStartable() int {
	return slices.IndexFunc(s.Waiting, func(run Run) bool {
		return !s.hasUnfinishedRun() || s.Definition.Overlap == "allow" || run.Manual && s.Definition.Incremental == nil
	})
}

// nextCheck returns when a scheduler must check a schedule that was just changed. With an
// unfinished or waiting run that is at once, and the scheduler then decides how long to wait.
func (s *Schedule) nextCheck() time.Time {
	if s.hasUnfinishedRun() || len(s.Waiting) > 0 {
		return time.Unix(0, 0)
	}
	return s.nextDue()
}

// nextDue returns the first due time that has not been processed, or a time that never comes.
func (s *Schedule) nextDue() time.Time {
	next, err := s.Next(s.ProcessedUntil, 1)
	if s.Paused || err != nil || len(next) == 0 {
		return time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return next[0]
}

// redefine replaces the definition. The schedule keeps its history and stays paused if it was. It
// keeps its watermark if it still selects the same rows, and its missed times if its cron and time
// zone are the same.
func (s *Schedule) redefine(next config.Schedule, now time.Time) {
	previous := s.Definition
	if previous.Cron != next.Cron || previous.Timezone != next.Timezone {
		s.ProcessedUntil = now
	}
	s.Version = max(s.Version, formatVersion)
	s.Definition = next
	s.Declined = nil
	if next.Incremental == nil || selection(previous) != selection(next) {
		s.Watermark = time.Time{}
		if s.Active != nil {
			s.Active.Until = time.Time{}
		}
	}
}

// selection identifies the rows that an incremental definition chooses from, and is "" for any
// other definition. A watermark is valid for all definitions that have the same selection.
func selection(d config.Schedule) string {
	if d.Incremental == nil {
		return ""
	}
	parts := []string{d.Incremental.Field, d.Spec.Dataset, d.Spec.Layout}
	for _, name := range slices.Sorted(maps.Keys(d.Spec.Context)) {
		parts = append(parts, name, d.Spec.Context[name])
	}
	return digest(parts)
}
