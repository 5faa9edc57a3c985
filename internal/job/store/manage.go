package store

import (
	"context"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// Cancel ends an unfinished export for good. Its attempt notices at its next beat.
func (s *Store) Cancel(ctx context.Context, id string) (*Record, error) {
	return s.Update(ctx, id, func(r *Record, now time.Time) error {
		switch {
		case r.Deleted:
			return NotFound(id)
		case r.Status == record.Canceled:
			return ErrUnchanged
		case r.Status.Ended():
			return spec.Errorf(spec.CodeConflict, "%s %s has already ended as %s", r.Kind(), id, r.Status).WithHint("to remove it, delete it")
		case r.Committing():
			return errCommitting(id)
		}
		r.end(record.Canceled, now)
		return nil
	})
}

// Delete cancels an export if need be, and hides it. Upkeep removes its files, and
// then the record.
func (s *Store) Delete(ctx context.Context, id string) error {
	_, err := s.Update(ctx, id, func(r *Record, now time.Time) error {
		if r.Deleted {
			return NotFound(id)
		}
		if r.Committing() {
			return errCommitting(id)
		}
		if !r.Status.Ended() {
			r.end(record.Canceled, now)
		}
		r.Deleted = true
		r.NeedsCleanup = true
		r.CheckAt = now
		return nil
	})
	return err
}

// RetrySubmission returns the submission that retries an ended export: the same spec, for the
// same owner and the same periods.
func (s *Store) RetrySubmission(ctx context.Context, r *Record) (Submission, error) {
	if !r.Status.Ended() {
		return Submission{}, spec.Errorf(spec.CodeConflict, "%s %s is still %s", r.Kind(), r.ID, r.Status).WithHint("cancel it first, or wait until it ends")
	}
	asked, err := s.Spec(ctx, r.ID)
	return Submission{Spec: asked, Owner: r.Owner, ReferenceTime: r.ReferenceTime, RetryOf: r.ID}, err
}

// CountUnfinished returns how many exports are pending or running.
func (s *Store) CountUnfinished(ctx context.Context) (int64, error) {
	count, err := s.Redis.ZCard(ctx, Unfinished.key()).Result()
	return count, RedisError(ctx, err)
}
