package runner

import (
	"context"
	"regexp"
	"time"

	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// exportFolder matches the folders that folder names, and no other.
var exportFolder = regexp.MustCompile(`^` + storage.OwnPrefix + `([A-Za-z0-9_-]{1,64})\.([a-z2-7]{8})/$`)

// sweepOrphans removes, until ctx ends, the folders that no record names: those of
// a Redis that lost its data, or of a frozen worker that wrote after its export was
// purged. It waits as long as a record would have, so that it does no harm to
// another installation on the same disk with the same retention.
func (r *Runner) sweepOrphans(ctx context.Context) {
	retention := time.Duration(r.Config.Retention)
	for pause(ctx, min(retention, time.Hour)) {
		for name, disk := range r.Disks {
			if err := r.removeOrphans(ctx, disk, time.Now().Add(-2*retention)); err != nil && ctx.Err() == nil {
				r.Log.Warn("a disk could not be swept", "disk", name, "error", problem.ForLog(err))
			}
		}
	}
}

func (r *Runner) removeOrphans(ctx context.Context, disk *storage.Disk, olderThan time.Time) error {
	folders, err := disk.Folders(ctx, olderThan)
	if err != nil {
		return err
	}
	for _, name := range folders {
		match := exportFolder.FindStringSubmatch(name)
		if match == nil {
			continue
		}
		rec, err := r.Store.Get(ctx, match[1])
		if store.IsNotFound(err) || err == nil && rec.Nonce != match[2] {
			r.Log.Info("removing a folder that no record names", "folder", name)
			err = disk.Remove(ctx, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
