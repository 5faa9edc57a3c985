// Package runner is the worker's side of the queue: the asynq handler, the
// attempts that it starts, and the upkeep that notices what asynq does not.
package runner

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/delivery"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/metrics"
	"github.com/outflow/outflow/storage"
)

// errShutdown ends the attempts of a worker that is stopping.
var errShutdown = errors.New("the worker is shutting down")

// Service decides which jobs are created and run. Package service implements it.
type Service interface {
	// SubmitTask creates the job for a task that has a spec and no record.
	SubmitTask(ctx context.Context, id string, data spec.Value) error
	// Admit returns the principal that a job runs as, or the reason why the job may not run.
	Admit(job *store.Record, now time.Time) (*auth.Principal, *spec.Error)
}

// Runner runs exports and imports. Any number may share one Redis.
type Runner struct {
	Config   *config.Config
	Service  Service
	Engine   *engine.Engine
	Importer *importer.Importer
	Store    *store.Store
	Disks    map[string]*storage.Disk
	Metrics  *metrics.Metrics
	Courier  *delivery.Dispatcher
	Log      *slog.Logger
}

// Run takes work until ctx ends. Exports that are running then get the shutdown
// grace to finish, and the rest are handed back.
func (r *Runner) Run(ctx context.Context) error {
	// The queue has a client of its own, because it must pause after failures.
	client, err := store.Connect(r.Config.Redis)
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	client.AddHook(pauseAfterFailure{stop: ctx.Done()})

	work, handBack := context.WithCancelCause(context.WithoutCancel(ctx))
	defer handBack(nil)
	grace := time.Duration(r.Config.Worker.ShutdownGrace)
	queues := map[string]int{}
	for i, priority := range store.Priorities() {
		queues[priority.Queue()] = len(store.Priorities()) - i
	}
	server := asynq.NewServerFromRedisClient(client, asynq.Config{
		Concurrency:       r.Config.Worker.Concurrency,
		Queues:            queues,
		StrictPriority:    true,
		TaskCheckInterval: 25 * time.Millisecond,
		RetryDelayFunc:    func(int, error, *asynq.Task) time.Duration { return 5 * time.Second },
		ShutdownTimeout:   grace + 2*settleTime,
		Logger:            queueLog{r.Log},
		LogLevel:          asynq.WarnLevel,
	})
	// asynq does not wait for a handler that it has given up on.
	var handlers sync.RWMutex
	err = server.Start(asynq.HandlerFunc(func(_ context.Context, task *asynq.Task) error {
		handlers.RLock()
		defer handlers.RUnlock()
		return r.handle(work, task)
	}))
	if err != nil {
		return err
	}

	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	upkeep.Go(func() { r.keepUp(ctx) })
	upkeep.Go(func() { r.sweepOrphans(ctx) })
	upkeep.Go(func() { r.runIntake(ctx) })

	<-ctx.Done()
	timer := time.AfterFunc(grace, func() { handBack(errShutdown) })
	defer timer.Stop()
	server.Shutdown()
	handBack(errShutdown)
	handlers.Lock()
	defer handlers.Unlock()
	return nil
}
