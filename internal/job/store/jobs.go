package store

import (
	"context"
	"errors"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// ErrUnchanged is what a function passed to Update returns when there is nothing to save.
var ErrUnchanged = errors.New("nothing to change")

// recordKey returns the Redis hash that holds a job of any kind: its record, its spec and
// its revision.
func recordKey(id string) string { return KeyPrefix + "export:" + id }

// IsNotFound reports whether err has the code not_found.
func IsNotFound(err error) bool { return spec.CodeOf(err) == spec.CodeNotFound }

// NotFound returns the error for a job that does not exist, or that the caller may not see.
func NotFound(id string) error { return KindNotFound(KindExport, id) }

// KindNotFound is NotFound for a caller who asked for a certain kind of job.
func KindNotFound(kind Kind, id string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no %s %q", kind, strict.Truncate(id)).
		WithHint("it may have been deleted, or purged after its retention")
}

// Get returns a job's record. A deleted job is not found.
func (s *Store) Get(ctx context.Context, id string) (*Record, error) {
	r, err := s.GetIncludingDeleted(ctx, id)
	if err == nil && r.Deleted {
		return nil, NotFound(id)
	}
	return r, err
}

// GetIncludingDeleted is like Get, but also finds a deleted job until its record is purged.
func (s *Store) GetIncludingDeleted(ctx context.Context, id string) (*Record, error) {
	r, _, now, err := s.load(ctx, id)
	if err == nil {
		r.expireIfDue(now)
	}
	return r, err
}

// GetMany returns the jobs with these ids, by id. It leaves out those that Get would not find.
// Large metadata is partial in the records.
func (s *Store) GetMany(ctx context.Context, ids []string, now time.Time) (map[string]*Record, error) {
	records := map[string]*Record{}
	for job, err := range s.readJobs(ctx, ids, recordOnly, now) {
		if err != nil {
			return nil, err
		}
		records[job.ID] = job.Record
	}
	return records, nil
}

// load returns a record as it is stored but with all of its metadata, with its revision and Redis's time.
func (s *Store) load(ctx context.Context, id string) (r *Record, revision string, now time.Time, err error) {
	pipe := s.Redis.Pipeline()
	fields := pipe.HMGet(ctx, recordKey(id), "record", "revision", partialField, appliedByField)
	clock := pipe.Time(ctx)
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, "", now, RedisError(ctx, err)
	}
	data, found := fields.Val()[0].(string)
	if !found {
		return nil, "", now, NotFound(id)
	}
	revision, _ = fields.Val()[1].(string)
	r, err = decodeRecord(data)
	if err == nil {
		appliedBy, _ := fields.Val()[3].(string)
		r.setAppliedBy(appliedBy)
	}
	if err == nil && fields.Val()[2] != nil {
		err = s.loadMetadata(ctx, r)
	}
	return r, revision, clock.Val().UTC(), err
}

// Spec returns the spec that a job was created with. For an ended job, the error may be ErrSpecArchived.
func (s *Store) Spec(ctx context.Context, id string) (spec.Spec, error) {
	fields, err := s.Redis.HMGet(ctx, recordKey(id), "spec", archiveField).Result()
	if err != nil {
		return spec.Spec{}, RedisError(ctx, err)
	}
	data, found := fields[0].(string)
	switch {
	case found:
		return spec.Parse([]byte(data))
	case fields[1] != nil:
		return spec.Spec{}, errSpecArchived(id)
	}
	return spec.Spec{}, NotFound(id)
}

// Update changes a record atomically, even a deleted one. It calls change again whenever
// another writer gets in first. If change returns an error, nothing is saved, and Update
// returns that error unless it is ErrUnchanged.
func (s *Store) Update(ctx context.Context, id string, change func(r *Record, now time.Time) error) (*Record, error) {
	for {
		r, revision, now, err := s.load(ctx, id)
		if err != nil {
			return nil, err
		}
		before := *r
		r.expireIfDue(now)
		err = change(r, now)
		if errors.Is(err, ErrUnchanged) {
			return r, nil
		}
		if err != nil {
			return nil, err
		}
		err = s.save(ctx, write{revision: revision, before: &before, after: r})
		if !errors.Is(err, errConcurrentWrite) {
			return r, err
		}
	}
}

// Cancel ends an unfinished job permanently. A running attempt notices at its next heartbeat.
func (s *Store) Cancel(ctx context.Context, id string) (*Record, error) {
	return s.Update(ctx, id, (*Record).cancel)
}

// Delete cancels a job if it is unfinished, and hides it. A worker later removes its files,
// and then its record.
func (s *Store) Delete(ctx context.Context, id string) error {
	_, err := s.Update(ctx, id, (*Record).markDeleted)
	return err
}

// RetrySubmission returns the submission that repeats an ended job, with the same spec,
// owner and reference time. With ErrSpecArchived, only the submission's spec is missing.
func (s *Store) RetrySubmission(ctx context.Context, r *Record) (Submission, error) {
	if !r.Status.Ended() {
		return Submission{}, spec.Errorf(spec.CodeConflict, "%s %s is still %s", r.KindName(), r.ID, r.Status).WithHint("cancel it first, or wait until it ends")
	}
	original, err := s.Spec(ctx, r.ID)
	return Submission{Spec: original, Owner: r.Owner, Roles: r.Roles, Restricted: r.Version == RestrictedVersion, ReferenceTime: r.ReferenceTime, RetryOf: r.ID}, err
}
