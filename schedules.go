package outflow

import (
	"context"

	"github.com/outflow/outflow/internal/schedule"
)

// openSchedules checks the config's schedules and, if this worker runs schedules,
// puts them in Redis.
func (w *Worker) openSchedules(ctx context.Context) error {
	if err := w.service.CheckConfigSchedules(ctx); err != nil {
		return err
	}
	w.scheduler = &schedule.Scheduler{Registry: schedule.Registry{Store: w.store}, Config: w.cfg, Service: w.service, Log: w.log}
	if !w.cfg.Worker.Schedules {
		return nil
	}
	return w.scheduler.Sync(ctx)
}
