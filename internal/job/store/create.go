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
	"github.com/outflow/outflow/internal/job/audit"
	"github.com/outflow/outflow/internal/metrics/traces"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/tasks/record"
)

// Submission is the request to create one job.
type Submission struct {
	// Kind is empty for an export, and for an import, which has an Upload.
	Kind Kind
	// Spec must have its layout applied already.
	Spec spec.Spec
	// ID is generated when empty. If a job with this id exists, Create returns that job.
	ID string
	// Owner is the id of the caller, or "" for a producer on Redis.
	Owner string
	// Roles are the owner's own roles, sorted.
	Roles []string
	// ReuseScope, if set, lets the job be reused only by submissions with the same one.
	ReuseScope string
	// Restricted stores the job as RestrictedVersion.
	Restricted bool
	// NonAdmin is true when the owner is not an admin. Its idempotency keys are then
	// separate from those of all other callers.
	NonAdmin bool
	// MaxRunning and MaxUnfinished limit the jobs of the owner's share; see owner.Share. Zero means no limit.
	MaxRunning, MaxUnfinished int
	// MaxStoredBytes limits the total size of the share's files and uploads. Zero means no limit.
	MaxStoredBytes int64
	// MaxStoredSpecBytes limits the total size of the share's large specs in Redis. Zero means no limit.
	MaxStoredSpecBytes int64
	// ReferenceTime defaults to the spec's RunAt, and then to now.
	ReferenceTime time.Time
	RetryOf       string
	// Schedule, if set, is saved atomically with the job: either both are saved or neither is.
	Schedule *StoredSchedule
	// Upload, if set, makes the job an import of that file.
	Upload *Upload
	// AppliesDryRun, if set, makes the import the only one that applies the dry run with this id.
	AppliesDryRun string
	// Adopt makes the submission replace the job with this ID, which awaits its owner.
	Adopt bool
	// Prepare, if set, may fill in more of the record, or fail it, before it is saved.
	Prepare func(*Record)
}

var errIdempotencyKeyTaken = errors.New("the idempotency key is taken")

// Create saves a pending job and wakes a worker for it. If the idempotency key was used
// before, Create returns that job instead, or a conflict if the specs differ. If the spec
// allows reuse, Create may also return an existing job with an equal spec.
func (s *Store) Create(ctx context.Context, sub Submission) (*Record, error) {
	encodedSpec, err := encodeSpec(specToStore(sub.Spec))
	if err != nil {
		return nil, err
	}
	if sub.Adopt {
		return s.adopt(ctx, sub, encodedSpec)
	}
	for {
		r, err := s.newRecord(ctx, sub, encodedSpec)
		if err != nil {
			return nil, err
		}
		job, err := s.insert(ctx, write{after: r}, encodedSpec, sub)
		switch {
		case errors.Is(err, errConcurrentWrite):
			job, _, _, err = s.load(ctx, r.ID)
		case errors.Is(err, errIdempotencyKeyTaken):
			job, err = s.idempotentMatch(ctx, r, sub.Spec.IdempotencyKey)
		}
		// Try again if the conflicting job has been removed since, or can now be reused.
		if !IsNotFound(err) && !errors.Is(err, errEqualJobCreated) {
			return job, err
		}
	}
}

// insert saves a new record under all the guards that its submission needs, unless it finds
// a job to reuse.
func (s *Store) insert(ctx context.Context, w write, encodedSpec []byte, sub Submission) (*Record, error) {
	r := w.after
	job := &storedJob{Record: r, partial: r.partialMetadata != nil, encodedLabels: string(encodedSpec)}
	w.extra = []command{
		{"HSET", recordKey(r.ID), "spec", encodedSpec},
		{"HSET", termsKey(r.JobKind()), r.listMember(), termsEntry(job)},
	}
	if job.partial {
		w.extra = append(w.extra, command{"HSET", recordKey(r.ID), partialField, 1})
	}
	if sub.Schedule != nil {
		unchanged, commands := sub.Schedule.guardedWrite()
		w.guards = append(w.guards, unchanged)
		w.extra = append(w.extra, commands...)
	}
	if r.IdempotencyDigests != nil && !sub.Adopt {
		w.claimIdempotencyKey(r.IdempotencyDigests[0])
	}
	if r.AppliesDryRun != "" {
		w.claimDryRun(r.AppliesDryRun)
	}
	// A producer on Redis cannot tell whether a user still has the rights that an earlier job had.
	if reuse := time.Duration(sub.Spec.Reuse); reuse > 0 && !r.Delegated {
		equal, noNewEqual, err := s.findReusable(ctx, r, reuse)
		if equal != nil || err != nil {
			return equal, err
		}
		w.guards = append(w.guards, noNewEqual)
	}
	if sub.MaxUnfinished > 0 {
		w.guards = append(w.guards, setHasRoom(unfinishedKey(r.Owner), sub.MaxUnfinished, errTooManyUnfinished(r.Owner, sub.MaxUnfinished)))
	}
	if sub.MaxStoredBytes > 0 {
		hasRoom, err := s.storedBytesGuard(ctx, sub, r.storedBytes(r.CreatedAt))
		if err != nil {
			return nil, err
		}
		w.guards = append(w.guards, hasRoom)
	}
	if sub.MaxStoredSpecBytes > 0 {
		if err := s.chargeSpecQuota(ctx, &w, job, sub.MaxStoredSpecBytes); err != nil {
			return nil, err
		}
	}
	return r, s.save(ctx, w)
}

func (w *write) claimIdempotencyKey(digest string) {
	w.guards = append(w.guards, keyIsAbsent(idempotencyKey(digest), errIdempotencyKeyTaken))
	w.extra = append(w.extra, command{"SET", idempotencyKey(digest), w.after.ID})
}

// specToStore clears the two fields that do not change a job's result. They are neither stored nor hashed.
func specToStore(s spec.Spec) spec.Spec {
	s.IdempotencyKey = ""
	s.Reuse = 0
	return s
}

// encodeSpec returns the same bytes for equal specs. It refuses a spec that was built in Go
// and could not be parsed again.
func encodeSpec(s spec.Spec) ([]byte, error) {
	data, err := json.Marshal(s)
	if err != nil {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "the spec cannot be written as JSON: %v", err)
	}
	_, err = spec.Parse(data)
	return data, err
}

func (s *Store) newRecord(ctx context.Context, sub Submission, encodedSpec []byte) (*Record, error) {
	now, err := redisTime(ctx, s.Redis)
	if err != nil {
		return nil, err
	}
	r := &Record{
		Version: FormatVersion,
		Origin: Origin{
			Owner: sub.Owner, Roles: sub.Roles, Nonce: RandomToken(8), ReferenceTime: cmp.Or(sub.ReferenceTime, sub.Spec.RunAt, now),
			SpecHash: digest(encodedSpec), SpecBytes: len(encodedSpec), ReuseScope: sub.ReuseScope, TraceParent: traces.Parent(ctx),
		},
		PendingExport: record.PendingExport{
			ID: cmp.Or(sub.ID, NewID()), Status: record.Pending, CreatedAt: now,
			Dataset: sub.Spec.Dataset, Format: sub.Spec.FormatName(), Disk: sub.Spec.Disk,
			RetryOf: sub.RetryOf, Metadata: sub.Spec.Metadata, Warnings: []exporter.Warning{},
		},
	}
	if sub.Restricted {
		r.Version = RestrictedVersion
	}
	if u := sub.Upload; u != nil {
		u.applyTo(r)
		r.AppliesDryRun = sub.AppliesDryRun
		r.Context = sub.Spec.Context
		request, _ := json.Marshal(u.State) // Strings and booleans always encode.
		r.SpecHash = digest(slices.Concat(encodedSpec, request, []byte(u.SHA256)))
	}
	if sub.Spec.IdempotencyKey != "" {
		r.IdempotencyDigests = []string{sub.idempotencyDigest(sub.Spec.IdempotencyKey)}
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
	switch {
	case r.TaskID == "":
		// The job is not due yet.
	case sub.MaxRunning > 0:
		r.waitForSlot(ShareSlot(sub.Owner, sub.MaxRunning), now)
	case owner.IsUser(sub.Owner):
		// A producer on Redis does not know the tenant's limit, so a worker's next check enqueues the job.
		r.TaskID = ""
		r.CheckAt = now
	}
	if sub.Spec.OnBehalfOf != nil && !sub.Adopt {
		r.delegate(sub.Spec)
	}
	r.StoredKind = sub.Kind
	r.AuditSubject = new(audit.Describe(sub.Spec))
	if sub.Prepare != nil {
		sub.Prepare(r)
	}
	r.trimMetadata()
	return r, nil
}

// idempotencyDigest hashes an idempotency key together with its scope: the spec's context and on_behalf_of and,
// for a non-admin, the owner.
func (sub Submission) idempotencyDigest(name string) string {
	scope := struct {
		Owner      string            `json:"owner,omitempty"`
		Context    map[string]string `json:"context,omitempty"`
		Name       string            `json:"name"`
		OnBehalfOf *spec.OnBehalfOf  `json:"on_behalf_of,omitempty"`
	}{Context: sub.Spec.Context, Name: name, OnBehalfOf: stableClaims(sub.Spec.OnBehalfOf)}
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

// idempotentMatch returns the existing job that holds r's idempotency key, or a conflict if
// that job was created from a different request.
func (s *Store) idempotentMatch(ctx context.Context, r *Record, name string) (*Record, error) {
	key := idempotencyKey(r.IdempotencyDigests[0])
	id, err := s.Redis.Get(ctx, key).Result()
	if err != nil && !errors.Is(err, redis.Nil) {
		return nil, RedisError(ctx, err)
	}
	existing, err := s.Get(ctx, id)
	if IsNotFound(err) {
		// The job is gone, so free its idempotency key for the next try.
		const release = `if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end return 0`
		return nil, cmp.Or(RedisError(ctx, s.Redis.Eval(ctx, release, []string{key}, id).Err()), err)
	}
	if err == nil && existing.SpecHash != r.SpecHash {
		return nil, spec.Errorf(spec.CodeConflict, "the idempotency key %q belongs to %s %s, which has another spec or file", strict.Truncate(name), existing.KindName(), id).
			WithHint("use a new key for a new request")
	}
	return existing, err
}
