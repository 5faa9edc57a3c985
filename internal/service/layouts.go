package service

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/export/layout"
	"github.com/outflow/outflow/internal/schedule"
)

// SchedulesUsingLayout returns the schedules whose runs apply a layout, directly or through another
// layout. It covers every owner, so only an admin may be told the result.
func (s *Service) SchedulesUsingLayout(ctx context.Context, name string) ([]schedule.Reference, error) {
	names, err := layout.NewRegistry(s.Store).Including(ctx, name)
	if err != nil {
		return nil, err
	}
	found := []schedule.Reference{}
	for sched, err := range s.schedules().List(ctx, "", "") {
		if schedule.IsUnreadable(err) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(layout.NamedIn(sched.Definition.Spec), func(used string) bool { return slices.Contains(names, used) }) {
			found = append(found, sched.Reference())
		}
	}
	return found, nil
}

// CheckLayoutUnused returns a conflict that names the schedules that use a layout, if there are any.
func (s *Service) CheckLayoutUnused(ctx context.Context, name string) error {
	const maxNamed = 20
	dependents, err := s.SchedulesUsingLayout(ctx, name)
	if err != nil || len(dependents) == 0 {
		return err
	}
	var ids []string
	for _, dependent := range dependents[:min(len(dependents), maxNamed)] {
		ids = append(ids, dependent.ID)
	}
	if len(dependents) > maxNamed {
		ids = append(ids, fmt.Sprintf("and %d more", len(dependents)-maxNamed))
	}
	return spec.Errorf(spec.CodeConflict, "schedules use the layout %q: %s", name, strings.Join(ids, ", ")).WithHint("change or delete them first")
}
