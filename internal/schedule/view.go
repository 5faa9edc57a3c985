package schedule

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/tasks/record"
)

// View is what users see of a schedule.
type View struct {
	Name string `json:"name"`
	// ID is the name that an admin uses: OWNER:NAME for a private schedule.
	ID    string `json:"id"`
	Owner string `json:"owner,omitempty"`
	// Principal is Owner in parts. It is nil if Owner is empty.
	Principal *record.Principal `json:"principal,omitempty"`
	// OwnerContext holds the context values that the runs get from their owner. Only an admin who reads
	// one schedule gets it.
	OwnerContext map[string]string `json:"owner_context,omitempty"`
	config.Schedule
	// Revision changes when the schedule is edited. It is the ETag without its quotes.
	Revision   string `json:"revision"`
	FromConfig bool   `json:"from_config"`
	Paused     bool   `json:"paused"`
	// Stopped is true when the schedule's API key or issuer has been removed, or its user is inactive
	// or may no longer have schedules. StoppedReason says which.
	Stopped       bool   `json:"stopped,omitempty"`
	StoppedReason string `json:"stopped_reason,omitempty"`
	// NextRun is nil while the schedule is paused or stopped.
	NextRun   *time.Time `json:"next_run"`
	LastRun   *RunView   `json:"last_run,omitempty"`
	Watermark time.Time  `json:"mark,omitzero"`
}

// RunView is a run with the present state of its export. The run's own status stays as the export ended.
type RunView struct {
	Run
	// ExportStatus is the export's status now, or "deleted" once its record is gone. It is empty for
	// a run that had no export.
	ExportStatus record.Status     `json:"export_status,omitempty"`
	Deliveries   []record.Delivery `json:"deliveries,omitempty"`
}

// Reference names a schedule and its owner, as a View does.
type Reference struct {
	Name      string            `json:"name"`
	ID        string            `json:"id"`
	Principal *record.Principal `json:"principal,omitempty"`
}

// Reference returns what names the schedule to an admin.
func (s *Schedule) Reference() Reference {
	reference := Reference{Name: s.Name, ID: s.ID()}
	if s.Owner != "" {
		reference.Principal = new(owner.Parse(s.Owner))
	}
	return reference
}

// History returns a schedule's runs with their current status, newest first.
func (r Registry) History(ctx context.Context, s *Schedule) ([]RunView, error) {
	now, err := r.Now(ctx)
	if err != nil {
		return nil, err
	}
	if err := r.refreshRuns(ctx, s); err != nil {
		return nil, err
	}
	return r.viewRuns(ctx, s.Runs, now)
}

// viewRuns fails only if Redis does. If an export cannot be read, the runs show only what the schedule has stored.
func (r Registry) viewRuns(ctx context.Context, runs []Run, now time.Time) ([]RunView, error) {
	views := make([]RunView, len(runs))
	var ids []string
	for i, run := range runs {
		views[i].Run = run
		if run.hasExport() {
			ids = append(ids, run.ExportID)
		}
	}
	jobs, err := r.Store.GetMany(ctx, ids, now)
	if err != nil {
		return views, r.Store.Ping(ctx)
	}
	for i, run := range runs {
		if job, found := jobs[run.ExportID]; found {
			views[i].ExportStatus = job.Status
			views[i].Deliveries = job.Public().Deliveries
		} else if run.hasExport() {
			views[i].ExportStatus = runDeleted
		}
	}
	return views, nil
}

// hasExport is false for a manual run that was refused, although that has an ExportID.
func (run Run) hasExport() bool { return run.ExportID != "" && run.Status != runRefused }

// MarkIfStopped adds to a view what only a worker's config can tell. It fails only if Redis does.
func (s *Scheduler) MarkIfStopped(ctx context.Context, view View) (View, error) {
	_, err := s.principal(ctx, view.Owner)
	if err == nil {
		return view, nil
	}
	reason, coded := errors.AsType[*spec.Error](err)
	if !coded || !spec.Permanent(err) {
		return view, s.Store.Ping(ctx)
	}
	view.Stopped = true
	view.StoppedReason = reason.Message
	view.NextRun = nil
	return view, nil
}

// View returns what users see of a schedule, with the current status of its last run.
func (r Registry) View(ctx context.Context, s *Schedule) (View, error) {
	now, err := r.Now(ctx)
	if err != nil {
		return View{}, err
	}
	return r.viewAt(ctx, s, now)
}

// viewAt fails only if Redis does. A schedule whose export cannot be read shows the status that it
// last saw, and one whose time zone is unknown here shows no next run.
func (r Registry) viewAt(ctx context.Context, s *Schedule, now time.Time) (View, error) {
	if r.refreshRuns(ctx, s) != nil {
		if err := r.Store.Ping(ctx); err != nil {
			return View{}, err
		}
	}
	v := View{
		Name: s.Name, ID: s.ID(), Owner: s.Owner, Principal: s.Reference().Principal,
		Schedule: s.Definition, Revision: s.DefinitionRevision(), FromConfig: s.FromConfig, Paused: s.Paused, Watermark: s.Watermark,
	}
	if len(s.Runs) > 0 {
		runs, err := r.viewRuns(ctx, s.Runs[:1], now)
		if err != nil {
			return View{}, err
		}
		v.LastRun = &runs[0]
	}
	next, err := s.Next(now, 1)
	if err == nil && len(next) > 0 && !s.Paused {
		v.NextRun = &next[0]
	}
	return v, nil
}

// Views yields the views of the schedules that List yields. It passes the error of a schedule that
// cannot be read to onUnreadable, and goes on. Any other error is the last thing that it yields.
func (r Registry) Views(ctx context.Context, owner, after string, onUnreadable func(error)) iter.Seq2[View, error] {
	return func(yield func(View, error) bool) {
		now, err := r.Now(ctx)
		if err != nil {
			yield(View{}, err)
			return
		}
		for s, err := range r.List(ctx, owner, after) {
			if IsUnreadable(err) {
				onUnreadable(err)
				continue
			}
			var view View
			if err == nil {
				view, err = r.viewAt(ctx, s, now)
			}
			if !yield(view, err) || err != nil {
				return
			}
		}
	}
}
