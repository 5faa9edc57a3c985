package store

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// schedulesKey is the sorted set of all schedule ids, by when each must next be checked.
	schedulesKey = KeyPrefix + "schedules"
	syncedKey    = KeyPrefix + "schedules-synced"
)

func scheduleKey(id string) string { return KeyPrefix + "schedule:" + id }

// ErrScheduleChanged means that a schedule was not saved, because it changed after it was read.
var ErrScheduleChanged = errors.New("the schedule changed meanwhile")

// StoredSchedule is a schedule as Redis holds it. Package schedule encodes and decodes Data.
type StoredSchedule struct {
	ID string
	// Data is nil for a schedule that does not exist, or is to be deleted.
	Data []byte
	// Revision is the revision that was read, or 0 for a new schedule.
	Revision int64
	// CheckAt is when the scheduler must next check the schedule. Get leaves it zero.
	CheckAt time.Time
}

// Schedules stores encoded schedules. It is here, and not in package schedule, because Create
// saves a schedule and its new job in one atomic step.
type Schedules struct {
	redis redis.UniversalClient
}

// Get returns a stored schedule. Its Data is nil if there is no schedule with that id.
func (s Schedules) Get(ctx context.Context, id string) (StoredSchedule, error) {
	fields, err := s.redis.HGetAll(ctx, scheduleKey(id)).Result()
	stored := StoredSchedule{ID: id}
	if data, ok := fields["data"]; ok {
		stored.Data = []byte(data)
		stored.Revision, _ = strconv.ParseInt(fields["revision"], 10, 64)
	}
	return stored, RedisError(ctx, err)
}

// guardedWrite returns the commands that save the schedule, and a guard that it is unchanged.
// Revisions only grow, even across a deletion, so "not above the one read" means "the same".
func (stored StoredSchedule) guardedWrite() (guard, []command) {
	key := scheduleKey(stored.ID)
	unchanged := guard{count: command{"HGET", key, "revision"}, limit: stored.Revision + 1, err: ErrScheduleChanged}
	if stored.Revision == 0 {
		unchanged = keyIsAbsent(key, ErrScheduleChanged)
	}
	if stored.Data == nil {
		return unchanged, []command{{"DEL", key}, {"ZREM", schedulesKey, stored.ID}}
	}
	return unchanged, []command{
		{"HSET", key, "data", stored.Data, "revision", max(stored.Revision+1, time.Now().UnixMicro())},
		{"ZADD", schedulesKey, stored.CheckAt.UnixMilli(), stored.ID},
	}
}

// Save writes or deletes a schedule. To save it atomically with a new job, set
// Submission.Schedule instead.
func (s Schedules) Save(ctx context.Context, stored StoredSchedule) error {
	unchanged, commands := stored.guardedWrite()
	// No record is involved, so the script is given the key of one that cannot exist.
	return commit(ctx, s.redis, recordKey(""), "", RandomToken(16), []guard{unchanged}, commands)
}

// IDs returns the ids of the schedules whose check is due by a time. The zero time selects all.
func (s Schedules) IDs(ctx context.Context, dueBy time.Time) ([]string, error) {
	query := redis.ZRangeArgs{Key: schedulesKey, Start: "-inf", Stop: "+inf", ByScore: true}
	if !dueBy.IsZero() {
		query.Stop = dueBy.UnixMilli()
	}
	ids, err := s.redis.ZRangeArgs(ctx, query).Result()
	return ids, RedisError(ctx, err)
}

// NowAndSynced returns the time by Redis's clock, and whether MarkSynced has been called since
// Redis last lost its data.
func (s Schedules) NowAndSynced(ctx context.Context) (now time.Time, synced bool, err error) {
	pipe := s.redis.Pipeline()
	clock := pipe.Time(ctx)
	marked := pipe.Exists(ctx, syncedKey)
	_, err = pipe.Exec(ctx)
	return clock.Val().UTC(), marked.Val() > 0, RedisError(ctx, err)
}

// MarkSynced records that the config's schedules have been copied to Redis.
func (s Schedules) MarkSynced(ctx context.Context) error {
	return RedisError(ctx, s.redis.Set(ctx, syncedKey, FormatVersion, 0).Err())
}
