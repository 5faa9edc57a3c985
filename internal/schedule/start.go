package schedule

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// leavePause is how long a worker leaves a run to others before it checks that they are still alive.
const leavePause = 10 * time.Second

// principal is OwnerPrincipal under this worker's config.
func (s *Scheduler) principal(ctx context.Context, ownerID string) (*auth.Principal, error) {
	return s.OwnerPrincipal(ctx, s.Config, ownerID)
}

// OwnerPrincipal returns the principal whose rights the schedules of an owner run with. A permanent
// error says why they have stopped.
func (r Registry) OwnerPrincipal(ctx context.Context, cfg *config.Config, ownerID string) (*auth.Principal, error) {
	found := auth.Lookup(cfg, ownerID, nil)
	switch {
	case found == nil:
		return nil, spec.Errorf(spec.CodeForbidden, "%s, which made the schedule, is gone", auth.DescribeCredential(ownerID)).WithHint("delete the schedule")
	case found.IsUser():
		return r.userPrincipal(ctx, cfg, ownerID)
	}
	return found, nil
}

// startRun starts or refuses a waiting run, and saves the schedule. If the run must go on
// waiting, startRun saves nothing, and returns the reason.
func (s *Scheduler) startRun(ctx context.Context, schedule *Schedule, index int, now time.Time) (hold, error) {
	run := schedule.Waiting[index]
	left := hold{due: run.Due, retryAt: now.Add(leavePause), leftToOthers: true}
	if !run.Manual {
		leave, err := s.isForOtherWorkers(ctx, schedule)
		if leave || err != nil {
			return left, err
		}
	}
	if auth.Lookup(s.Config, schedule.Owner, nil) == nil && !run.Manual && now.Sub(run.Due) < gracePeriod {
		// The API key or the issuer may be known to a worker that is restarting, or that is of an earlier release.
		left.retryAt = run.Due.Add(gracePeriod)
		return left, nil
	}
	owner, err := s.principal(ctx, schedule.Owner)
	stopped := spec.Permanent(err)
	var resolved spec.Spec
	if err == nil {
		resolved, err = s.Service.Resolve(ctx, owner, schedule.Definition.Spec)
	}
	if err == nil && schedule.adoptContext(owner) {
		run.MarkCleared = true
		schedule.Waiting[index] = run
	}
	if err == nil {
		resolved, run.Until, err = schedule.SpecFor(resolved, run.Due)
	}
	if spec.Permanent(err) {
		leave, liveErr := s.decline(ctx, schedule)
		if leave || liveErr != nil {
			return left, liveErr
		}
	}

	next := *schedule
	next.Waiting = slices.Delete(slices.Clone(schedule.Waiting), index, index+1)
	next.Declined = nil
	// A timed run whose spec is refused becomes a failed export where possible, so that the
	// recipients learn why no report came.
	var failure *spec.Error
	if spec.Permanent(err) && owner != nil && !run.Manual && s.canNotify(ctx, owner, next.Definition.Spec.Notify) {
		failure, _ = errors.AsType[*spec.Error](err)
		resolved = spec.Spec{Notify: next.Definition.Spec.Notify, Metadata: next.Definition.Spec.Metadata}
		err = nil
	}
	if err == nil {
		err = s.createExport(ctx, owner, next, run, resolved, failure)
	}
	refusal, coded := errors.AsType[*spec.Error](err)
	switch {
	case !run.Manual && (store.IsFull(err) || spec.CodeOf(err) == spec.CodeTooMany):
		return s.holdForRoom(ctx, owner, run, now)
	case !coded || refusal.Code == spec.CodeUnavailable:
		return hold{}, err
	}
	run.Status = runRefused
	run.Error = refusal
	if stopped && !run.Manual && next.isOfUser() {
		// Users leave as a matter of course, so this is no cause for a warning.
		next.addStoppedRun(run)
	} else {
		s.Log.Warn("a scheduled run was refused", "schedule", next.ID(), "due", run.Due, "error", refusal)
		next.addToHistory(run)
	}
	return hold{}, s.save(ctx, &next)
}

// createExport saves a schedule atomically with a run's export, which has already failed if there
// is a failure. A spec that no longer fits the database is still submitted, so that its failure is notified.
func (s *Scheduler) createExport(ctx context.Context, owner *auth.Principal, schedule Schedule, run Run, resolved spec.Spec, failure *spec.Error) error {
	run.Status = record.Pending
	run.ExportID = cmp.Or(run.ExportID, store.NewID())
	schedule.Active = &run
	schedule.Runs = slices.Clone(schedule.Runs)
	schedule.addToHistory(run)
	if s.Service.IsRestricted(owner, resolved) {
		schedule.Version = store.RestrictedVersion
	}
	stored, err := schedule.encode()
	if err != nil {
		return err
	}
	_, err = s.Service.Create(ctx, owner, store.Submission{
		ID: run.ExportID, Spec: resolved, ReferenceTime: run.Due, Schedule: &stored,
		Prepare: func(r *store.Record) {
			r.Schedule = schedule.Name
			r.SkipNotifyIfEmpty = schedule.Definition.SkipEmpty
			if failure != nil {
				r.Fail(failure, r.CreatedAt)
			}
		},
	})
	return err
}

// isForOtherWorkers reports whether a schedule comes from another config, and this worker must
// not start its timed runs.
func (s *Scheduler) isForOtherWorkers(ctx context.Context, schedule *Schedule) (bool, error) {
	if _, declared := s.Config.Schedules[schedule.Name]; declared || !schedule.FromConfig {
		return false, nil
	}
	live, err := s.Store.Workers.Live(ctx)
	if err != nil {
		return false, err
	}
	declaring := slices.DeleteFunc(live, func(p store.Presence) bool { return !slices.Contains(p.Schedules, schedule.Name) })
	if len(declaring) > 0 {
		// If none of those that declare it runs schedules, there is nobody to leave it to.
		return slices.ContainsFunc(declaring, func(p store.Presence) bool { return p.RunsSchedules }), nil
	}
	// A schedule that a presence has named is about to be retired, or to get its worker back.
	// Any other was stored by a worker of an earlier release, which counts on all workers.
	return s.Store.Schedules.IsDeclared(ctx, schedule.Name)
}

// decline notes in a schedule that this worker's config cannot start its next run, and reports
// whether a live worker has a config that has not tried yet.
func (s *Scheduler) decline(ctx context.Context, schedule *Schedule) (leave bool, err error) {
	if !slices.Contains(schedule.Declined, s.ConfigHash) {
		schedule.Declined = append(schedule.Declined, s.ConfigHash)
	}
	live, err := s.Store.Workers.Live(ctx)
	if schedule.FromConfig {
		// The other workers leave the run alone, and so would never decline it.
		live = slices.DeleteFunc(live, func(p store.Presence) bool { return !slices.Contains(p.Schedules, schedule.Name) })
	}
	return slices.ContainsFunc(live, func(p store.Presence) bool {
		return p.RunsSchedules && !slices.Contains(schedule.Declined, p.ConfigHash)
	}), err
}

// canNotify reports whether there are recipients, and the owner may still notify all of them.
func (s *Scheduler) canNotify(ctx context.Context, owner *auth.Principal, channels []string) bool {
	_, err := s.Service.Resolve(ctx, owner, spec.Spec{Rows: spec.List(), Notify: channels})
	return len(channels) > 0 && err == nil
}
