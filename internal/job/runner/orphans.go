package runner

import (
	"context"
	"regexp"
	"time"

	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// jobFolderPattern matches only what files.JobFolder returns, and captures the id and the nonce.
var jobFolderPattern = regexp.MustCompile(`^` + storage.OwnPrefix + `([A-Za-z0-9_-]{1,64})\.([a-z2-7]{8})/$`)

// runOrphanCleaner removes the job folders that have no record, until ctx ends. They are left
// when Redis loses its data, or when a frozen worker writes after its job was purged.
//
// A folder is kept for as long as its record would have been. That protects the files of
// another installation that uses the same disk with the same retention.
func (r *Runner) runOrphanCleaner(ctx context.Context) {
	retention := time.Duration(r.Config.Retention)
	for job.Sleep(ctx, min(retention, time.Hour)) {
		for name, disk := range r.Disks {
			err := r.removeOrphans(ctx, disk, time.Now().Add(-2*retention))
			if err != nil && ctx.Err() == nil {
				r.Log.Warn("a disk's orphaned files could not be removed", "disk", name, "error", problem.ForLog(err))
			}
		}
	}
}

func (r *Runner) removeOrphans(ctx context.Context, disk *storage.Disk, olderThan time.Time) error {
	folders, err := disk.Folders(ctx, olderThan)
	if err != nil {
		return err
	}
	for _, folder := range folders {
		match := jobFolderPattern.FindStringSubmatch(folder)
		if match == nil {
			continue
		}
		id, nonce := match[1], match[2]
		rec, err := r.Store.Get(ctx, id)
		if store.IsNotFound(err) || err == nil && rec.Nonce != nonce {
			r.Log.Info("removing a folder that no record names", "folder", folder)
			err = disk.Remove(ctx, folder)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
