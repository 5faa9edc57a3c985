package store

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/tasks/record"
)

// ErrUnchanged is returned by a change that finds nothing to do.
var ErrUnchanged = errors.New("nothing to change")

// errRaced says that the record changed between the read and the write.
var errRaced = errors.New("the record changed meanwhile")

// RandomToken returns so many random letters and digits, up to 26, of five bits each.
func RandomToken(length int) string { return strings.ToLower(rand.Text()[:length]) }

func recordKey(id string) string { return KeyPrefix + "export:" + id }

// IsNotFound reports whether err says that there is no such thing.
func IsNotFound(err error) bool { return spec.CodeOf(err) == spec.CodeNotFound }

// NotFound returns the error for an export that does not exist for the caller.
func NotFound(id string) error { return KindNotFound("export", id) }

// KindNotFound is NotFound for a record of either kind.
func KindNotFound(kind, id string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no %s %q", kind, strict.Truncate(id)).
		WithHint("it may have been deleted, or purged after its retention")
}

// Get returns a record. A deleted one is not found.
func (s *Store) Get(ctx context.Context, id string) (*Record, error) {
	r, err := s.GetIncludingDeleted(ctx, id)
	if err == nil && r.Deleted {
		return nil, NotFound(id)
	}
	return r, err
}

// GetIncludingDeleted is Get that also finds a deleted record, until it is purged.
func (s *Store) GetIncludingDeleted(ctx context.Context, id string) (*Record, error) {
	r, _, now, err := s.load(ctx, id)
	if err == nil {
		r.expireAt(now)
	}
	return r, err
}

// expireAt shows a file as expired on time, whenever upkeep comes to remove it.
func (r *Record) expireAt(now time.Time) {
	if r.Status == record.Completed && !now.Before(*r.ExpiresAt) {
		r.Status = record.Expired
		r.NeedsCleanup = true
	}
}

func (s *Store) load(ctx context.Context, id string) (r *Record, revision string, now time.Time, err error) {
	pipe := s.Redis.Pipeline()
	fields := pipe.HMGet(ctx, recordKey(id), "record", "revision")
	clock := pipe.Time(ctx)
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, "", now, RedisError(ctx, err)
	}
	data, found := fields.Val()[0].(string)
	if !found {
		return nil, "", now, NotFound(id)
	}
	revision, _ = fields.Val()[1].(string)
	r, err = decodeRecord(data)
	return r, revision, clock.Val().UTC(), err
}

// Update applies a change to a record, deleted or not, as one atomic step. The
// change may run several times. If it returns an error nothing is saved, and
// Update returns that error, unless it is ErrUnchanged.
func (s *Store) Update(ctx context.Context, id string, change func(r *Record, now time.Time) error) (*Record, error) {
	for {
		r, revision, now, err := s.load(ctx, id)
		if err != nil {
			return nil, err
		}
		before := *r
		r.expireAt(now)
		if err := change(r, now); errors.Is(err, ErrUnchanged) {
			return r, nil
		} else if err != nil {
			return nil, err
		}
		if err := s.save(ctx, write{revision: revision, before: &before, after: r}); !errors.Is(err, errRaced) {
			return r, err
		}
	}
}

// write is one compare-and-set of a record.
type write struct {
	// revision and before are zero for a new record.
	revision      string
	before, after *Record
	guards        []guard
	extra         []command
}

// guard refuses a write unless a command gives a number that is less than most.
type guard struct {
	count   command
	most    int64
	refusal error
	// capped is set by atMost, to the sorted set of record ids that the command counts.
	capped string
}

// below returns the guard on a command that counts one key.
func below(count, key string, most int, refusal error) guard {
	return guard{count: command{count, key}, most: int64(most), refusal: refusal}
}

// atMost returns the guard on a write that adds its record to a set of limited size.
func atMost(set string, limit int, refusal error) guard {
	g := below("ZCARD", set, limit, refusal)
	g.capped = set
	return g
}

// command is a Redis command with its arguments. Unless it is PUBLISH, its first argument
// is the one key that it uses.
type command []any

// declareKey adds the command's key to those of a script. Redis requires that a script is
// given all its keys, and proxies and compatible servers enforce it.
func (c command) declareKey(keys []string) []string {
	key, _ := c[1].(string)
	if c[0] == "PUBLISH" || slices.Contains(keys, key) {
		return keys
	}
	return append(keys, key)
}

// KEYS is the record, and then every other key that the guards and the commands use.
// ARGV is the expected revision, the new one, the number of guards, each guard as
// its bound and its command, and then the commands. Each command follows its length.
// A write that the client
// repeats after a lost reply finds its own revision, and succeeds.
var saveScript = redis.NewScript(`
local revision = redis.call('HGET', KEYS[1], 'revision') or ''
if revision == ARGV[2] then return 0 end
if revision ~= ARGV[1] then return -1 end
local at = 4
local function run()
  local first = at + 1
  at = first + tonumber(ARGV[at])
  return redis.call(unpack(ARGV, first, at - 1))
end
for guard = 1, tonumber(ARGV[3]) do
  local most = tonumber(ARGV[at])
  at = at + 1
  local count = tonumber(run())
  if not count or count >= most then return guard end
end
while at <= #ARGV do run() end
return 0`)

func (s *Store) save(ctx context.Context, w write) error {
	data, err := json.Marshal(w.after)
	if err != nil {
		return err
	}
	w.guards = append(w.guards, slotGuards(w.before, w.after)...)
	key := recordKey(w.after.ID)
	revision := RandomToken(16)
	main := command{"HSET", key, "record", data, "revision", revision}
	if w.after.Purged {
		main = command{"DEL", key}
	}
	if err := s.commitWrite(ctx, w, revision, slices.Concat([]command{main}, w.extra, indexChanges(w.before, w.after))); err != nil {
		return err
	}
	if w.after.TaskID != "" && (w.before == nil || w.before.TaskID != w.after.TaskID) {
		s.enqueue(ctx, w.after)
	}
	s.enqueueDeliveries(ctx, w.before, w.after)
	s.moveLines(ctx, w.before, w.after)
	return nil
}

// commit runs commands as one step, if the record at key has the revision that was
// read and no guard refuses.
func (s *Store) commit(ctx context.Context, key, read, revision string, guards []guard, commands []command) error {
	keys := []string{key}
	args := command{read, revision, len(guards)}
	for _, g := range guards {
		keys = g.count.declareKey(keys)
		args = append(append(args, g.most, len(g.count)), g.count...)
	}
	for _, c := range commands {
		keys = c.declareKey(keys)
		args = append(append(args, len(c)), c...)
	}
	switch outcome, err := saveScript.Run(ctx, s.Redis, keys, args...).Int(); {
	case err != nil:
		return RedisError(ctx, err)
	case outcome < 0:
		return errRaced
	case outcome > 0:
		return guards[outcome-1].refusal
	}
	return nil
}
