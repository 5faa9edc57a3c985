package runner

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/job/store"
)

// handle takes one task from Outflow's own queues. It fails if it cannot reach the record. What
// becomes of an export is written there, never left to asynq's retries.
func (r *Runner) handle(ctx context.Context, task *asynq.Task) error {
	var payload store.Payload
	if err := json.Unmarshal(task.Payload(), &payload); err != nil {
		return fmt.Errorf("the task's payload cannot be read: %v: %w", err, asynq.SkipRetry)
	}
	switch task.Type() {
	case store.TaskType:
		return r.attempt(ctx, payload.ID)
	case store.ShardTaskType:
		r.help(ctx, payload.ID)
		return nil
	}
	return fmt.Errorf("this worker does not know the task type %q", task.Type())
}

// adopt gives the task of another producer a record, and with it a task of our own.
func (r *Runner) adopt(ctx context.Context, id string, data spec.Value) error {
	if !store.ValidID.MatchString(id) {
		r.Log.Error("a task's id cannot be an export's: use up to 64 of A-Z, a-z, 0-9, _ and -", "task", strict.Truncate(id))
		return fmt.Errorf("the task's id is not up to 64 of A-Za-z0-9_-: %w", asynq.SkipRetry)
	}
	return r.Service.SubmitTask(ctx, id, data)
}
