package outflow

import (
	"context"

	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/service"
)

func (w *Worker) gate() service.Gate {
	return service.Gate{Config: w.cfg, Engine: w.engine, Importer: w.importer, Store: w.store, Disks: w.disks}
}

// openSchedules checks the config's schedules and, if this worker runs schedules,
// puts them in Redis.
func (w *Worker) openSchedules(ctx context.Context) error {
	if err := w.gate().CheckConfigSchedules(ctx); err != nil {
		return err
	}
	w.scheduler = &schedule.Scheduler{Registry: schedule.Registry{Store: w.store}, Config: w.cfg, Resolve: w.gate().Resolve, Log: w.log}
	if !w.cfg.Worker.Schedules {
		return nil
	}
	return w.scheduler.Sync(ctx)
}
