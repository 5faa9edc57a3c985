package store

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// schedulesKey is the sorted set of schedule ids, by when each must next be checked.
	schedulesKey = KeyPrefix + "schedules"
	// restrictedSchedulesKey replaces schedulesKey for the schedules in RestrictedVersion. A worker of
	// the first release does not start if schedulesKey names a schedule that it cannot read.
	restrictedSchedulesKey = KeyPrefix + "schedules-restricted"
	// syncedKey tells workers of earlier releases that Redis has not lost the config's schedules.
	syncedKey = KeyPrefix + "schedules-synced"
	// declaredKey is the sorted set of the config schedules that a worker's presence has named.
	declaredKey = KeyPrefix + "schedules-declared"
)

// ScheduleBackupRetention is how long the backup of a config schedule outlives its last change.
const ScheduleBackupRetention = 30 * 24 * time.Hour

func scheduleKey(id string) string       { return KeyPrefix + "schedule:" + id }
func scheduleBackupKey(id string) string { return KeyPrefix + "schedule-backup:" + id }

// restrictedConfigKey replaces scheduleKey for a config schedule in RestrictedVersion. A worker of the
// first release whose config has the same name can then still start, and stores a duplicate.
func restrictedConfigKey(id string) string { return KeyPrefix + "schedule-restricted:" + id }

// ErrScheduleChanged means that a schedule was not saved, because it changed after it was read.
var ErrScheduleChanged = errors.New("the schedule changed meanwhile")

// ErrTooManySchedules means that a new schedule was not saved, because its owner has MaxPerOwner.
var ErrTooManySchedules = errors.New("the owner has too many schedules")

// StoredSchedule is a schedule as Redis holds it. Package schedule encodes and decodes Data.
type StoredSchedule struct {
	// ID is a name, or OWNER:NAME for a private schedule. A name has no colon.
	ID string
	// Data is nil for a schedule that does not exist, or is to be deleted.
	Data []byte
	// Revision is the revision that was read, or zero for a new schedule.
	Revision ScheduleRevision

	// The other fields are only for writing, and Get leaves them zero.

	// Restricted is true when Data is in RestrictedVersion.
	Restricted bool
	// CheckAt is when the scheduler must next check the schedule.
	CheckAt time.Time
	// RefusedAt is when the latest refused run in the history was due. It is zero if there is none.
	RefusedAt time.Time
	// Wait names the events that make the check due earlier.
	Wait ScheduleWait
	// Backup, if set, is saved in the same step, even if the schedule is deleted.
	Backup *ScheduleBackup
	// MaxPerOwner limits the private schedules of a new schedule's owner. Zero means no limit.
	MaxPerOwner int
}

// ScheduleRevision identifies one write of a schedule.
type ScheduleRevision struct {
	key    string
	number int64
}

func (stored StoredSchedule) isNew() bool { return stored.Revision == ScheduleRevision{} }

// ScheduleBackup is the state of a config schedule, in a place that outlives the schedule and
// that earlier releases do not touch.
type ScheduleBackup struct {
	Data []byte
	// Watermark belongs to the rows that Selection identifies. A backup keeps the last watermark
	// of every selection that the schedule has had.
	Selection string
	Watermark time.Time
}

// Schedules stores encoded schedules. It is here, and not in package schedule, because Create
// saves a schedule and its new job in one atomic step.
type Schedules struct {
	redis redis.UniversalClient
}

// Get returns a stored schedule. Its Data is nil if there is no schedule with that id.
func (s Schedules) Get(ctx context.Context, id string) (StoredSchedule, error) {
	stored := StoredSchedule{ID: id}
	keys := scheduleKeys(id)
	replies := make([]*redis.MapStringStringCmd, len(keys))
	pipe := s.redis.Pipeline()
	for i, key := range keys {
		replies[i] = pipe.HGetAll(ctx, key)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return stored, RedisError(ctx, err)
	}
	for i, reply := range replies {
		if data, ok := reply.Val()["data"]; ok {
			stored.Data = []byte(data)
			stored.Revision.key = keys[i]
			stored.Revision.number, _ = strconv.ParseInt(reply.Val()["revision"], 10, 64)
		}
	}
	return stored, nil
}

// scheduleKeys returns the Redis keys that may hold a schedule. If both exist, the last counts.
func scheduleKeys(id string) []string {
	if _, _, private := splitScheduleID(id); private {
		return []string{scheduleKey(id)}
	}
	return []string{scheduleKey(id), restrictedConfigKey(id)}
}

// guardedWrite returns the commands that save the schedule, and a guard that it is unchanged.
// Revisions only grow, even across a deletion, so "not above the one read" means "the same".
func (stored StoredSchedule) guardedWrite() (guard, []command) {
	read := stored.Revision
	unchanged := guard{count: command{"HGET", read.key, "revision"}, limit: read.number + 1, err: ErrScheduleChanged}
	if stored.isNew() {
		unchanged = keyIsAbsent(scheduleKey(stored.ID), ErrScheduleChanged)
	}
	var commands []command
	for _, key := range scheduleKeys(stored.ID) {
		if stored.Data == nil || key != stored.key() {
			commands = append(commands, command{"DEL", key})
		}
	}
	if stored.Data == nil {
		commands = append(commands, command{"ZREM", schedulesKey, stored.ID}, command{"ZREM", restrictedSchedulesKey, stored.ID})
		return unchanged, slices.Concat(commands, unindexSchedules(stored.ID), stored.refusalWrite(), stored.backupWrite())
	}
	commands = append(commands, command{"HSET", stored.key(), "data", stored.Data, "revision", max(read.number+1, time.Now().UnixMicro())})
	if stored.isNew() {
		commands = slices.Concat(commands, indexSchedules(stored.ID), keepTokens(stored.ID))
	}
	return unchanged, slices.Concat(commands, stored.checkWrite(), stored.refusalWrite(), stored.backupWrite())
}

// key returns the Redis key that a schedule is written to. Only a config schedule has a backup.
func (stored StoredSchedule) key() string {
	if stored.Restricted && stored.Backup != nil {
		return restrictedConfigKey(stored.ID)
	}
	return scheduleKey(stored.ID)
}

func (stored StoredSchedule) backupWrite() []command {
	backup := stored.Backup
	if backup == nil {
		return nil
	}
	key := scheduleBackupKey(stored.ID)
	save := command{"HSET", key, "data", backup.Data}
	if !backup.Watermark.IsZero() {
		save = append(save, "mark:"+backup.Selection, backup.Watermark.Format(time.RFC3339Nano))
	}
	return []command{save, {"PEXPIRE", key, ScheduleBackupRetention.Milliseconds()}}
}

// Save writes or deletes a schedule. To save it atomically with a new job, set
// Submission.Schedule instead.
func (s Schedules) Save(ctx context.Context, stored StoredSchedule) error {
	unchanged, commands := stored.guardedWrite()
	guards := []guard{unchanged}
	owner, _, private := splitScheduleID(stored.ID)
	if !private && stored.isNew() {
		guards = append(guards, keyIsAbsent(restrictedConfigKey(stored.ID), ErrScheduleChanged))
	}
	if private && stored.isNew() && stored.MaxPerOwner > 0 {
		if err := s.repairIndexes(ctx); err != nil {
			return err
		}
		first, last := withPrefix(owner)
		count := command{"ZLEXCOUNT", schedulesByIDKey, first, last}
		guards = append(guards, guard{count: count, limit: int64(stored.MaxPerOwner), err: ErrTooManySchedules})
	}
	if err := s.commit(ctx, guards, commands); err != nil || stored.Data != nil {
		return err
	}
	return s.expireUnusedTokens(ctx, owner)
}

// SaveCheck is Save for a schedule whose Data is unchanged. The revision stays as it is.
func (s Schedules) SaveCheck(ctx context.Context, stored StoredSchedule) error {
	unchanged, _ := stored.guardedWrite()
	return s.commit(ctx, []guard{unchanged}, slices.Concat(stored.checkWrite(), stored.backupWrite()))
}

func (s Schedules) commit(ctx context.Context, guards []guard, commands []command) error {
	// No record is involved, so the script is given the key of one that cannot exist.
	return commit(ctx, s.redis, recordKey(""), "", RandomToken(16), guards, commands)
}

// Backup returns what is kept of a config schedule, with the watermark of one selection.
// Its Data is nil if there is no backup.
func (s Schedules) Backup(ctx context.Context, id, selection string) (ScheduleBackup, error) {
	backup := ScheduleBackup{Selection: selection}
	fields, err := s.redis.HMGet(ctx, scheduleBackupKey(id), "data", "mark:"+selection).Result()
	if err != nil {
		return backup, RedisError(ctx, err)
	}
	if data, ok := fields[0].(string); ok {
		backup.Data = []byte(data)
	}
	if mark, ok := fields[1].(string); ok {
		backup.Watermark, _ = time.Parse(time.RFC3339Nano, mark) // An unreadable watermark counts as none.
	}
	return backup, nil
}

// FindIrregular returns those of the ids that no schedule has, and those that two have. A duplicate
// is what the first release stores when its config names a restricted schedule, which it cannot see.
func (s Schedules) FindIrregular(ctx context.Context, ids []string) (missing, duplicated []string, err error) {
	if len(ids) == 0 {
		return nil, nil, nil
	}
	copies := make([]int, len(ids))
	for _, key := range []string{schedulesKey, restrictedSchedulesKey} {
		// The client's own ZMScore cannot tell a missing member from a score of zero.
		query := command{"ZMSCORE", key}
		for _, id := range ids {
			query = append(query, id)
		}
		scores, err := s.redis.Do(ctx, query...).Slice()
		if err != nil {
			return nil, nil, RedisError(ctx, err)
		}
		for i, score := range scores {
			if score != nil {
				copies[i]++
			}
		}
	}
	for i, id := range ids {
		switch copies[i] {
		case 0:
			missing = append(missing, id)
		case 2:
			duplicated = append(duplicated, id)
		}
	}
	return missing, duplicated, nil
}

// RemoveDuplicate deletes the first release's duplicate of a restricted config schedule, if there is one.
func (s Schedules) RemoveDuplicate(ctx context.Context, id string) error {
	// A guard fails when its command returns nothing.
	originalExists := guard{count: command{"HGET", restrictedConfigKey(id), "revision"}, limit: math.MaxInt64, err: ErrScheduleChanged}
	err := s.commit(ctx, []guard{originalExists}, []command{{"DEL", scheduleKey(id)}, {"ZREM", schedulesKey, id}})
	if errors.Is(err, ErrScheduleChanged) {
		return nil
	}
	return err
}

// Unrestricted returns the ids of the schedules that workers of the first release run.
func (s Schedules) Unrestricted(ctx context.Context) ([]string, error) {
	ids, err := s.redis.ZRange(ctx, schedulesKey, 0, -1).Result()
	return ids, RedisError(ctx, err)
}

// Declared returns the sorted names that were given to AddDeclared, and not yet to RemoveDeclared.
func (s Schedules) Declared(ctx context.Context) ([]string, error) {
	names, err := s.redis.ZRange(ctx, declaredKey, 0, -1).Result()
	return names, RedisError(ctx, err)
}

// IsDeclared reports whether Declared would return a name.
func (s Schedules) IsDeclared(ctx context.Context, name string) (bool, error) {
	err := s.redis.ZScore(ctx, declaredKey, name).Err()
	if errors.Is(err, redis.Nil) {
		return false, nil
	}
	return err == nil, RedisError(ctx, err)
}

// AddDeclared records that a worker's presence names a config schedule.
func (s Schedules) AddDeclared(ctx context.Context, name string) error {
	return RedisError(ctx, s.redis.ZAdd(ctx, declaredKey, redis.Z{Member: name}).Err())
}

// RemoveDeclared forgets a config schedule that was retired.
func (s Schedules) RemoveDeclared(ctx context.Context, name string) error {
	return RedisError(ctx, s.redis.ZRem(ctx, declaredKey, name).Err())
}

// Now returns the time by Redis's clock.
func (s Schedules) Now(ctx context.Context) (time.Time, error) { return redisTime(ctx, s.redis) }

// MarkSynced records that the config's schedules have been copied to Redis. Without that, a running
// worker of an earlier release copies its own again, and deletes all others.
func (s Schedules) MarkSynced(ctx context.Context) error {
	return RedisError(ctx, s.redis.Set(ctx, syncedKey, FormatVersion, 0).Err())
}
