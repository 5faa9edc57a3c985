package service

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"strings"
	"sync"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/internal/value/revision"
)

func (s *Service) schedules() schedule.Registry {
	return schedule.Registry{Store: s.Store, MaxPerOwner: s.Config.Limits.SchedulesPerKey}
}

// GetSchedule returns the schedule that the caller means by a name. Another owner's schedule
// is not found, except by an admin.
func (s *Service) GetSchedule(ctx context.Context, caller *auth.Principal, name string) (*schedule.Schedule, error) {
	if caller.Admin {
		return s.schedules().Find(ctx, name)
	}
	return s.schedules().Get(ctx, caller.ID+":"+name)
}

// ListSchedules yields the schedules that the caller may see, in the order of their ids, from the
// first id after one. It leaves out a schedule that cannot be read, and logs that.
func (s *Service) ListSchedules(ctx context.Context, caller *auth.Principal, after string) iter.Seq2[schedule.View, error] {
	var logOnce sync.Once
	return s.schedules().Views(ctx, caller.OwnerFilter(), after, func(err error) {
		logOnce.Do(func() { s.Log.Warn("a list leaves out the schedules that cannot be read", "error", err) })
	})
}

// DeleteSchedule removes the schedule that the caller means by a name, even one that cannot be read.
// It returns the schedule, of which only the name is known if it could not be read.
func (s *Service) DeleteSchedule(ctx context.Context, caller *auth.Principal, name string, condition revision.Condition) (*schedule.Schedule, error) {
	sched, err := s.GetSchedule(ctx, caller, name)
	if unreadable, ok := errors.AsType[*schedule.UnreadableError](err); ok {
		return &schedule.Schedule{Name: name, Owner: caller.ID}, s.schedules().DeleteIf(ctx, unreadable.ID, condition)
	}
	if err != nil {
		return nil, err
	}
	if sched.FromConfig {
		return nil, schedule.FromConfigError(sched.Name)
	}
	return sched, s.schedules().DeleteIf(ctx, sched.ID(), condition)
}

// SaveSchedule creates or replaces the caller's schedule with this name, from its definition in JSON.
// With on_behalf_of in its spec, the schedule is that user's. An admin who gives a private schedule's id,
// or a revision to match, edits an existing schedule, which keeps its owner.
func (s *Service) SaveSchedule(ctx context.Context, caller *auth.Principal, name string, definition []byte, condition revision.Condition) (saved *schedule.Schedule, created bool, err error) {
	parsed, parseErr := decodeJSON[config.Schedule](definition, "")
	if caller, err = s.TakeOnBehalfOf(caller, &parsed.Spec); err != nil {
		return nil, false, err
	}
	if err := caller.CheckSchedules(); err != nil {
		return nil, false, err
	}
	if _, ok := s.Config.Schedules[name]; ok && !caller.IsUser() {
		return nil, false, schedule.FromConfigError(name)
	}
	if parseErr != nil {
		return nil, false, parseErr
	}
	if caller.Admin && (strings.Contains(name, ":") || len(condition.Match) > 0) {
		existing, err := s.GetSchedule(ctx, caller, name)
		switch {
		case err == nil:
			existing.Definition = parsed
			saved, err = s.editSchedule(ctx, caller, existing, len(definition), condition)
			return saved, false, err
		case !store.IsNotFound(err):
			return nil, false, err
		case len(condition.Match) > 0:
			return nil, false, condition.Check("schedule", name, "")
		}
	}
	sched := schedule.Schedule{Name: name, Owner: caller.ID, Private: !caller.Admin, Definition: parsed}
	if err := s.checkSchedule(ctx, caller, &sched); err != nil {
		return nil, false, err
	}
	if err := s.checkScheduleSize(ctx, &sched, len(definition)); err != nil {
		return nil, false, err
	}
	if err := s.schedules().NoteTokenForSaving(ctx, s.Config, caller); err != nil {
		return nil, false, err
	}
	saved, created, err = s.schedules().PutIf(ctx, sched, condition)
	if errors.Is(err, store.ErrTooManySchedules) {
		err = spec.Errorf(spec.CodeTooMany, "%s has reached the limit of %d schedules (limits.schedules_per_key)", owner.Describe(caller.ID), s.Config.Limits.SchedulesPerKey).
			WithHint("delete one first")
	}
	return saved, created, err
}

// editSchedule saves an admin's new definition of an existing schedule. The definition must be within
// the rights of the schedule's owner, and the edit does not count as a call by that owner.
func (s *Service) editSchedule(ctx context.Context, admin *auth.Principal, edited *schedule.Schedule, bytes int, condition revision.Condition) (*schedule.Schedule, error) {
	runsAs, err := s.schedules().OwnerPrincipal(ctx, s.Config, edited.Owner)
	if spec.Permanent(err) && !edited.Private {
		// The schedule of an admin key that was removed passes to the admin who saves it.
		runsAs = admin
		edited.Owner = admin.ID
	} else if err != nil {
		return nil, err
	}
	if err := s.checkSchedule(ctx, runsAs, edited); err != nil {
		return nil, err
	}
	if err := s.checkScheduleSize(ctx, edited, bytes); err != nil {
		return nil, err
	}
	if len(condition.Match) == 0 {
		// The edit must not bring back a schedule that is deleted meanwhile.
		condition.Match = []string{revision.Any}
	}
	saved, _, err := s.schedules().PutIf(ctx, *edited, condition)
	return saved, err
}

// IsRestricted reports whether an export of a resolved spec, and so a schedule of it, needs store.RestrictedVersion.
func (s *Service) IsRestricted(principal *auth.Principal, resolved spec.Spec) bool {
	return s.isRestricted(principal, store.Submission{Spec: resolved})
}

// checkScheduleSize refuses a large private schedule that its owner's share has no room for.
func (s *Service) checkScheduleSize(ctx context.Context, sched *schedule.Schedule, bytes int) error {
	if !sched.Private {
		return nil
	}
	return s.Store.Schedules.CheckRoom(ctx, sched.ID(), int64(bytes), s.Config.Limits.StoredSpecBytesPerKey)
}

// checkSchedule refuses a schedule whose run would be refused now. It raises the schedule's format
// version if its runs need that.
func (s *Service) checkSchedule(ctx context.Context, caller *auth.Principal, sched *schedule.Schedule) error {
	if err := cmp.Or(config.CheckName(sched.Name), schedule.Check(sched.Definition)); err != nil {
		return err
	}
	requested, err := s.Resolve(ctx, caller, sched.Definition.Spec)
	if err != nil {
		return err
	}
	if s.IsRestricted(caller, requested) {
		sched.Version = store.RestrictedVersion
	}
	hasExplicitZone := requested.Timezone != "" || cmp.Or(sched.Definition.Timezone, "UTC") == "UTC"
	now := time.Now().Truncate(time.Second)
	if requested, _, err = sched.SpecFor(requested, now); err != nil {
		return err
	}
	plan, err := s.Engine.For(caller.Viewer()).Check(ctx, requested, now)
	if err != nil {
		return err
	}
	if window := sched.Definition.Incremental; window != nil {
		if err := engine.CheckTimestamp(plan, window.Field, hasExplicitZone); err != nil {
			return err
		}
	}
	_, err = export.ResolveDestination(s.Config, plan, store.NewID())
	return err
}

// CheckConfigSchedules returns a *config.Error for the first of the config's schedules
// that could not run.
func (s *Service) CheckConfigSchedules(ctx context.Context) error {
	for _, name := range s.Config.DeclaredOrder("schedules") {
		definition := s.Config.Schedules[name]
		// A layout is saved through a running worker, so it may not exist yet.
		err := cmp.Or(config.CheckName(name), schedule.Check(definition))
		if definition.Spec.Layout == "" {
			err = s.checkSchedule(ctx, auth.System(), &schedule.Schedule{Name: name, Definition: definition})
		}
		if spec.Permanent(err) {
			return s.Config.Errorf(config.Path{"schedules", name}, "%v", err)
		}
		// A table lock must not keep a worker from starting. Each run checks the spec again.
		if err != nil && !errors.Is(err, catalog.ErrLocked) {
			return err
		}
	}
	return nil
}
