package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/outflow/outflow/tasks/record"
)

// equalsKey holds the exports of one key and spec that could be reused, by age.
func equalsKey(r *Record) string { return KeyPrefix + "equals:" + r.Owner + ":" + r.SpecHash }

func (r *Record) reusable() bool {
	return !r.Deleted && r.ImportState == nil && (r.Status == record.Completed || !r.Status.Ended())
}

// errEqualMade says that an equal export was submitted in the same moment.
var errEqualMade = errors.New("an equal export was just made")

// mostIdempotencyKeys bounds how many keys one reused export collects.
const mostIdempotencyKeys = 100

// reuse returns the newest export that equals r and is unfinished or young enough.
// If there is none, it returns the guard under which r may be created instead.
func (s *Store) reuse(ctx context.Context, r *Record, within time.Duration) (*Record, guard, error) {
	pipe := s.Redis.TxPipeline()
	newest := pipe.ZRange(ctx, equalsKey(r), -1, -1)
	count := pipe.ZCard(ctx, equalsKey(r))
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, guard{}, RedisError(ctx, err)
	}
	unless := below("ZCARD", equalsKey(r), int(count.Val())+1, errEqualMade)
	if len(newest.Val()) == 0 {
		return nil, unless, nil
	}
	equal, revision, now, err := s.load(ctx, newest.Val()[0])
	if IsNotFound(err) {
		return nil, unless, nil
	}
	if err != nil {
		return nil, unless, err
	}
	before := *equal
	equal.expireAt(now)
	if !equal.reusable() || equal.Status.Ended() && now.Sub(equal.CreatedAt) > within || len(equal.IdempotencyDigests) >= mostIdempotencyKeys {
		return nil, unless, nil
	}
	if r.IdempotencyDigests == nil {
		return equal, unless, nil
	}
	// A repeat of the idempotency key must get this export too.
	equal.IdempotencyDigests = slices.Concat(equal.IdempotencyDigests, r.IdempotencyDigests)
	w := write{revision: revision, before: &before, after: equal}
	w.takeIdempotencyKey(r.IdempotencyDigests[0])
	if err = s.save(ctx, w); errors.Is(err, errRaced) {
		err = errEqualMade
	}
	return equal, unless, err
}
