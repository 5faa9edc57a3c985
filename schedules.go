package outflow

import (
	"cmp"
	"context"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/admit"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/schedule"
)

func (w *Worker) gate() admit.Gate {
	return admit.Gate{Config: w.cfg, Engine: w.engine, Store: w.store}
}

// openSchedules checks the config's schedules and, if this worker runs schedules,
// puts them in Redis.
func (w *Worker) openSchedules(ctx context.Context) error {
	for _, name := range w.cfg.Order("schedules") {
		definition := w.cfg.Schedules[name]
		// A layout is saved through a running worker, so it cannot be asked for yet.
		err := cmp.Or(config.CheckName(name), schedule.Check(definition))
		if definition.Spec.Layout == "" {
			err = w.gate().CheckSchedule(ctx, &config.Key{Admin: true}, &schedule.Schedule{Name: name, Definition: definition})
		}
		if spec.Permanent(err) {
			return w.cfg.Errorf(config.Place{"schedules", name}, "%v", err)
		}
		if err != nil {
			return err
		}
	}
	w.scheduler = &schedule.Scheduler{Book: schedule.Book{Store: w.store}, Config: w.cfg, Resolve: w.gate().Resolve, Log: w.log}
	if !w.cfg.Worker.Schedules {
		return nil
	}
	return w.scheduler.Sync(ctx)
}
