package schedule

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/revision"
)

// Registry reads and changes the stored schedules. It needs only Redis, so a producer can use it.
type Registry struct {
	Store *store.Store
	// Clock, if set, replaces Redis's clock. It is for tests.
	Clock func() time.Time
	// MaxPerOwner limits the private schedules that Put creates for one owner. Zero means no limit.
	MaxPerOwner int
}

// Now returns the time by Redis's clock, which all workers share.
func (r Registry) Now(ctx context.Context) (time.Time, error) {
	if r.Clock != nil {
		return r.Clock(), nil
	}
	return r.Store.Schedules.Now(ctx)
}

// NotFound returns the error for a schedule that does not exist, or that the caller may not see.
func NotFound(name string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no schedule %q", strict.Truncate(name))
}

// Get returns the schedule with an id.
func (r Registry) Get(ctx context.Context, id string) (*Schedule, error) {
	stored, err := r.Store.Schedules.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if stored.Data == nil {
		return nil, NotFound(id[strings.IndexByte(id, ':')+1:])
	}
	return decode(stored)
}

// UnreadableError is the cause of the error for a schedule that is damaged, or that a later
// release stored.
type UnreadableError struct {
	ID     string
	reason string
}

func (e *UnreadableError) Error() string { return e.reason }

// IsUnreadable reports whether the cause of err is an UnreadableError.
func IsUnreadable(err error) bool {
	_, unreadable := errors.AsType[*UnreadableError](err)
	return unreadable
}

func decode(stored store.StoredSchedule) (*Schedule, error) {
	s := &Schedule{revision: stored.Revision}
	if err := json.Unmarshal(stored.Data, s); err != nil || s.Version > store.RestrictedVersion || s.ID() != stored.ID {
		return nil, spec.Errorf(spec.CodeUnavailable, "the schedule %q was stored in a format that this release cannot read", stored.ID).
			WithHint("upgrade this program, or delete the schedule").
			WithCause(&UnreadableError{ID: stored.ID, reason: fmt.Sprintf("format %d: %v", s.Version, err)})
	}
	return s, nil
}

// Find looks up a schedule for a trusted caller. It returns the schedule whose id is name, or
// else the one private schedule that has that name.
func (r Registry) Find(ctx context.Context, name string) (*Schedule, error) {
	s, err := r.Get(ctx, name)
	if !store.IsNotFound(err) {
		return s, err
	}
	const maxSuggestions = 20
	ids, err := r.Store.Schedules.IDsNamed(ctx, name, maxSuggestions)
	if err != nil {
		return nil, err
	}
	switch len(ids) {
	case 0:
		return nil, NotFound(name)
	case 1:
		return r.Get(ctx, ids[0])
	}
	return nil, spec.Errorf(spec.CodeConflict, "several owners have a schedule %q", name).WithHint(strict.Suggest("", ids))
}

// IDs yields, in order, the ids after one that an owner's private schedules have, or for the
// owner "" that any schedule has. An error is the last thing that it yields.
func (r Registry) IDs(ctx context.Context, owner, after string) iter.Seq2[string, error] {
	const batchSize = 1000
	return func(yield func(string, error) bool) {
		for {
			ids, err := r.Store.Schedules.IDs(ctx, owner, after, batchSize)
			if err != nil {
				yield("", err)
				return
			}
			for _, id := range ids {
				if !yield(id, nil) {
					return
				}
				after = id
			}
			if len(ids) < batchSize {
				return
			}
		}
	}
}

// List yields the schedules that IDs names, and holds only one at a time. The caller may go on
// after an error for which IsUnreadable is true.
func (r Registry) List(ctx context.Context, owner, after string) iter.Seq2[*Schedule, error] {
	return func(yield func(*Schedule, error) bool) {
		for id, err := range r.IDs(ctx, owner, after) {
			if err != nil {
				yield(nil, err)
				return
			}
			s, err := r.Get(ctx, id)
			if !store.IsNotFound(err) && !yield(s, err) {
				return
			}
		}
	}
}

func (s *Schedule) encode() (store.StoredSchedule, error) {
	data, err := json.Marshal(s)
	stored := store.StoredSchedule{ID: s.ID(), Data: data, Revision: s.revision, Restricted: s.isRestricted(), CheckAt: s.nextCheck()}
	if refused := s.refusedRuns(); len(refused) > 0 {
		stored.RefusedAt = refused[0].Due
	}
	if s.FromConfig {
		stored.Backup = &store.ScheduleBackup{Data: data, Selection: selection(s.Definition), Watermark: s.Watermark}
	}
	return stored, err
}

func (r Registry) save(ctx context.Context, s *Schedule) error {
	stored, err := s.encode()
	if err != nil {
		return err
	}
	stored.MaxPerOwner = r.MaxPerOwner
	return r.Store.Schedules.Save(ctx, stored)
}

// retryOnConflict repeats a read-modify-write until no other writer gets in between.
func retryOnConflict(try func() error) error {
	for {
		if err := try(); !errors.Is(err, store.ErrScheduleChanged) {
			return err
		}
	}
}

func (r Registry) update(ctx context.Context, id string, change func(*Schedule, time.Time) error) (s *Schedule, err error) {
	err = retryOnConflict(func() error {
		now, err := r.Now(ctx)
		if err != nil {
			return err
		}
		if s, err = r.Get(ctx, id); err != nil {
			return err
		}
		if err := change(s, now); err != nil {
			return err
		}
		s.Declined = nil
		return r.save(ctx, s)
	})
	return s, err
}

// FromConfigError returns the error for an attempt to change a schedule that the config defines.
func FromConfigError(name string) error {
	return spec.Errorf(spec.CodeConflict, "the schedule %q comes from the config", name).WithHint("change it there; it can still be paused")
}

// Put creates a caller's schedule, or redefines the one with the same id. For a user's schedule,
// call NoteTokenForSaving first.
func (r Registry) Put(ctx context.Context, wanted Schedule) (s *Schedule, created bool, err error) {
	return r.PutIf(ctx, wanted, revision.Condition{})
}

// PutIf is Put under a condition on the schedule's DefinitionRevision.
func (r Registry) PutIf(ctx context.Context, wanted Schedule, condition revision.Condition) (s *Schedule, created bool, err error) {
	err = retryOnConflict(func() error {
		now, err := r.Now(ctx)
		if err != nil {
			return err
		}
		s, err = r.Get(ctx, wanted.ID())
		created = store.IsNotFound(err)
		current := ""
		switch {
		case created:
			s = &Schedule{Name: wanted.Name, Private: wanted.Private}
		case err != nil:
			return err
		case s.FromConfig:
			return FromConfigError(s.Name)
		default:
			current = s.DefinitionRevision()
		}
		if err := condition.Check("schedule", s.Name, current); err != nil {
			return err
		}
		s.Owner = wanted.Owner
		s.Version = max(s.Version, wanted.Version)
		s.redefine(wanted.Definition, now)
		return r.save(ctx, s)
	})
	return s, created, err
}

// Delete removes a schedule, but not its exports.
func (r Registry) Delete(ctx context.Context, id string) error {
	return r.DeleteIf(ctx, id, revision.Condition{})
}

// DeleteIf is Delete under a condition on the schedule's DefinitionRevision.
func (r Registry) DeleteIf(ctx context.Context, id string, condition revision.Condition) error {
	return retryOnConflict(func() error {
		stored, err := r.Store.Schedules.Get(ctx, id)
		if err != nil || stored.Data == nil {
			return err
		}
		if !condition.IsZero() {
			s, err := decode(stored)
			if err != nil {
				return err
			}
			if err := condition.Check("schedule", s.Name, s.DefinitionRevision()); err != nil {
				return err
			}
		}
		stored.Data = nil
		return r.Store.Schedules.Save(ctx, stored)
	})
}

// SetPaused pauses or resumes a schedule. Times that come due during a pause never run.
func (r Registry) SetPaused(ctx context.Context, id string, paused bool) (*Schedule, error) {
	// An operator needs to pause a schedule most of all when Redis is full.
	return r.update(store.DespiteMaxMemory(ctx), id, func(s *Schedule, now time.Time) error {
		if s.Paused != paused {
			s.Paused = paused
			s.ProcessedUntil = now
			s.Waiting = slices.DeleteFunc(s.Waiting, func(run Run) bool { return !run.Manual })
		}
		return nil
	})
}

// Trigger asks a worker to run a schedule now, even a paused one. It returns the id that the
// run's export will have.
func (r Registry) Trigger(ctx context.Context, id string) (string, error) {
	exportID := store.NewID()
	_, err := r.update(ctx, id, func(s *Schedule, now time.Time) error {
		if err := r.refreshRuns(ctx, s); err != nil {
			return err
		}
		// The run is already there if an earlier try was saved but its reply was lost.
		isTriggeredRun := func(run Run) bool { return run.ExportID == exportID }
		if slices.ContainsFunc(s.Waiting, isTriggeredRun) || slices.ContainsFunc(s.Runs, isTriggeredRun) {
			return nil
		}
		if s.Definition.Incremental != nil && s.Active != nil || len(s.Waiting) > cmp.Or(s.Definition.MaxMissed, defaultMaxMissed) {
			return spec.Errorf(spec.CodeConflict, "the schedule %q has a run that must end first", s.Name).WithHint("wait for it, or cancel its export")
		}
		s.Waiting = slices.Insert(s.Waiting, 0, Run{Due: now, Manual: true, ExportID: exportID})
		return nil
	})
	return exportID, err
}

// TriggerOutcome reports whether a scheduler has handled the run that Trigger asked for. If the
// run was refused, err is the reason.
func (s *Schedule) TriggerOutcome(exportID string) (handled bool, err error) {
	for _, run := range s.Runs {
		if run.ExportID == exportID && run.Status == runRefused {
			return true, run.Error
		}
	}
	return !slices.ContainsFunc(s.Waiting, func(run Run) bool { return run.ExportID == exportID }), nil
}

// refreshRuns copies the current status of their exports into the unfinished runs. This is the
// only place where the watermark advances: when the active run has completed.
func (r Registry) refreshRuns(ctx context.Context, s *Schedule) error {
	for i := range s.Runs {
		run := &s.Runs[i]
		if run.Status.Ended() {
			continue
		}
		job, err := r.Store.GetIncludingDeleted(ctx, run.ExportID)
		switch {
		case store.IsNotFound(err):
			run.Status = runDeleted
		case err != nil:
			return err
		default:
			run.Status = job.Status
			run.Rows = job.Rows
			run.Error = job.Error
		}
		if s.Active != nil && s.Active.ExportID == run.ExportID && run.Status.Ended() {
			// Only a job that completed has an ExpiresAt.
			if job != nil && job.ExpiresAt != nil && s.Active.Until.After(s.Watermark) {
				s.Watermark = s.Active.Until
			}
			s.Active = nil
		}
	}
	return nil
}
