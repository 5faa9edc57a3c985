package store

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// This file remembers what imports have applied. Every entry changes in the same atomic step as
// the record of the import that it is about.

// appliedByField is the field of a dry run's hash that holds its AppliedBy. It is not part of the stored
// record, so that the write which creates another job can test and set it.
const appliedByField = "applied_by"

// appliedFileMemory is how long a file is known to have been applied. It outlasts the import's
// record, since deleting that does not remove the rows.
const appliedFileMemory = 90 * 24 * time.Hour

// claimDryRun makes a new job the only one that applies a dry run.
func (w *write) claimDryRun(id string) {
	conflict := spec.Errorf(spec.CodeConflict, "the dry run %s has already been applied, or is being applied", id).
		WithHint("its applied_by names that import; to add the rows again, upload the file again")
	w.guards = append(w.guards, guard{count: command{"HEXISTS", recordKey(id), appliedByField}, limit: 1, err: conflict})
	w.extra = append(w.extra, command{"HSET", recordKey(id), appliedByField, w.after.ID})
}

func (r *Record) setAppliedBy(id string) {
	if r.Import != nil {
		r.AppliedBy = id
	}
}

func appliedFileKey(r *Record, target string) string {
	identity, _ := json.Marshal([]string{r.Owner, target, r.SHA256}) // Strings always encode.
	return KeyPrefix + "applied:" + digest(identity)
}

// answersKey returns the set of the applied imports that name a tracked export.
func answersKey(exportID string) string { return KeyPrefix + "answers:" + exportID }

// importHistoryChanges returns the commands that note how an import has ended.
func importHistoryChanges(before, after *Record) (commands []command) {
	if after.ImportState == nil || before == nil || before.Status.Ended() || !after.Status.Ended() {
		return nil
	}
	if !after.Applied() {
		isInDoubt := after.Error != nil && after.Error.Code == spec.CodeInDoubt
		if after.AppliesDryRun == "" || isInDoubt {
			return nil
		}
		return []command{{"HDEL", recordKey(after.AppliesDryRun), appliedByField}}
	}
	for _, load := range after.Loads {
		commands = append(commands, command{"SET", appliedFileKey(after, load.Target), after.ID, "PX", appliedFileMemory.Milliseconds()})
	}
	if after.Export != "" && after.ExpiresAt != nil {
		key := answersKey(after.Export)
		commands = append(commands, command{"SADD", key, after.ID}, command{"PEXPIREAT", key, after.ExpiresAt.UnixMilli()})
	}
	return commands
}

// LastImportOfFile returns the id of the latest import by which a job's owner applied the job's file
// to a target, or "".
func (s *Store) LastImportOfFile(ctx context.Context, r *Record, target string) (string, error) {
	id, err := s.Redis.Get(ctx, appliedFileKey(r, target)).Result()
	if errors.Is(err, redis.Nil) {
		return "", nil
	}
	return id, RedisError(ctx, err)
}

// AppliedImportsOf returns the imports that have written back to a tracked export, and still have their files.
func (s *Store) AppliedImportsOf(ctx context.Context, export *Record) (imports []*Record, err error) {
	ids, err := s.Redis.SMembers(ctx, answersKey(export.ID)).Result()
	if err != nil {
		return nil, RedisError(ctx, err)
	}
	for job, err := range s.readJobs(ctx, ids, recordOnly, time.Now()) {
		if err != nil {
			return nil, err
		}
		// An older import was for another export with the same id.
		if job.Status == record.Completed && !job.CreatedAt.Before(export.CreatedAt) {
			imports = append(imports, job.Record)
		}
	}
	return imports, nil
}
