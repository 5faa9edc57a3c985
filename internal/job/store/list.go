package store

import (
	"context"
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
)

// ListQuery asks for a page of records.
type ListQuery struct {
	// Imports lists those, and no exports.
	Imports bool
	// Owner keeps to one key's exports; "" lists all.
	Owner string
	// Cursor is the one that the previous page gave.
	Cursor string
	// Limit is 50 when 0.
	Limit int
}

// MaxPageSize is the largest page of records.
const MaxPageSize = 1000

// List returns records, newest first, and a cursor if more follow.
func (s *Store) List(ctx context.Context, q ListQuery) (records []*Record, next *string, err error) {
	if q.Limit < 0 || q.Limit > MaxPageSize {
		return nil, nil, spec.Errorf(spec.CodeLimitExceeded, "limit must be from 1 to %d", MaxPageSize)
	}
	if q.Limit == 0 {
		q.Limit = 50
	}
	key := listKey(q.Imports, q.Owner)
	from := "+"
	if q.Cursor != "" {
		if _, id, _ := strings.Cut(q.Cursor, "."); !ValidID.MatchString(id) {
			return nil, nil, spec.Errorf(spec.CodeUnreadable, "the cursor is not one that a page gave")
		}
		from = "(" + q.Cursor
	}
	listed, err := s.Redis.Do(ctx, "ZRANGE", key, from, "-", "BYLEX", "REV", "LIMIT", 0, q.Limit+1).StringSlice()
	if err != nil {
		return nil, nil, RedisError(ctx, err)
	}
	if len(listed) > q.Limit {
		listed, next = listed[:q.Limit], new(listed[q.Limit-1])
	}
	for i, listing := range listed {
		_, listed[i], _ = strings.Cut(listing, ".")
	}
	records, err = s.getMany(ctx, listed)
	return records, next, err
}

// getMany returns those of the records that still exist, and that this release can read.
func (s *Store) getMany(ctx context.Context, ids []string) ([]*Record, error) {
	pipe := s.Redis.Pipeline()
	clock := pipe.Time(ctx)
	replies := make([]*redis.StringCmd, len(ids))
	for i, id := range ids {
		replies[i] = pipe.HGet(ctx, recordKey(id), "record")
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, RedisError(ctx, err)
	}
	records := make([]*Record, 0, len(ids))
	for _, reply := range replies {
		if reply.Err() != nil {
			continue
		}
		r, err := decodeRecord(reply.Val())
		if errors.Is(err, errNewerFormat) {
			continue
		}
		if err != nil {
			return nil, err
		}
		r.expireAt(clock.Val())
		if !r.Deleted {
			records = append(records, r)
		}
	}
	return records, nil
}
