package store

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/strict"
	"github.com/outflow/outflow/tasks/record"
)

// ErrUnchanged is returned by a change that finds nothing to do.
var ErrUnchanged = errors.New("nothing to change")

// errRaced says that the record changed between the read and the write.
var errRaced = errors.New("the record changed meanwhile")

// Token returns so many random letters and digits, up to 26, of five bits each.
func Token(length int) string { return strings.ToLower(rand.Text()[:length]) }

func recordKey(id string) string { return prefix + "export:" + id }

// IsNotFound reports whether err says that there is no such thing.
func IsNotFound(err error) bool {
	coded, ok := errors.AsType[*spec.Error](err)
	return ok && coded.Code == spec.CodeNotFound
}

// NotFound returns the error for an export that does not exist for the caller.
func NotFound(id string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no export %q", strict.Clip(id)).
		WithHint("it may have been deleted, or purged after its retention")
}

// Get returns a record. A deleted one is not found.
func (s *Store) Get(ctx context.Context, id string) (*Record, error) {
	r, _, now, err := s.load(ctx, id)
	if err != nil {
		return nil, err
	}
	if r.Deleted {
		return nil, NotFound(id)
	}
	r.expireAt(now)
	return r, nil
}

// expireAt shows a file as expired on time, whenever upkeep comes to remove it.
func (r *Record) expireAt(now time.Time) {
	if r.Status == record.Completed && !now.Before(*r.ExpiresAt) {
		r.Status, r.Litter = record.Expired, true
	}
}

func (s *Store) load(ctx context.Context, id string) (r *Record, revision string, now time.Time, err error) {
	pipe := s.redis.Pipeline()
	fields, clock := pipe.HMGet(ctx, recordKey(id), "record", "revision"), pipe.Time(ctx)
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, "", now, outage(ctx, err)
	}
	data, found := fields.Val()[0].(string)
	if !found {
		return nil, "", now, NotFound(id)
	}
	revision, _ = fields.Val()[1].(string)
	r, err = decodeRecord(data)
	return r, revision, clock.Val().UTC(), err
}

func decodeRecord(data string) (*Record, error) {
	r := new(Record)
	if err := json.Unmarshal([]byte(data), r); err != nil {
		return nil, fmt.Errorf("a stored record cannot be read: %w", err)
	}
	if r.Version > version {
		return nil, spec.Errorf(spec.CodeUnavailable, "export %s was stored by a later release (format %d)", r.ID, r.Version).
			WithHint("upgrade this program")
	}
	return r, nil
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

// guard refuses a write unless a command that counts one key gives less than most.
type guard struct {
	count, key string
	most       int
	refusal    error
}

// command is a Redis command with its arguments.
type command []any

// ARGV is the expected revision, the new one, the number of guards, three words
// for each guard, and then each command behind its length. A write that the client
// repeats after a lost reply finds its own revision, and succeeds.
var saveScript = redis.NewScript(`
local revision = redis.call('HGET', KEYS[1], 'revision') or ''
if revision == ARGV[2] then return 0 end
if revision ~= ARGV[1] then return -1 end
local at = 4
for guard = 1, tonumber(ARGV[3]) do
  if redis.call(ARGV[at], ARGV[at + 1]) >= tonumber(ARGV[at + 2]) then return guard end
  at = at + 3
end
while at <= #ARGV do
  local length = tonumber(ARGV[at])
  redis.call(unpack(ARGV, at + 1, at + length))
  at = at + length + 1
end
return 0`)

func (s *Store) save(ctx context.Context, w write) error {
	data, err := json.Marshal(w.after)
	if err != nil {
		return err
	}
	w.guards = append(w.guards, slotGuards(w.before, w.after)...)
	key, revision := recordKey(w.after.ID), Token(16)
	main := command{"HSET", key, "record", data, "revision", revision}
	if w.after.Purged {
		main = command{"DEL", key}
	}
	args := command{w.revision, revision, len(w.guards)}
	for _, g := range w.guards {
		args = append(args, g.count, g.key, g.most)
	}
	for _, c := range slices.Concat([]command{main}, w.extra, indexChanges(w.before, w.after)) {
		args = append(append(args, len(c)), c...)
	}
	switch outcome, err := saveScript.Run(ctx, s.redis, []string{key}, args...).Int(); {
	case err != nil:
		return outage(ctx, err)
	case outcome < 0:
		return errRaced
	case outcome > 0:
		return w.guards[outcome-1].refusal
	}
	if w.after.Task != "" && (w.before == nil || w.before.Task != w.after.Task) {
		s.enqueue(ctx, w.after)
	}
	s.moveLines(ctx, w.before, w.after)
	return nil
}
