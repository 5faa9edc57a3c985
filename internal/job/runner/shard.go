package runner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
)

// shardFolder returns the prefix of all that one try at a shard writes.
func shardFolder(rec *store.Record, shard int, token string) string {
	return fmt.Sprintf("%sshard-%d-%s/", files.AttemptFolder(rec, rec.Claim), shard+1, token)
}

// help reads the shards of another worker's attempt, for as long as any is free.
func (r *Runner) help(ctx context.Context, id string) {
	s, err := r.Store.Spec(ctx, id)
	for err == nil && r.readShard(ctx, id, s, store.Claim{}) {
	}
}

// shardTry is one try at one shard. Like an attempt it has a lease, and is fenced: by
// the attempt's claim and by its own token.
type shardTry struct {
	*Runner
	// claimed is the record as it was when the try began.
	claimed *store.Record
	index   int
	token   string
	parts   *parts
}

// readShard tries one free shard of the attempt with a claim, or for the zero Claim of
// any. It reports whether it finished one. Whatever else happens is in the record, or
// ends with the try's lease.
func (r *Runner) readShard(ctx context.Context, id string, s spec.Spec, claim store.Claim) bool {
	t := &shardTry{Runner: r, token: store.RandomToken(8)}
	var err error
	t.claimed, err = r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		t.index = -1
		if rec.Sharding != nil && (claim == store.Claim{} || claim == rec.Claim) && r.Disks[rec.Disk] != nil {
			t.index = slices.IndexFunc(rec.Sharding.Shards, func(shard store.Shard) bool {
				return !shard.Done && now.After(shard.LeaseExpiresAt) && (shard.Error == nil || !spec.Permanent(shard.Error))
			})
		}
		if t.index < 0 {
			return store.ErrUnchanged
		}
		shard := &rec.Sharding.Shards[t.index]
		*shard = store.Shard{TryTokens: append(shard.TryTokens, t.token), LeaseExpiresAt: now.Add(time.Duration(r.Config.Worker.Lease))}
		return nil
	})
	if err != nil || t.index < 0 {
		return false
	}
	folder := shardFolder(t.claimed, t.index, t.token)
	t.parts = &parts{Location: files.Location{Disk: r.Disks[t.claimed.Disk], DiskName: t.claimed.Disk, Prefix: folder}}
	outcome := t.run(ctx, s)
	if outcome != nil && ctx.Err() == nil && !errors.Is(outcome, errFenced) {
		r.Log.Warn("a shard failed", "export", id, "shard", t.index+1, "error", problem.ForLog(outcome))
	}

	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), settleTime)
	defer cancel()
	err = t.update(last, func(shard *store.Shard, now time.Time) {
		shard.LeaseExpiresAt = now
		switch {
		case outcome == nil:
			shard.Done = true
			shard.Parts = t.parts.stored
		case ctx.Err() == nil:
			shard.Error, shard.LeaseExpiresAt = problem.From(outcome), now.Add(backoff(len(shard.TryTokens)))
		}
	})
	if outcome != nil || errors.Is(err, errFenced) {
		// What cannot be removed now goes with the export's folder.
		_ = t.parts.Remove(last, folder)
	}
	return outcome == nil && err == nil
}

func (t *shardTry) run(ctx context.Context, s spec.Spec) (err error) {
	if t.parts.export, err = t.Engine.Prepare(ctx, s, t.claimed.ReferenceTime); err != nil {
		// The attempt has planned this spec, so the fault is this worker's and not the export's.
		return spec.Errorf(spec.CodeUnavailable, "a worker could not plan its shard: %s", problem.From(err).Message).WithCause(err)
	}
	return underLease(ctx, t.renew, func(ctx context.Context) error {
		return t.parts.export.WriteShard(ctx, t.claimed.Sharding.Plan, t.index, t.parts.writer(ctx))
	})
}

func (t *shardTry) renew(ctx context.Context) error {
	return t.update(ctx, func(shard *store.Shard, now time.Time) {
		shard.LeaseExpiresAt = now.Add(time.Duration(t.Config.Worker.Lease))
	})
}

// update changes the shard, provided that it is still this try's.
func (t *shardTry) update(ctx context.Context, change func(*store.Shard, time.Time)) error {
	_, err := t.Store.Update(ctx, t.claimed.ID, func(rec *store.Record, now time.Time) error {
		if rec.Claim != t.claimed.Claim || rec.Sharding == nil {
			return errFenced
		}
		shard := &rec.Sharding.Shards[t.index]
		if len(shard.TryTokens) == 0 || shard.TryTokens[len(shard.TryTokens)-1] != t.token {
			return errFenced
		}
		if export := t.parts.export; export != nil {
			shard.Rows, shard.Bytes, shard.Warnings = export.Progress.Rows(), t.parts.bytes.Load(), export.Progress.Warnings()
		}
		change(shard, now)
		noteShards(rec)
		return nil
	})
	if store.IsNotFound(err) {
		return errFenced
	}
	return err
}
