package runner

import (
	"context"
	"fmt"
	"time"

	"github.com/outflow/outflow/internal/store"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// sweep removes the files of an ended export that nothing needs, and in the end
// its record.
func (r *Runner) sweep(ctx context.Context, id string) error {
	var due, first bool
	taken, err := r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if due = rec.Status.Ended() && !now.Before(rec.CheckAt); !due {
			return store.ErrUnchanged
		}
		// This keeps other workers off it, and brings it back if this one dies.
		rec.CheckAt = now.Add(30 * time.Second)
		first, rec.Swept = !rec.Swept, true
		// One that ended before its first attempt has met no worker yet.
		if first && rec.StartedAt == nil {
			r.Courier.Enlist(rec, now)
		}
		return nil
	})
	if err != nil || !due {
		return err
	}
	// Any producer can cancel, and only workers have metrics.
	if first && taken.Status == record.Canceled {
		r.Metrics.Ended(taken)
	}
	if err := r.removeLitter(ctx, taken); err != nil {
		return err
	}
	_, err = r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if rec.Status != taken.Status || rec.Deleted != taken.Deleted {
			rec.CheckAt = now
			return nil
		}
		rec.Litter, rec.Earlier, rec.Checkpoint = false, nil, nil
		if rec.CheckAt = rec.FinishedAt.Add(2 * time.Duration(r.Config.Retention)); rec.Status == record.Completed {
			rec.CheckAt = *rec.ExpiresAt
		}
		if rec.Deleted {
			// A schedule must still see how its run ended.
			if rec.CheckAt = now; rec.Schedule != "" {
				rec.CheckAt = rec.FinishedAt.Add(time.Hour)
			}
		}
		rec.Purged = (rec.Deleted || rec.Status != record.Completed) && !now.Before(rec.CheckAt)
		rec.KeepForDeliveries(now)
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
	var litter []string
	for _, claim := range rec.Earlier {
		litter = append(litter, attemptFolder(rec, claim))
	}
	return removeAll(ctx, disk, append(litter, shelfFolder(rec)))
}

func removeAll(ctx context.Context, disk *storage.Disk, folders []string) error {
	for _, name := range folders {
		if err := disk.Remove(ctx, name); err != nil {
			return err
		}
	}
	return nil
}
