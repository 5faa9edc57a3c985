package store

import (
	"context"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

// CheckIndex parts the records that upkeep looks at, so that many files to remove never
// delay a recovery. Each stage holds its records by their CheckAt.
type CheckIndex string

// The stages.
const (
	Unfinished CheckIndex = "unfinished"
	Ended      CheckIndex = "ended"
)

func (s CheckIndex) key() string { return KeyPrefix + "upkeep:" + string(s) }

func (r *Record) stage() CheckIndex {
	if r.Status.Ended() {
		return Ended
	}
	return Unfinished
}

// DueIDs returns the ids of up to so many records whose CheckAt has come.
func (s *Store) DueIDs(ctx context.Context, stage CheckIndex, most int) ([]string, error) {
	now, err := s.Redis.Time(ctx).Result()
	if err != nil {
		return nil, RedisError(ctx, err)
	}
	ids, err := s.Redis.ZRangeArgs(ctx, redis.ZRangeArgs{
		Key: stage.key(), Start: "-inf", Stop: "(" + strconv.FormatInt(now.UnixMilli(), 10), ByScore: true, Count: int64(most),
	}).Result()
	return ids, RedisError(ctx, err)
}

// Postpone keeps a record that cannot be handled from standing in the way of others.
func (s *Store) Postpone(ctx context.Context, stage CheckIndex, id string, by time.Duration) error {
	now, err := s.Redis.Time(ctx).Result()
	if err != nil {
		return RedisError(ctx, err)
	}
	return RedisError(ctx, s.Redis.ZAddXX(ctx, stage.key(), redis.Z{Member: id, Score: float64(now.Add(by).UnixMilli())}).Err())
}

// RemoveIfMissing drops the entry of a record that has vanished, as under eviction.
func (s *Store) RemoveIfMissing(ctx context.Context, stage CheckIndex, id string) error {
	const script = `if redis.call('EXISTS', KEYS[1]) == 0 then redis.call('ZREM', KEYS[2], ARGV[1]) end return 0`
	return RedisError(ctx, s.Redis.Eval(ctx, script, []string{recordKey(id), stage.key()}, id).Err())
}
