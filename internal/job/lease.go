package job

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/outflow/outflow/internal/job/store"
)

const (
	// HeartbeatInterval is how often an attempt saves its progress, renews its lease, and
	// learns whether it has been canceled.
	HeartbeatInterval = 250 * time.Millisecond
	// OutageGrace is how long live workers get to renew their leases after Redis comes
	// back, before expired leases are taken over.
	OutageGrace = 8 * HeartbeatInterval
	// WriteTimeout limits one try at updating a record or at removing a stale file.
	WriteTimeout = 3 * time.Second
)

// ErrFenced means that the caller no longer holds its lease, and so may change nothing.
var ErrFenced = errors.New("the job was canceled, deleted or taken over")

// Lease returns how long an attempt, a shard or a delivery stays with a worker that has
// stopped sending heartbeats.
func (e *Env) Lease() time.Duration { return time.Duration(e.Config.Worker.Lease) }

// UpdateFenced updates a record on behalf of a lease holder. The change must first check
// that the lease is still the caller's, and return false if it is not. UpdateFenced then
// saves nothing and returns ErrFenced, as it does when the record is gone.
func UpdateFenced(ctx context.Context, s *store.Store, id string, change func(rec *store.Record, now time.Time) (held bool)) (*store.Record, error) {
	ctx, cancel := context.WithTimeout(ctx, WriteTimeout)
	defer cancel()
	updated, err := s.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		if !change(rec, now) {
			return ErrFenced
		}
		return nil
	})
	if store.IsNotFound(err) {
		return nil, ErrFenced
	}
	return updated, err
}

// WithHeartbeat runs work while it calls renew at every interval, and cancels work once renew
// returns ErrFenced. Other errors of renew are ignored: work continues while Redis is
// unavailable, and its last fenced update decides whether it counts.
//
// If work fails after its context has ended, WithHeartbeat returns the context's cause.
func WithHeartbeat(ctx context.Context, interval time.Duration, renew, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var heartbeat sync.WaitGroup
	defer heartbeat.Wait()
	defer cancel(nil)
	heartbeat.Go(func() {
		for Sleep(ctx, interval) {
			if err := renew(ctx); errors.Is(err, ErrFenced) {
				cancel(err)
			}
		}
	})
	err := work(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// Sleep waits for d and returns true, or returns false as soon as ctx ends.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
