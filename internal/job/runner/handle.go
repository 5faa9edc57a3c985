package runner

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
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
// One with a bad spec gets a failed record, so that its producer learns why.
func (r *Runner) adopt(ctx context.Context, id string, data spec.Value) error {
	if !store.ValidID.MatchString(id) {
		r.Log.Error("a task's id cannot be an export's: use up to 64 of A-Z, a-z, 0-9, _ and -", "task", strict.Truncate(id))
		return fmt.Errorf("the task's id is not up to 64 of A-Za-z0-9_-: %w", asynq.SkipRetry)
	}
	s, err := spec.Parse(data)
	if data == nil {
		err = spec.Errorf(spec.CodeUnreadable, "the task's payload has no spec").WithHint(`send {"spec": {"dataset": "…"}}`)
	}
	if err == nil {
		err = r.create(ctx, id, s)
	}
	if !spec.Permanent(err) {
		return err
	}
	cause := problem.From(err)
	r.Log.Warn("export refused", "export", id, "error", cause)
	_, err = r.Store.Create(ctx, store.Submission{ID: id, Prepare: func(record *store.Record) {
		record.Attempts = 1
		if store.CheckTargets(s.Notify) == nil {
			record.AddDeliveries(record.CreatedAt, s.Notify...)
		}
		record.Fail(cause, record.CreatedAt)
	}})
	return err
}

// create refuses a spec whose idempotency key belongs to an export with another id.
// A task gets no answer, so its producer would poll its own id for ever.
func (r *Runner) create(ctx context.Context, id string, s spec.Spec) error {
	created, err := r.Store.Create(ctx, store.Submission{ID: id, Spec: s})
	if err != nil || created.ID == id {
		return err
	}
	return spec.Errorf(spec.CodeConflict, "the idempotency key %q belongs to export %s", strict.Truncate(s.IdempotencyKey), created.ID).
		WithHint("read that export; to repeat a task safely, repeat its id")
}
