package runner

import (
	"context"
	"time"

	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// sweep removes the files of an ended export that nothing needs, and in the end
// its record.
func (r *Runner) sweep(ctx context.Context, id string) error {
	var due, first, keeps bool
	taken, err := r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		due = rec.Status.Ended() && !now.Before(rec.CheckAt)
		if !due {
			return store.ErrUnchanged
		}
		// This keeps other workers off it, and brings it back if this one dies.
		rec.CheckAt = now.Add(30 * time.Second)
		first = !rec.CleanupStarted
		rec.CleanupStarted = true
		if rec.ImportState != nil && rec.ExpiresAt == nil {
			rec.ExpiresAt = new(rec.FinishedAt.Add(time.Duration(r.Config.Retention)))
		}
		keeps = rec.KeepsFiles(now)
		rec.NeedsCleanup = rec.NeedsCleanup || rec.ImportState != nil && !keeps
		// One that ended before its first attempt has met no worker yet.
		if first && rec.StartedAt == nil {
			r.Courier.AddOnEndDelivery(rec, now)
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
	if err := r.removeLitter(ctx, taken, keeps); err != nil {
		return err
	}
	_, err = r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if rec.Status != taken.Status || rec.Deleted != taken.Deleted {
			rec.CheckAt = now
			return nil
		}
		rec.NeedsCleanup = false
		rec.PreviousClaims = nil
		rec.Checkpoint = nil
		rec.CheckAt = rec.FinishedAt.Add(2 * time.Duration(r.Config.Retention))
		if keeps {
			rec.CheckAt = *rec.ExpiresAt
		}
		if rec.Deleted {
			// A schedule must still see how its run ended.
			rec.CheckAt = now
			if rec.Schedule != "" {
				rec.CheckAt = rec.FinishedAt.Add(time.Hour)
			}
		}
		rec.Purged = !keeps && !now.Before(rec.CheckAt)
		rec.KeepForDeliveries(now)
		return nil
	})
	return err
}

func (r *Runner) removeLitter(ctx context.Context, rec *store.Record, keeps bool) error {
	if !rec.NeedsCleanup || !rec.UsedDisk {
		return nil
	}
	disk, err := files.OnDisk(r.Disks, rec.Disk)
	if err != nil {
		return err
	}
	if !keeps {
		return disk.Remove(ctx, files.JobFolder(rec))
	}
	var litter []string
	for _, claim := range rec.PreviousClaims {
		if folder := files.AttemptFolder(rec, claim); !rec.NeedsFolder(folder) {
			litter = append(litter, folder)
		}
	}
	if rec.ImportState == nil {
		litter = append(litter, files.SegmentsFolder(rec))
	} else if rec.Applied() {
		litter = append(litter, files.UploadFolder(rec))
	}
	return disk.Remove(ctx, litter...)
}

// discard removes what an attempt wrote after it lost its claim. It looks at the
// record first: a completion whose reply was lost also ends the claim.
func (a *attempt) discard(ctx context.Context) {
	disk, err := files.OnDisk(a.Disks, a.claimed.Disk)
	if out := a.output.Load(); out != nil {
		disk = out.root
	} else if a.claimed.ImportState == nil || err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	litter := []string{files.AttemptFolder(a.claimed, a.claimed.Claim)}
	switch rec, err := a.Store.Get(ctx, a.claimed.ID); {
	case store.IsNotFound(err):
		litter = []string{files.JobFolder(a.claimed)}
	case err != nil, rec.NeedsFolder(litter[0]):
		return
	case rec.Status.Ended():
		litter = append(litter, files.SegmentsFolder(a.claimed))
	}
	if err := disk.Remove(ctx, litter...); err != nil {
		a.log.Warn("a stale attempt's file could not be removed", "error", problem.ForLog(err))
	}
}
