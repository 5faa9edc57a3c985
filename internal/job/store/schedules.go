package store

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// schedulesKey holds the id of every schedule, by when it must next be looked at.
	schedulesKey = KeyPrefix + "schedules"
	syncedKey    = KeyPrefix + "schedules-synced"
)

func scheduleKey(id string) string { return KeyPrefix + "schedule:" + id }

// ErrScheduleChanged refuses the write of a schedule that has changed since it was read.
var ErrScheduleChanged = errors.New("the schedule changed meanwhile")

// StoredSchedule is a schedule as Redis has it. Package schedule knows what is in Data.
type StoredSchedule struct {
	ID string
	// Data is nil for a schedule that does not exist, or is to be deleted.
	Data []byte
	// Revision is the one that was read, and 0 for a new schedule.
	Revision int64
	// CheckAt is only written.
	CheckAt time.Time
}

// Schedule reads one.
func (s *Store) Schedule(ctx context.Context, id string) (StoredSchedule, error) {
	fields, err := s.Redis.HGetAll(ctx, scheduleKey(id)).Result()
	stored := StoredSchedule{ID: id}
	if data, ok := fields["data"]; ok {
		stored.Data = []byte(data)
		stored.Revision, _ = strconv.ParseInt(fields["revision"], 10, 64)
	}
	return stored, RedisError(ctx, err)
}

// change returns the guard and the commands that write it. Revisions only grow, even
// across a deletion, so one that is not above the one read is that one.
func (stored StoredSchedule) change() (guard, []command) {
	key := scheduleKey(stored.ID)
	unchanged := guard{count: command{"HGET", key, "revision"}, most: stored.Revision + 1, refusal: ErrScheduleChanged}
	if stored.Revision == 0 {
		unchanged = below("EXISTS", key, 1, ErrScheduleChanged)
	}
	if stored.Data == nil {
		return unchanged, []command{{"DEL", key}, {"ZREM", schedulesKey, stored.ID}}
	}
	return unchanged, []command{
		{"HSET", key, "data", stored.Data, "revision", max(stored.Revision+1, time.Now().UnixMicro())},
		{"ZADD", schedulesKey, stored.CheckAt.UnixMilli(), stored.ID},
	}
}

// SaveSchedule writes or deletes a schedule. To do so in one step with creating an
// export, give it to Create instead.
func (s *Store) SaveSchedule(ctx context.Context, stored StoredSchedule) error {
	unchanged, commands := stored.change()
	// No record is involved, so the script is given the key of one that cannot exist.
	return s.commit(ctx, recordKey(""), "", RandomToken(16), []guard{unchanged}, commands)
}

// ScheduleIDs returns the ids of the schedules that must be looked at by a time, or
// for the zero time of all.
func (s *Store) ScheduleIDs(ctx context.Context, by time.Time) ([]string, error) {
	span := redis.ZRangeArgs{Key: schedulesKey, Start: "-inf", Stop: "+inf", ByScore: true}
	if !by.IsZero() {
		span.Stop = by.UnixMilli()
	}
	ids, err := s.Redis.ZRangeArgs(ctx, span).Result()
	return ids, RedisError(ctx, err)
}

// Now returns the time by Redis's clock, and whether MarkSynced has been called since
// Redis last lost its data.
func (s *Store) Now(ctx context.Context) (now time.Time, synced bool, err error) {
	pipe := s.Redis.Pipeline()
	clock := pipe.Time(ctx)
	marked := pipe.Exists(ctx, syncedKey)
	_, err = pipe.Exec(ctx)
	return clock.Val().UTC(), marked.Val() > 0, RedisError(ctx, err)
}

// MarkSynced notes that the config's schedules are in Redis.
func (s *Store) MarkSynced(ctx context.Context) error {
	return RedisError(ctx, s.Redis.Set(ctx, syncedKey, FormatVersion, 0).Err())
}
