package runner

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/store"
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
		err := r.eachOverdue(ctx, store.Unfinished, batch, r.reconcile)
		if err == nil {
			sweeping.TryGo(func() error { return r.eachOverdue(ctx, store.Ended, batch, r.sweep) })
		}
		if err != nil && !failing && ctx.Err() == nil {
			r.Log.Warn("upkeep is paused", "error", logged(err))
		}
		failing = err != nil
	}
}

// eachOverdue stops at an outage, and goes on past a record that it cannot handle.
func (r *Runner) eachOverdue(ctx context.Context, stage store.Stage, most int, visit func(context.Context, string) error) error {
	ids, err := r.Store.Overdue(ctx, stage, most)
	for _, id := range ids {
		switch failure := visit(ctx, id); {
		case store.IsNotFound(failure):
			err = r.Store.Forget(ctx, stage, id)
		case failure != nil:
			if err = r.Store.Postpone(ctx, stage, id, time.Minute); err == nil {
				r.Log.Warn("upkeep of an export failed, and will be tried again", "export", id, "error", logged(failure))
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
	var lost bool
	rec, err := r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if lost = false; rec.Status.Ended() || now.Before(rec.CheckAt) {
			return store.ErrUnchanged
		}
		if lost = rec.Status == record.Running; lost {
			r.loseAttempt(rec, now)
			return nil
		}
		queued, err := r.Store.Queued(ctx, rec)
		if queued {
			rec.CheckLater(now)
		} else {
			rec.Wake(now)
		}
		return err
	})
	if err == nil && lost {
		r.Log.Warn("an attempt's worker was lost", "export", id, "attempt", rec.Attempts, "status", rec.Status)
	}
	return err
}

func (r *Runner) loseAttempt(rec *store.Record, now time.Time) {
	if rec.Crashes++; rec.Crashes < r.Config.Worker.MaxCrashes {
		rec.Release(0, now)
		return
	}
	rec.Fail(spec.Errorf(spec.CodeWorkerLost, "the worker died or froze in %d attempts", rec.Crashes).
		WithHint("look in the workers' logs for a crash or a lack of memory"), now)
}

// sweep removes the files of an ended export that nothing needs, and in the end
// its record.
func (r *Runner) sweep(ctx context.Context, id string) error {
	var due bool
	taken, err := r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if due = rec.Status.Ended() && !now.Before(rec.CheckAt); !due {
			return store.ErrUnchanged
		}
		// This keeps other workers off it, and brings it back if this one dies.
		rec.CheckAt = now.Add(30 * time.Second)
		return nil
	})
	if err != nil || !due {
		return err
	}
	if err := r.removeLitter(ctx, taken); err != nil {
		return err
	}
	_, err = r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if rec.Status != taken.Status || rec.Deleted != taken.Deleted {
			rec.CheckAt = now
			return nil
		}
		rec.Litter, rec.Earlier = false, nil
		if rec.CheckAt = rec.FinishedAt.Add(2 * time.Duration(r.Config.Retention)); rec.Status == record.Completed {
			rec.CheckAt = *rec.ExpiresAt
		}
		rec.Purged = rec.Deleted || rec.Status != record.Completed && !now.Before(rec.CheckAt)
		return nil
	})
	return err
}

func (r *Runner) removeLitter(ctx context.Context, rec *store.Record) error {
	disk := r.Disks[rec.Disk]
	if !rec.Litter || !rec.Wrote {
		return nil
	}
	if disk == nil {
		return fmt.Errorf("this worker has no disk %q", rec.Disk)
	}
	if rec.Status != record.Completed || rec.Deleted {
		return disk.Remove(ctx, folder(rec))
	}
	for _, claim := range rec.Earlier {
		if err := disk.Remove(ctx, attemptFolder(rec, claim)); err != nil {
			return fmt.Errorf("attempt %d: %w", claim.Number, err)
		}
	}
	return nil
}
