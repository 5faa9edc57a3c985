package runner

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/metrics"
	"github.com/outflow/outflow/tasks/record"
)

// keepUp looks at every record whose time has come, until ctx ends. Each step is a
// compare-and-set that checks the time again, so every worker can do this at once.
func (r *Runner) keepUp(ctx context.Context) {
	const interval, batch, sweeps = 250 * time.Millisecond, 200, 4
	// A slow disk must not hold up the recovery of other exports.
	var sweeping errgroup.Group
	sweeping.SetLimit(sweeps)
	defer func() { _ = sweeping.Wait() }() // A sweep logs its own failure.

	for failing := false; pause(ctx, interval); {
		// After an outage of Redis, attempts that are alive get a moment to say so.
		if failing && (r.Store.Ping(ctx) != nil || !pause(ctx, 8*beat)) {
			pause(ctx, time.Second)
			continue
		}
		err := r.eachOverdue(ctx, store.Unfinished, batch, r.reconcile)
		failing = err != nil
		if !failing {
			sweeping.TryGo(func() error { return r.eachOverdue(ctx, store.Ended, batch, r.sweep) })
		} else if ctx.Err() == nil {
			r.Log.Warn("upkeep is paused", "error", problem.ForLog(err))
		}
	}
}

// eachOverdue stops at an outage, and goes on past a record that it cannot handle.
func (r *Runner) eachOverdue(ctx context.Context, stage store.CheckIndex, most int, visit func(context.Context, string) error) error {
	delay := time.Minute
	if stage == store.Unfinished {
		// One failed command must not hold up a takeover for long.
		delay = 5 * time.Second
	}
	ids, err := r.Store.DueIDs(ctx, stage, most)
	for _, id := range ids {
		switch failure := visit(ctx, id); {
		case store.IsNotFound(failure):
			err = r.Store.RemoveIfMissing(ctx, stage, id)
		case failure != nil:
			if err = r.Store.Postpone(ctx, stage, id, delay); err == nil {
				r.Log.Warn("upkeep of an export failed, and will be tried again", "export", id, "error", problem.ForLog(failure))
			}
		}
		if err != nil {
			break
		}
	}
	return err
}

// reconcile gives an unfinished export a new task if its attempt has gone silent,
// its task has vanished or its delay is over.
func (r *Runner) reconcile(ctx context.Context, id string) error {
	var recovery metrics.Recovery
	rec, err := r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		recovery = ""
		if rec.Status.Ended() || now.Before(rec.CheckAt) {
			return store.ErrUnchanged
		}
		queued, err := r.Store.TaskQueued(ctx, rec)
		switch {
		case rec.Status == record.Running:
			recovery = metrics.WorkerLost
			r.loseAttempt(rec, now)
		case queued, rec.AwaitedSlot != store.Slot{}:
			rec.ScheduleTaskCheck(now)
		case rec.TaskID != "":
			recovery = metrics.TaskLost
			fallthrough
		default:
			rec.RequestTask(now)
		}
		return err
	})
	if err != nil {
		return err
	}
	if rec.AwaitedSlot != (store.Slot{}) {
		r.Store.WakeWaiters(ctx, rec.AwaitedSlot)
	}
	if recovery != "" {
		r.Metrics.Recovered(recovery)
		r.Log.Warn(rec.Kind()+" recovered", rec.Kind(), id, "reason", recovery, "attempts", rec.Attempts, "status", rec.Status)
	}
	if recovery != "" && rec.Status.Ended() {
		r.Metrics.Ended(rec)
	}
	return nil
}

func (r *Runner) loseAttempt(rec *store.Record, now time.Time) {
	rec.Crashes++
	if rec.Crashes < r.Config.Worker.MaxCrashes || rec.Committing() {
		rec.Requeue(0, now)
		return
	}
	rec.Fail(spec.Errorf(spec.CodeWorkerLost, "the worker died or froze in %d attempts", rec.Crashes).
		WithHint("look in the workers' logs for a crash or a lack of memory"), now)
}
