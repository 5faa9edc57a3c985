package runner

import (
	"context"
	"encoding/json"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/job/store"
)

// intakeInterval is how long a worker waits after finding no task of Outflow's in the
// shared queues.
const intakeInterval = 100 * time.Millisecond

// runIntake takes the tasks of bare producers and of earlier releases from the queues
// that an application may share, until ctx ends.
func (r *Runner) runIntake(ctx context.Context) {
	intake := r.Store.NewIntake()
	failing := false
	for ctx.Err() == nil {
		taken, err := intake.Poll(ctx, r.takeShared)
		if err != nil && !failing && ctx.Err() == nil {
			r.Log.Warn("tasks could not be taken from a shared queue, and will be tried again", "error", problem.ForLog(err))
		}
		failing = err != nil
		switch {
		case taken > 0:
		case failing:
			pause(ctx, time.Second)
		default:
			pause(ctx, intakeInterval)
		}
	}
}

// takeShared gives a bare task its record, and forwards any other to Outflow's own queues.
func (r *Runner) takeShared(ctx context.Context, task *asynq.TaskInfo) (err error) {
	// The task stays in its queue until this returns, so a panic would end one worker after another.
	defer func() {
		if cause := recover(); cause != nil {
			r.Log.Error("a task caused a panic, and is archived", "task", strict.Truncate(task.ID), "panic", cause)
			err = asynq.SkipRetry
		}
	}()
	var payload store.Payload
	readable := json.Unmarshal(task.Payload, &payload) == nil
	namesRecord := readable && payload.Version > 0 && payload.Spec == nil
	if task.Type == store.TaskType && !namesRecord {
		return r.adopt(ctx, task.ID, payload.Spec)
	}
	return r.Store.Forward(ctx, task)
}
