package store

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/tasks/record"
)

// Submission asks for a new export.
type Submission struct {
	// Spec must have its layout applied already.
	Spec spec.Spec
	// ID is made up when empty. If it has a record already, that is the answer.
	ID string
	// Owner is the key that asks. The idempotency keys of a Private one are its own.
	Owner    string
	NonAdmin bool
	// MaxRunning and MaxUnfinished cap the owner's exports; 0 is no cap.
	MaxRunning, MaxUnfinished int
	// ReferenceTime defaults to the spec's RunAt, and then to now.
	ReferenceTime time.Time
	RetryOf       string
	// Schedule, if set, is saved in the same step, or else neither is.
	Schedule *StoredSchedule
	// Upload makes it an import.
	Upload *Upload
	// Prepare, if set, may fill in more of the record, or fail it, before it is saved.
	Prepare func(*Record)
}

var errKeyTaken = errors.New("the idempotency key is taken")

// Create saves a pending record and wakes a worker for it. With an idempotency key
// that was used before, it returns that export, or a conflict if the specs differ.
// A spec that allows reuse may get an equal export too.
func (s *Store) Create(ctx context.Context, sub Submission) (*Record, error) {
	// How it was asked for is no part of what was asked for.
	bare := sub.Spec
	bare.IdempotencyKey = ""
	bare.Reuse = 0
	data, err := encodeSpec(bare)
	if err != nil {
		return nil, err
	}
	for {
		r, err := s.newRecord(ctx, sub, data)
		if err != nil {
			return nil, err
		}
		answer, err := s.insert(ctx, r, data, sub)
		switch {
		case errors.Is(err, errRaced):
			answer, _, _, err = s.load(ctx, r.ID)
		case errors.Is(err, errKeyTaken):
			answer, err = s.repeated(ctx, r, sub.Spec.IdempotencyKey)
		}
		// The export that stood in the way may be gone by now, or be one to reuse.
		if !IsNotFound(err) && !errors.Is(err, errEqualMade) {
			return answer, err
		}
	}
}

func (s *Store) insert(ctx context.Context, r *Record, encoded []byte, sub Submission) (*Record, error) {
	w := write{after: r, extra: []command{{"HSET", recordKey(r.ID), "spec", encoded}}}
	if sub.Schedule != nil {
		unchanged, commands := sub.Schedule.change()
		w.guards = append(w.guards, unchanged)
		w.extra = append(w.extra, commands...)
	}
	if r.IdempotencyDigests != nil {
		w.takeIdempotencyKey(r.IdempotencyDigests[0])
	}
	if reuse := time.Duration(sub.Spec.Reuse); reuse > 0 {
		equal, unless, err := s.reuse(ctx, r, reuse)
		if equal != nil || err != nil {
			return equal, err
		}
		w.guards = append(w.guards, unless)
	}
	if most := sub.MaxUnfinished; most > 0 {
		w.guards = append(w.guards, atMost(unfinishedKey(r.Owner), most,
			spec.Errorf(spec.CodeTooMany, "the key %s has reached its limit of %d unfinished exports (max_unfinished)", r.Owner, most).
				WithHint("wait until one ends, or cancel one")))
	}
	return r, s.save(ctx, w)
}

func (w *write) takeIdempotencyKey(digest string) {
	w.guards = append(w.guards, below("EXISTS", idempotencyKey(digest), 1, errKeyTaken))
	w.extra = append(w.extra, command{"SET", idempotencyKey(digest), w.after.ID})
}

// encodeSpec gives equal specs equal bytes, and refuses one built in Go that
// could not be read back.
func encodeSpec(s spec.Spec) ([]byte, error) {
	data, err := json.Marshal(s)
	if err != nil {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "the spec cannot be written as JSON: %v", err)
	}
	_, err = spec.Parse(data)
	return data, err
}

func (s *Store) newRecord(ctx context.Context, sub Submission, encoded []byte) (*Record, error) {
	now, err := s.Redis.Time(ctx).Result()
	if err != nil {
		return nil, RedisError(ctx, err)
	}
	now = now.UTC()
	r := &Record{
		Version: FormatVersion, Owner: sub.Owner, Nonce: RandomToken(8), ReferenceTime: cmp.Or(sub.ReferenceTime, sub.Spec.RunAt, now), SpecHash: digest(encoded), SpecBytes: len(encoded),
		PendingExport: record.PendingExport{
			ID: cmp.Or(sub.ID, NewID()), Status: record.Pending, CreatedAt: now,
			Dataset: sub.Spec.Dataset, Format: sub.Spec.FormatName(), Disk: sub.Spec.Disk,
			RetryOf: sub.RetryOf, Metadata: sub.Spec.Metadata, Warnings: []exporter.Warning{},
		},
	}
	if u := sub.Upload; u != nil {
		u.note(r)
		request, _ := json.Marshal(u.State) // Strings and booleans always encode.
		r.SpecHash = digest(slices.Concat(encoded, request, []byte(u.SHA256)))
	}
	if sub.Spec.IdempotencyKey != "" {
		r.IdempotencyDigests = []string{sub.scoped(sub.Spec.IdempotencyKey)}
	}
	if r.Priority, err = parsePriority(sub.Spec.Priority); err != nil {
		return nil, err
	}
	if err := recipient.CheckList(sub.Spec.Notify); err != nil {
		return nil, err
	}
	r.AddDeliveries(now, sub.Spec.Notify...)
	if !sub.Spec.RunAt.IsZero() {
		r.RunAt = new(sub.Spec.RunAt.UTC())
	}
	r.Requeue(max(sub.Spec.RunAt.Sub(now), 0), now)
	if sub.MaxRunning > 0 && r.TaskID != "" {
		r.wait(APIKeySlot(sub.Owner, sub.MaxRunning), now)
	}
	if sub.Prepare != nil {
		sub.Prepare(r)
	}
	return r, nil
}

// scoped digests a name together with whose it is: the key's and the context's.
func (sub Submission) scoped(name string) string {
	scope := struct {
		Owner   string            `json:"owner,omitempty"`
		Context map[string]string `json:"context,omitempty"`
		Name    string            `json:"name"`
	}{Context: sub.Spec.Context, Name: name}
	if sub.NonAdmin {
		scope.Owner = sub.Owner
	}
	data, _ := json.Marshal(scope) // Strings always encode.
	return digest(data)
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// repeated returns the export that holds r's idempotency key.
func (s *Store) repeated(ctx context.Context, r *Record, name string) (*Record, error) {
	key := idempotencyKey(r.IdempotencyDigests[0])
	id, err := s.Redis.Get(ctx, key).Result()
	if err != nil && !errors.Is(err, redis.Nil) {
		return nil, RedisError(ctx, err)
	}
	first, err := s.Get(ctx, id)
	if IsNotFound(err) {
		const release = `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end return 0`
		return nil, cmp.Or(RedisError(ctx, s.Redis.Eval(ctx, release, []string{key}, id).Err()), err)
	}
	if err == nil && first.SpecHash != r.SpecHash {
		return nil, spec.Errorf(spec.CodeConflict, "the idempotency key %q belongs to %s %s, which has another spec or file", strict.Truncate(name), first.Kind(), id).
			WithHint("use a new key for a new request")
	}
	return first, err
}

// Spec returns what an export was asked to do.
func (s *Store) Spec(ctx context.Context, id string) (spec.Spec, error) {
	data, err := s.Redis.HGet(ctx, recordKey(id), "spec").Bytes()
	if errors.Is(err, redis.Nil) {
		return spec.Spec{}, NotFound(id)
	}
	if err != nil {
		return spec.Spec{}, RedisError(ctx, err)
	}
	return spec.Parse(data)
}

// NewID returns an id for an export that cannot be guessed.
func NewID() string { return RandomToken(20) }
