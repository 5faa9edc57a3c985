package export

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
)

// shardFolder returns the prefix of the files that one try at a shard writes.
func shardFolder(rec *store.Record, index int, token string) string {
	return fmt.Sprintf("%sshard-%d-%s/", files.AttemptFolder(rec, rec.Claim), index+1, token)
}

// runFreeShards runs the shards of another worker's attempt, for as long as any is free. It
// returns no error, because that attempt runs every shard that nobody else takes.
func (h *Handler) runFreeShards(ctx context.Context, task job.Task) error {
	s, err := h.Store.Spec(ctx, task.JobID)
	for more := err == nil; more; {
		more = h.runShard(ctx, task.JobID, s, store.Claim{})
	}
	return nil
}

// shardTry is one try at one shard. Like an attempt, it has a lease. Its updates are fenced by
// the attempt's claim and by its own token.
type shardTry struct {
	*Handler
	// record is the export's record as it was when the try claimed the shard.
	record *store.Record
	index  int
	token  string
	folder partFolder
}

// runShard runs one free shard of the attempt with the given claim, or of any attempt if the
// claim is zero, and reports whether it completed one. A failure is saved in the record, or
// else shows as an expired lease.
func (h *Handler) runShard(ctx context.Context, id string, s spec.Spec, claim store.Claim) bool {
	try := h.claimShard(ctx, id, claim)
	if try == nil {
		return false
	}
	runErr := stopOnInterrupt(ctx, func(ctx context.Context) error { return try.run(ctx, s) })
	if runErr != nil && ctx.Err() == nil && !errors.Is(runErr, job.ErrFenced) {
		h.Log.Warn("a shard failed", "export", id, "shard", try.index+1, "error", problem.ForLog(runErr))
	}

	saveCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), job.WriteTimeout)
	defer cancel()
	saveErr := try.update(saveCtx, func(shard *store.Shard, now time.Time) {
		shard.LeaseExpiresAt = now
		switch {
		case runErr == nil:
			shard.Done = true
			shard.Parts = try.folder.parts
		case ctx.Err() == nil:
			shard.Error = problem.From(runErr)
			shard.Postponement = problem.PostponementOf(runErr)
			shard.LeaseExpiresAt = now.Add(job.Backoff(len(shard.TryTokens)))
		}
	})
	if runErr != nil || errors.Is(saveErr, job.ErrFenced) {
		// Files that cannot be removed now are removed later with the export's folder.
		_ = try.folder.Remove(saveCtx, try.folder.Prefix)
	}
	return runErr == nil && saveErr == nil
}

// claimShard takes the lease of the first free shard. It returns nil if it cannot take one.
func (h *Handler) claimShard(ctx context.Context, id string, claim store.Claim) *shardTry {
	token := store.RandomToken(8)
	var index int
	rec, err := h.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		index = -1
		if rec.Sharding != nil && (claim == store.Claim{} || claim == rec.Claim) && h.Disks[rec.Disk] != nil {
			index = slices.IndexFunc(rec.Sharding.Shards, func(shard store.Shard) bool {
				return !shard.Done && now.After(shard.LeaseExpiresAt) && (shard.Error == nil || !spec.Permanent(shard.Error))
			})
		}
		if index < 0 {
			return store.ErrUnchanged
		}
		shard := &rec.Sharding.Shards[index]
		*shard = store.Shard{TryTokens: append(shard.TryTokens, token), LeaseExpiresAt: now.Add(h.Lease())}
		return nil
	})
	if err != nil || index < 0 {
		return nil
	}
	location := files.Location{Disk: h.Disks[rec.Disk], DiskName: rec.Disk, Prefix: shardFolder(rec, index, token)}
	return &shardTry{Handler: h, record: rec, index: index, token: token, folder: partFolder{Location: location}}
}

func (t *shardTry) run(ctx context.Context, s spec.Spec) error {
	owner := auth.Lookup(t.Config, t.record.Owner, t.record.Roles)
	if owner == nil {
		return spec.Errorf(spec.CodeUnavailable, "a worker does not know %s", auth.DescribeCredential(t.record.Owner))
	}
	plan, err := t.Engine.For(owner.Viewer()).Prepare(ctx, s, t.record.ReferenceTime)
	if err != nil {
		// The attempt has already planned this spec, so the problem lies with this worker.
		return spec.Errorf(spec.CodeUnavailable, "a worker could not plan its shard: %s", problem.From(err).Message).WithCause(err)
	}
	t.folder.plan = plan
	excerpt := t.keepExcerpt(plan)
	return job.WithHeartbeat(ctx, job.HeartbeatInterval, t.renewLease, func(ctx context.Context) error {
		if err := plan.WriteShard(ctx, t.record.Sharding.Plan, t.index, t.folder.partWriter(ctx)); err != nil {
			return err
		}
		return storeExcerpt(ctx, t.folder.Location, excerpt, plan.Progress.Rows())
	})
}

func (t *shardTry) renewLease(ctx context.Context) error {
	return t.update(ctx, func(shard *store.Shard, now time.Time) { shard.LeaseExpiresAt = now.Add(t.Lease()) })
}

// update saves the shard's progress and a change, or returns job.ErrFenced if the try has lost
// the shard.
func (t *shardTry) update(ctx context.Context, change func(*store.Shard, time.Time)) error {
	_, err := job.UpdateFenced(ctx, t.Store, t.record.ID, func(rec *store.Record, now time.Time) bool {
		if rec.Claim != t.record.Claim || rec.Sharding == nil {
			return false
		}
		shard := &rec.Sharding.Shards[t.index]
		if len(shard.TryTokens) == 0 || shard.TryTokens[len(shard.TryTokens)-1] != t.token {
			return false
		}
		if plan := t.folder.plan; plan != nil {
			shard.Rows = plan.Progress.Rows()
			shard.Bytes = t.folder.size.Load()
			shard.Warnings = plan.Progress.Warnings()
		}
		change(shard, now)
		sumShards(rec)
		return true
	})
	return err
}

// sumShards sets a record's counts, warnings and progress from those of its shards.
func sumShards(rec *store.Record) {
	rec.Rows = 0
	rec.Bytes = 0
	rec.Warnings = []exporter.Warning{}
	for _, shard := range rec.Sharding.Shards {
		for _, warning := range shard.Warnings {
			i := slices.IndexFunc(rec.Warnings, func(w exporter.Warning) bool { return w.Code == warning.Code && w.Column == warning.Column })
			if i >= 0 {
				rec.Warnings[i].Count += warning.Count
				continue
			}
			if warning.FirstRow > 0 {
				// A shard numbers its rows from 1.
				warning.FirstRow += rec.Rows
			}
			rec.Warnings = append(rec.Warnings, warning)
		}
		rec.Rows += shard.Rows
		rec.Bytes += shard.Bytes
	}
	if rec.EstimatedRows != nil {
		rec.Progress = min(float64(rec.Rows)/float64(max(*rec.EstimatedRows, 1)), 0.99)
	}
}
