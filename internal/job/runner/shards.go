package runner

import (
	"context"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/store"
)

// mostTries is how often one shard is tried before the whole export starts again.
const mostTries = 4

// lead divides an export, and sees its shards through. It reads them itself for as
// long as any is free, so it needs no other worker, and cannot wait for a slot that
// it holds.
func (a *attempt) lead(ctx context.Context, out *output, writer *engine.Writer) (stored []store.Part, err error) {
	err = writer.SplitIntoShards(ctx, func(ctx context.Context, plan []byte, shards int) error {
		rec, err := a.update(ctx, func(rec *store.Record, _ time.Time) {
			rec.Sharding = &store.Sharding{Plan: plan, Shards: make([]store.Shard, shards)}
		})
		if err != nil {
			return err
		}
		// An export under a cap holds one slot, so it has one reader.
		if len(rec.Slots) == 0 {
			a.Store.EnqueueShardTasks(ctx, rec, shards-1)
		}

		for done := false; !done; {
			worked := a.readShard(ctx, rec.ID, a.spec, a.claimed.Claim)
			if done, stored, err = a.survey(ctx, out); err != nil {
				return err
			}
			if !worked && !done && !pause(ctx, 25*time.Millisecond) || ctx.Err() != nil {
				return context.Cause(ctx)
			}
		}
		return nil
	})
	return stored, err
}

// survey returns the parts once every shard is done, and clears away what failed
// tries left. It fails if a shard has, for good.
func (a *attempt) survey(ctx context.Context, out *output) (done bool, stored []store.Part, err error) {
	rec, err := a.Store.Get(ctx, a.claimed.ID)
	if store.IsNotFound(err) || err == nil && rec.Claim != a.claimed.Claim {
		return false, nil, errFenced
	}
	if err != nil || rec.Sharding == nil {
		// While Redis is away the snapshot is kept. One that lost the division loses the attempt.
		pause(ctx, time.Second)
		if err == nil {
			return false, nil, spec.Errorf(spec.CodeUnavailable, "Redis lost the export's shards")
		}
		return false, nil, nil
	}
	done = true
	var litter []string
	for i, shard := range rec.Sharding.Shards {
		switch {
		case shard.Done:
			for _, token := range shard.TryTokens[:len(shard.TryTokens)-1] {
				litter = append(litter, shardFolder(rec, i, token))
			}
		case shard.Error != nil && (spec.Permanent(shard.Error) || len(shard.TryTokens) >= mostTries):
			return false, nil, shard.Error
		case len(shard.TryTokens) > mostTries:
			return false, nil, spec.Errorf(spec.CodeUnavailable, "shard %d lost its worker %d times", i+1, mostTries)
		}
		done = done && shard.Done
		stored = append(stored, shard.Parts...)
	}
	if err := out.export.CheckSize(rec.Rows, rec.Bytes, len(stored)); err != nil || !done {
		return false, nil, err
	}
	return true, stored, out.root.Remove(ctx, litter...)
}

// noteShards sums the shards up in their record.
func noteShards(rec *store.Record) {
	rec.Rows = 0
	rec.Warnings = []exporter.Warning{}
	bytes := int64(0)
	for _, shard := range rec.Sharding.Shards {
		for _, w := range shard.Warnings {
			i := slices.IndexFunc(rec.Warnings, func(earlier exporter.Warning) bool { return earlier.Code == w.Code && earlier.Column == w.Column })
			w.FirstRow += min(w.FirstRow, 1) * rec.Rows
			if i < 0 {
				rec.Warnings = append(rec.Warnings, w)
			} else {
				rec.Warnings[i].Count += w.Count
			}
		}
		rec.Rows += shard.Rows
		bytes += shard.Bytes
	}
	rec.Bytes = bytes
	if rec.EstimatedRows != nil {
		rec.Progress = min(float64(rec.Rows)/float64(max(*rec.EstimatedRows, 1)), 0.99)
	}
}
