package store

import (
	"context"
	"time"
)

// refusedSchedulesKey is the sorted set of the schedules that have had a refused run, by when the last one was due.
const refusedSchedulesKey = KeyPrefix + "schedules-refused"

// refusalWrite returns the commands that keep refusedSchedulesKey in line with a schedule.
func (stored StoredSchedule) refusalWrite() []command {
	if stored.Data == nil || stored.RefusedAt.IsZero() {
		return []command{{"ZREM", refusedSchedulesKey, stored.ID}}
	}
	return []command{{"ZADD", refusedSchedulesKey, stored.RefusedAt.UnixMilli(), stored.ID}}
}

// RefusedSince returns the ids of up to limit schedules whose RefusedAt is at or after a time, latest
// first. An earlier release may have deleted some of them.
func (s Schedules) RefusedSince(ctx context.Context, since time.Time, limit int) ([]string, error) {
	ids, err := s.redis.Do(ctx, "ZRANGE", refusedSchedulesKey, "+inf", since.UnixMilli(), "BYSCORE", "REV", "LIMIT", 0, limit).StringSlice()
	return ids, RedisError(ctx, err)
}
