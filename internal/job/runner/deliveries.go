package runner

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/internal/job/store"
)

// deliveriesAtOnce is how many notifications one worker sends together.
const deliveriesAtOnce = 8

// RunDeliveries sends notifications until ctx ends, on a queue of their own, so that
// they never wait behind exports. Those under way then get the shutdown grace.
func (r *Runner) RunDeliveries(ctx context.Context) error {
	client, err := store.Connect(r.Config.Redis)
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	client.AddHook(pauseAfterFailure{stop: ctx.Done()})

	work, handBack := context.WithCancel(context.WithoutCancel(ctx))
	defer handBack()
	grace := time.Duration(r.Config.Worker.ShutdownGrace)
	server := asynq.NewServerFromRedisClient(client, asynq.Config{
		Concurrency:       deliveriesAtOnce,
		Queues:            map[string]int{store.DeliveryQueue: 1},
		TaskCheckInterval: 100 * time.Millisecond,
		ShutdownTimeout:   grace + 2*settleTime,
		Logger:            queueLog{r.Log},
		LogLevel:          asynq.WarnLevel,
	})
	err = server.Start(asynq.HandlerFunc(func(taskCtx context.Context, task *asynq.Task) error {
		var payload store.Payload
		if task.Type() != store.DeliveryTaskType || json.Unmarshal(task.Payload(), &payload) != nil {
			return fmt.Errorf("a task of type %q is no delivery: %w", task.Type(), asynq.SkipRetry)
		}
		id, _ := asynq.GetTaskID(taskCtx)
		r.Courier.Deliver(work, payload.ID, id)
		return nil
	}))
	if err != nil {
		return err
	}

	var upkeep sync.WaitGroup
	defer upkeep.Wait()
	upkeep.Go(func() {
		const interval, batch = 500 * time.Millisecond, 200
		for pause(ctx, interval) {
			// The upkeep of exports reports an outage. After one, leases get a moment to be renewed.
			for err := r.eachOverdue(ctx, store.Notifying, batch, r.Courier.Reconcile); err != nil && ctx.Err() == nil; {
				err = r.Store.Ping(ctx)
				pause(ctx, 8*beat)
			}
		}
	})

	<-ctx.Done()
	defer time.AfterFunc(grace, handBack).Stop()
	server.Shutdown()
	return nil
}
