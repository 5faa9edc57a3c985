package service

import (
	"cmp"
	"context"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/schedule"
)

// CheckSchedule refuses a schedule whose run would be refused now.
func (g *Service) CheckSchedule(ctx context.Context, key *auth.Principal, s *schedule.Schedule) error {
	if err := cmp.Or(config.CheckName(s.Name), schedule.Check(s.Definition)); err != nil {
		return err
	}
	asked, err := g.Resolve(ctx, key, s.Definition.Spec)
	if err != nil {
		return err
	}
	zoneKnown := asked.Timezone != "" || cmp.Or(s.Definition.Timezone, "UTC") == "UTC"
	now := time.Now().Truncate(time.Second)
	if asked, _, err = s.SpecFor(asked, now); err != nil {
		return err
	}
	plan, err := g.Engine.Check(ctx, asked, now)
	if err != nil {
		return err
	}
	if window := s.Definition.Incremental; window != nil {
		if err := engine.CheckTimestamp(plan, window.Field, zoneKnown); err != nil {
			return err
		}
	}
	_, err = export.Locate(g.Config, plan, store.NewID())
	return err
}

// CheckConfigSchedules returns a *config.Error for the first of the config's schedules
// that could not run.
func (g *Service) CheckConfigSchedules(ctx context.Context) error {
	for _, name := range g.Config.Order("schedules") {
		definition := g.Config.Schedules[name]
		// A layout is saved through a running worker, so it cannot be asked for yet.
		err := cmp.Or(config.CheckName(name), schedule.Check(definition))
		if definition.Spec.Layout == "" {
			err = g.CheckSchedule(ctx, auth.System(), &schedule.Schedule{Name: name, Definition: definition})
		}
		if spec.Permanent(err) {
			return g.Config.Errorf(config.Place{"schedules", name}, "%v", err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
