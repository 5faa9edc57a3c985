package schedule

import (
	"context"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
)

const (
	// maxRefusingSchedules limits the schedules that Refusals reads.
	maxRefusingSchedules = 200
	// maxLatestRefusals limits Refusals.Latest.
	maxLatestRefusals = 5
)

// Refusals summarizes the runs that were refused, and so have no export.
type Refusals struct {
	// Count counts entries of the schedules' histories, so the runs of a stopped schedule count once.
	Count int `json:"count"`
	// Partial is true when more than 200 schedules had such a run, and the others are not counted.
	Partial bool `json:"partial"`
	// Latest has the newest refused run of up to five schedules, newest first.
	Latest []Refusal `json:"latest" nullable:"false"`
}

// Refusal is a run that was refused.
type Refusal struct {
	Schedule Reference   `json:"schedule"`
	Due      time.Time   `json:"due"`
	Error    *spec.Error `json:"error"`
}

// Refusals returns the refused runs that were due at or after a time.
func (r Registry) Refusals(ctx context.Context, since time.Time) (Refusals, error) {
	refusals := Refusals{Latest: []Refusal{}}
	ids, err := r.Store.Schedules.RefusedSince(ctx, since, maxRefusingSchedules+1)
	if err != nil {
		return refusals, err
	}
	refusals.Partial = len(ids) > maxRefusingSchedules
	for _, id := range ids[:min(len(ids), maxRefusingSchedules)] {
		s, err := r.Get(ctx, id)
		if store.IsNotFound(err) || IsUnreadable(err) {
			continue
		}
		if err != nil {
			return refusals, err
		}
		runs := slices.DeleteFunc(s.refusedRuns(), func(run Run) bool { return run.Due.Before(since) })
		refusals.Count += len(runs)
		if len(runs) > 0 && len(refusals.Latest) < maxLatestRefusals {
			refusals.Latest = append(refusals.Latest, Refusal{Schedule: s.Reference(), Due: runs[0].Due, Error: runs[0].Error})
		}
	}
	return refusals, nil
}

// refusedRuns returns the refused runs in the history, newest first.
func (s *Schedule) refusedRuns() (refused []Run) {
	for _, run := range s.Runs {
		if run.Status == runRefused {
			refused = append(refused, run)
		}
	}
	return refused
}
