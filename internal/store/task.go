package store

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter/spec"
)

// The task that runs an export, and its queue.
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
	s.enqueueAs(ctx, TaskType, r, asynq.TaskID(r.Task), asynq.MaxRetry(10))
}

func (s *Store) enqueueAs(ctx context.Context, taskType string, r *Record, options ...asynq.Option) {
	// asynq has no way to say "no timeout", and the record has its own.
	const forever = 366 * 24 * time.Hour
	payload, _ := json.Marshal(Payload{Version: version, ID: r.ID}) // A number and a string always encode.
	_, _ = s.queue.EnqueueContext(context.WithoutCancel(ctx), asynq.NewTask(taskType, payload),
		append(options, asynq.Queue(r.Priority.Queue()), asynq.Timeout(forever))...)
}

// Queued reports whether the record's task is waiting for a worker. One that is
// active while its export is still pending has probably lost its worker.
func (s *Store) Queued(ctx context.Context, r *Record) (bool, error) {
	if r.Task == "" {
		return false, nil
	}
	info, err := asynq.NewInspectorFromRedisClient(s.redis).GetTaskInfo(r.Priority.Queue(), r.Task)
	if errors.Is(err, asynq.ErrTaskNotFound) || errors.Is(err, asynq.ErrQueueNotFound) {
		return false, nil
	}
	return err == nil && info.State == asynq.TaskStatePending, outage(ctx, err)
}
