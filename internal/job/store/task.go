package store

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
)

// The task that runs an export, and the queue on which bare producers enqueue it.
const (
	TaskType = "export:run"
	Queue    = "exports"
)

// Payload is a task's body. A task of our own has an ID; one from any other
// producer has a Spec.
type Payload struct {
	Version int        `json:"version,omitempty"`
	ID      string     `json:"id,omitempty"`
	Spec    spec.Value `json:"spec,omitempty"`
}

// enqueue wakes a worker. A failure loses nothing, and so is not reported: the
// record is saved, and upkeep will find that its task is missing.
func (s *Store) enqueue(ctx context.Context, r *Record) {
	s.enqueueAs(ctx, TaskType, r, asynq.TaskID(r.TaskID), asynq.MaxRetry(10))
}

func (s *Store) enqueueAs(ctx context.Context, taskType string, r *Record, options ...asynq.Option) {
	// asynq has no way to say "no timeout", and the record has its own.
	const forever = 366 * 24 * time.Hour
	payload, _ := json.Marshal(Payload{Version: FormatVersion, ID: r.ID}) // A number and a string always encode.
	_, _ = s.queue.EnqueueContext(context.WithoutCancel(ctx), asynq.NewTask(taskType, payload),
		append(options, asynq.Queue(r.Priority.Queue()), asynq.Timeout(forever))...)
}

// TaskQueued reports whether the record's task is waiting for a worker. One that is
// active while its export is still pending has probably lost its worker.
func (s *Store) TaskQueued(ctx context.Context, r *Record) (bool, error) {
	return s.isPending(ctx, r.TaskID, r.Priority.sharedQueue(), r.Priority.Queue())
}

// isPending reports whether a task waits in one of the queues. A shared queue must come
// before the queue that its tasks are forwarded to, or a moving task could be missed.
func (s *Store) isPending(ctx context.Context, id string, queues ...string) (bool, error) {
	if id == "" {
		return false, nil
	}
	for _, queue := range queues {
		state, err := s.Redis.HGet(ctx, taskKey(queue, id), "state").Result()
		if err != nil && !errors.Is(err, redis.Nil) {
			return false, RedisError(ctx, err)
		}
		if state == asynq.TaskStatePending.String() {
			return true, nil
		}
	}
	return false, nil
}
