package schedule

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
)

// Registry keeps the schedules. It needs only Redis, so a producer there can use it.
type Registry struct {
	Store *store.Store
	// Clock replaces Redis's, for tests.
	Clock func() time.Time
}

// Now returns the time that all workers agree on.
func (b Registry) Now(ctx context.Context) (time.Time, error) {
	if b.Clock != nil {
		return b.Clock(), nil
	}
	now, _, err := b.Store.Schedules.Now(ctx)
	return now, err
}

// NotFound returns the error for a schedule that does not exist for the caller.
func NotFound(name string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no schedule %q", strict.Truncate(name))
}

// Get returns the schedule with an id.
func (b Registry) Get(ctx context.Context, id string) (*Schedule, error) {
	stored, err := b.Store.Schedules.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	if stored.Data == nil {
		return nil, NotFound(id[strings.IndexByte(id, ':')+1:])
	}
	s := &Schedule{revision: stored.Revision}
	if err := json.Unmarshal(stored.Data, s); err != nil || s.Version > version {
		return nil, spec.Errorf(spec.CodeUnavailable, "the schedule %q was stored in a format that this release cannot read", id).
			WithHint("upgrade this program").WithCause(fmt.Errorf("format %d: %v", s.Version, err))
	}
	return s, nil
}

// Find returns the schedule that a trusted caller means by a name: the one with that
// id, which for a key's own is KEY:NAME, or else the only key's own with that name.
func (b Registry) Find(ctx context.Context, name string) (*Schedule, error) {
	s, err := b.Get(ctx, name)
	if !store.IsNotFound(err) {
		return s, err
	}
	ids, err := b.IDs(ctx, "")
	if err != nil {
		return nil, err
	}
	ids = slices.DeleteFunc(ids, func(id string) bool { return !strings.HasSuffix(id, ":"+name) })
	switch len(ids) {
	case 0:
		return nil, NotFound(name)
	case 1:
		return b.Get(ctx, ids[0])
	}
	return nil, spec.Errorf(spec.CodeConflict, "several keys have a schedule %q", name).WithHint(strict.Suggest("", ids))
}

// IDs returns, sorted, the ids of one key's own schedules, or for "" of all.
func (b Registry) IDs(ctx context.Context, owner string) ([]string, error) {
	ids, err := b.Store.Schedules.IDs(ctx, time.Time{})
	slices.Sort(ids)
	return slices.DeleteFunc(ids, func(id string) bool { return owner != "" && !strings.HasPrefix(id, owner+":") }), err
}

// List returns the schedules that IDs names.
func (b Registry) List(ctx context.Context, owner string) ([]*Schedule, error) {
	ids, err := b.IDs(ctx, owner)
	if err != nil {
		return nil, err
	}
	var list []*Schedule
	for _, id := range ids {
		if s, err := b.Get(ctx, id); err == nil {
			list = append(list, s)
		} else if !store.IsNotFound(err) {
			return nil, err
		}
	}
	return list, nil
}

func (s *Schedule) stored() (store.StoredSchedule, error) {
	data, err := json.Marshal(s)
	return store.StoredSchedule{ID: s.ID(), Data: data, Revision: s.revision, CheckAt: s.checkAt()}, err
}

func (b Registry) save(ctx context.Context, s *Schedule) error {
	stored, err := s.stored()
	if err != nil {
		return err
	}
	return b.Store.Schedules.Save(ctx, stored)
}

// untilSettled repeats a read and write for as long as another gets in between.
func untilSettled(try func() error) error {
	for {
		if err := try(); !errors.Is(err, store.ErrScheduleChanged) {
			return err
		}
	}
}

func (b Registry) update(ctx context.Context, id string, change func(*Schedule, time.Time) error) (s *Schedule, err error) {
	err = untilSettled(func() error {
		now, err := b.Now(ctx)
		if err != nil {
			return err
		}
		if s, err = b.Get(ctx, id); err != nil {
			return err
		}
		if err := change(s, now); err != nil {
			return err
		}
		return b.save(ctx, s)
	})
	return s, err
}

// FromConfigError refuses a change to a schedule that the config defines.
func FromConfigError(name string) error {
	return spec.Errorf(spec.CodeConflict, "the schedule %q comes from the config", name).WithHint("change it there; it can still be paused")
}

// Put creates a schedule, or gives the one with its id a new definition. That keeps
// its history and pause; its mark, if its dataset and field stay; and the times that
// it has missed, if its cron does.
func (b Registry) Put(ctx context.Context, fresh Schedule) (s *Schedule, created bool, err error) {
	err = untilSettled(func() error {
		now, err := b.Now(ctx)
		if err != nil {
			return err
		}
		s, err = b.Get(ctx, fresh.ID())
		created = store.IsNotFound(err)
		if created {
			s = &Schedule{Name: fresh.Name, Private: fresh.Private}
		} else if err != nil {
			return err
		}
		if s.FromConfig && !fresh.FromConfig {
			return FromConfigError(s.Name)
		}
		was := s.Definition
		is := fresh.Definition
		if was.Cron != is.Cron || was.Timezone != is.Timezone {
			s.ProcessedUntil = now
		}
		s.Version, s.Owner, s.FromConfig, s.Definition = version, fresh.Owner, fresh.FromConfig, is
		if !sameRows(was, is) {
			s.Watermark = (time.Time{})
			if s.Active != nil {
				s.Active.Until = time.Time{}
			}
		}
		return b.save(ctx, s)
	})
	return s, created, err
}

// Delete removes a schedule, but not its exports.
func (b Registry) Delete(ctx context.Context, id string) error {
	return untilSettled(func() error {
		stored, err := b.Store.Schedules.Get(ctx, id)
		if err != nil || stored.Data == nil {
			return err
		}
		stored.Data = nil
		return b.Store.Schedules.Save(ctx, stored)
	})
}

// SetPaused pauses or resumes a schedule. The times in between are not made up for.
func (b Registry) SetPaused(ctx context.Context, id string, paused bool) (*Schedule, error) {
	return b.update(ctx, id, func(s *Schedule, now time.Time) error {
		if s.Paused != paused {
			s.Paused = paused
			s.ProcessedUntil = now
			s.Waiting = slices.DeleteFunc(s.Waiting, func(run Run) bool { return !run.Manual })
		}
		return nil
	})
}

// Trigger has a worker run a schedule now, paused or not. It returns the id that the
// run's export will have.
func (b Registry) Trigger(ctx context.Context, id string) (string, error) {
	exportID := store.NewID()
	_, err := b.update(ctx, id, func(s *Schedule, now time.Time) error {
		// A write whose reply was lost is tried again.
		mine := func(run Run) bool { return run.ExportID == exportID }
		if err := b.observe(ctx, s); err != nil || slices.ContainsFunc(s.Waiting, mine) || slices.ContainsFunc(s.Runs, mine) {
			return err
		}
		if s.Definition.Incremental != nil && s.Active != nil || len(s.Waiting) > cmp.Or(s.Definition.MaxMissed, 10) {
			return spec.Errorf(spec.CodeConflict, "the schedule %q has a run that must end first", s.Name).WithHint("wait for it, or cancel its export")
		}
		s.Waiting = slices.Insert(s.Waiting, 0, Run{Due: now, Manual: true, ExportID: exportID})
		return nil
	})
	return exportID, err
}

// Outcome says whether the run that Request returned the id of has been dealt with,
// and if it was refused, why.
func (s *Schedule) Outcome(exportID string) (dealtWith bool, err error) {
	for _, run := range s.Runs {
		if run.ExportID == exportID && run.Status == refused {
			return true, run.Error
		}
	}
	return !slices.ContainsFunc(s.Waiting, func(run Run) bool { return run.ExportID == exportID }), nil
}

// observe brings the runs that were unfinished up to date. The mark moves only here,
// when the active run is seen to have completed.
func (b Registry) observe(ctx context.Context, s *Schedule) error {
	for i := range s.Runs {
		run := &s.Runs[i]
		if run.Status.Ended() {
			continue
		}
		r, err := b.Store.GetIncludingDeleted(ctx, run.ExportID)
		switch {
		case store.IsNotFound(err):
			run.Status = deleted
		case err != nil:
			return err
		default:
			run.Status = r.Status
			run.Rows = r.Rows
			run.Error = r.Error
		}
		if s.Active != nil && s.Active.ExportID == run.ExportID && run.Status.Ended() {
			if r != nil && r.ExpiresAt != nil && s.Active.Until.After(s.Watermark) {
				s.Watermark = s.Active.Until
			}
			s.Active = nil
		}
	}
	return nil
}

// History returns a schedule's runs as they stand, newest first.
func (b Registry) History(ctx context.Context, s *Schedule) ([]Run, error) {
	err := b.observe(ctx, s)
	return append([]Run{}, s.Runs...), err
}

// sameRows reports whether a mark under one definition means the same under another.
func sameRows(a, b config.Schedule) bool {
	return a.Incremental != nil && b.Incremental != nil && a.Incremental.Field == b.Incremental.Field &&
		a.Spec.Dataset == b.Spec.Dataset && a.Spec.Layout == b.Spec.Layout && maps.Equal(a.Spec.Context, b.Spec.Context)
}
