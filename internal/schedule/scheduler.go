package schedule

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// Service creates the exports of scheduled runs. Package service implements it.
type Service interface {
	// Resolve applies a spec's layout, and checks the result against the owner's rights.
	Resolve(ctx context.Context, owner *auth.Principal, s spec.Spec) (spec.Spec, error)
	// Create saves a job's record for its owner.
	Create(ctx context.Context, owner *auth.Principal, sub store.Submission) (*store.Record, error)
}

// Scheduler starts the runs that are due. Any number may share one Redis.
type Scheduler struct {
	Registry
	Config  *config.Config
	Service Service
	Log     *slog.Logger
}

// Run starts runs until ctx ends.
func (s *Scheduler) Run(ctx context.Context) {
	tick := time.NewTicker(500 * time.Millisecond)
	defer tick.Stop()
	for last := ""; ; {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		_, synced, err := s.Store.Schedules.Now(ctx)
		if err == nil && !synced && len(s.Config.Schedules) > 0 {
			err = s.Sync(ctx)
		}
		if err = cmp.Or(err, s.Tick(ctx)); err == nil {
			last = ""
		} else if err.Error() != last && ctx.Err() == nil {
			last = err.Error()
			s.Log.Warn("a schedule is held up", "error", err)
		}
	}
}

// Sync makes the config's schedules the ones in Redis. It is done at each start, so
// the worker that started last decides.
func (s *Scheduler) Sync(ctx context.Context) error {
	for name, definition := range s.Config.Schedules {
		if _, _, err := s.Put(ctx, Schedule{Name: name, FromConfig: true, Definition: definition}); err != nil {
			return err
		}
	}
	all, err := s.List(ctx, "")
	for _, stored := range all {
		if _, kept := s.Config.Schedules[stored.Name]; stored.FromConfig && !kept {
			err = cmp.Or(err, s.Delete(ctx, stored.ID()))
		}
	}
	if err != nil || len(s.Config.Schedules) == 0 {
		return err
	}
	return s.Store.Schedules.MarkSynced(ctx)
}

// Tick looks at every schedule that needs it. One that fails does not hold up the rest.
func (s *Scheduler) Tick(ctx context.Context) error {
	now, err := s.Now(ctx)
	if err != nil {
		return err
	}
	ids, err := s.Store.Schedules.IDs(ctx, now)
	for _, id := range ids {
		if failure := s.Advance(ctx, id); !store.IsNotFound(failure) {
			err = cmp.Or(err, failure)
		}
	}
	return err
}

// Advance starts all the runs of one schedule that may start now.
func (s *Scheduler) Advance(ctx context.Context, id string) error {
	for {
		if more, err := s.step(ctx, id); !errors.Is(err, store.ErrScheduleChanged) && (err != nil || !more) {
			return err
		}
	}
}

func (s *Scheduler) step(ctx context.Context, id string) (more bool, err error) {
	now, err := s.Now(ctx)
	if err != nil {
		return false, err
	}
	schedule, err := s.Get(ctx, id)
	if err != nil {
		return false, err
	}
	c, err := parseCalendar(schedule.Definition.Cron, schedule.Definition.Timezone)
	if err != nil {
		return false, err
	}
	before, err := schedule.stored()
	if err := cmp.Or(err, s.observe(ctx, schedule)); err != nil {
		return false, err
	}
	if !c.next(schedule.ProcessedUntil).After(now) {
		schedule.catchUp(c, now)
	}
	if i := schedule.startable(); i >= 0 {
		if err := s.start(ctx, *schedule, i, now); !errors.Is(err, errHeld) {
			return true, err
		}
	}
	after, err := schedule.stored()
	if err != nil || bytes.Equal(before.Data, after.Data) {
		return false, err
	}
	return false, s.Store.Schedules.Save(ctx, after)
}

// Owner returns the principal whose rights a schedule runs with.
func (s *Scheduler) Owner(schedule *Schedule) (*auth.Principal, error) {
	if owner := auth.Lookup(s.Config, schedule.Owner); owner != nil {
		return owner, nil
	}
	return nil, spec.Errorf(spec.CodeForbidden, "the key %s, which made the schedule, is gone", schedule.Owner).WithHint("delete the schedule")
}

// errHeld leaves a run waiting.
var errHeld = errors.New("the run cannot start yet")

// start takes a run out of Waiting, and saves that together with its export. A spec
// that no longer fits the database is still submitted, so that its failure is notified.
func (s *Scheduler) start(ctx context.Context, schedule Schedule, waiting int, now time.Time) error {
	run := schedule.Waiting[waiting]
	// A key that this worker lacks may be one that others have just been given.
	owner, err := s.Owner(&schedule)
	if err != nil && !run.Manual && now.Sub(run.Due) < punctual {
		return errHeld
	}
	schedule.Waiting = slices.Delete(slices.Clone(schedule.Waiting), waiting, waiting+1)
	run.Status, run.ExportID = record.Pending, cmp.Or(run.ExportID, store.NewID())
	var sub store.Submission
	if err == nil {
		sub, err = s.submission(ctx, owner, &schedule, &run)
	}
	if err == nil {
		started := schedule
		started.Active, started.Runs = &run, slices.Clone(schedule.Runs)
		started.note(run)
		stored, unwritable := started.stored()
		sub.Schedule = &stored
		if unwritable != nil {
			return unwritable
		}
		_, err = s.Service.Create(ctx, owner, sub)
	}
	refusal, coded := errors.AsType[*spec.Error](err)
	if !coded || refusal.Code == spec.CodeUnavailable {
		return err
	}
	if refusal.Code == spec.CodeTooMany && !run.Manual {
		return errHeld
	}
	s.Log.Warn("a scheduled run was refused", "schedule", schedule.ID(), "due", run.Due, "error", refusal)
	run.Status, run.Error = refused, refusal
	if !run.Manual {
		run.ExportID = ""
	}
	schedule.note(run)
	return s.save(ctx, &schedule)
}

func (s *Scheduler) submission(ctx context.Context, owner *auth.Principal, schedule *Schedule, run *Run) (store.Submission, error) {
	asked, err := s.Service.Resolve(ctx, owner, schedule.Definition.Spec)
	if err == nil {
		asked, run.Until, err = schedule.SpecFor(asked, run.Due)
	}
	refusal, _ := errors.AsType[*spec.Error](err)
	if spec.Permanent(err) && !run.Manual && s.canTell(ctx, owner, schedule.Definition.Spec.Notify) {
		asked = spec.Spec{Notify: schedule.Definition.Spec.Notify, Metadata: schedule.Definition.Spec.Metadata}
		err = nil
	}
	return store.Submission{
		ID: run.ExportID, Spec: asked, ReferenceTime: run.Due,
		Prepare: func(r *store.Record) {
			r.Schedule, r.SkipNotifyIfEmpty = schedule.Name, schedule.Definition.SkipEmpty
			if refusal != nil {
				r.Fail(refusal, r.CreatedAt)
			}
		},
	}, err
}

// canTell reports whether there are channels to tell of a refused run, and its key still
// has them. The run then becomes a failed export, so that a report never just stays away.
func (s *Scheduler) canTell(ctx context.Context, owner *auth.Principal, channels []string) bool {
	_, err := s.Service.Resolve(ctx, owner, spec.Spec{Rows: spec.List(), Notify: channels})
	return len(channels) > 0 && err == nil
}
