package store

import (
	"context"
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
)

// ListQuery selects one page of jobs.
type ListQuery struct {
	// Kind is the kind of job to list. The default is KindExport.
	Kind Kind
	// Owner limits the list to one caller's jobs. When it is "", all jobs are listed.
	Owner string
	// Cursor is the one that came with the previous page.
	Cursor string
	// Limit is 50 when 0.
	Limit int
}

// MaxPageSize is the maximum of ListQuery.Limit.
const MaxPageSize = 1000

// List returns records, newest first, and a cursor if more follow.
func (s *Store) List(ctx context.Context, q ListQuery) (records []*Record, next *string, err error) {
	if q.Limit < 0 || q.Limit > MaxPageSize {
		return nil, nil, spec.Errorf(spec.CodeLimitExceeded, "limit must be from 1 to %d", MaxPageSize)
	}
	if q.Limit == 0 {
		q.Limit = 50
	}
	key := listKey(q.Kind, q.Owner)
	start := "+"
	if q.Cursor != "" {
		if _, id, _ := strings.Cut(q.Cursor, "."); !ValidID.MatchString(id) {
			return nil, nil, spec.Errorf(spec.CodeUnreadable, "the cursor is not one that a page gave")
		}
		start = "(" + q.Cursor
	}
	members, err := s.Redis.Do(ctx, "ZRANGE", key, start, "-", "BYLEX", "REV", "LIMIT", 0, q.Limit+1).StringSlice()
	if err != nil {
		return nil, nil, RedisError(ctx, err)
	}
	if len(members) > q.Limit {
		members = members[:q.Limit]
		next = new(members[q.Limit-1])
	}
	ids := make([]string, len(members))
	for i, member := range members {
		_, ids[i], _ = strings.Cut(member, ".")
	}
	records, err = s.getMany(ctx, ids)
	return records, next, err
}

// getMany returns the records with these ids. It skips those that are missing, deleted, or
// stored by a later release.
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
		r.expireIfDue(clock.Val())
		if !r.Deleted {
			records = append(records, r)
		}
	}
	return records, nil
}
