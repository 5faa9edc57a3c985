package store

import (
	"encoding/json"
	"regexp"
	"time"

	"github.com/outflow/outflow/internal/job/audit"
	"github.com/outflow/outflow/tasks/record"
)

// ValidID matches the ids that a job can have.
var ValidID = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Record is everything that is stored about a job, except its spec. The embedded structs only
// group the fields: the stored JSON is one flat object, whose names must never change.
type Record struct {
	// Version must be the first member; see currentFormatPrefix.
	Version int `json:"version"`
	// PendingExport is the part that producers see, for every kind of job.
	record.PendingExport
	// StoredKind is empty for exports and imports; see JobKind.
	StoredKind Kind `json:"kind,omitempty"`

	Origin
	NotifyState
	FileState
	// ImportState is nil unless the job is an import.
	ImportState *ImportState `json:"job,omitempty"`
	AttemptState
	QueueState
	ProgressState

	// TaskID is the id of the asynq task that should wake a worker for a pending job.
	TaskID string `json:"task,omitempty"`
	// CheckAt is when a worker must next check the job. What the worker checks depends on
	// the job's state, and each case has its own method to set the time:
	//
	//	running                  whether the lease has expired      RenewLease
	//	pending, delayed         whether the delay is over          Requeue
	//	pending, ready to start  whether the task has been lost     ScheduleTaskCheck
	//	ended                    what files or record to remove     ScheduleCleanup
	CheckAt time.Time `json:"check_at"`
	CleanupState

	// AuditSubject, if a change sets it, is what the job's audit events are about from then on. It is
	// stored beside the record, and is nil in a record that has been read or saved.
	AuditSubject *audit.Subject `json:"-"`

	// partialMetadata, unless it is nil, is stored in place of Metadata; see trimMetadata.
	partialMetadata map[string]string
}

// Origin says who submitted a job, and identifies the request.
type Origin struct {
	// Owner is the id of the caller that submitted the job; see package owner. It is "" for a producer on Redis.
	Owner string `json:"owner,omitempty"`
	// Roles are those that the owner had from its token or its API key; see auth.Principal.OwnRoles.
	Roles []string `json:"roles,omitempty"`
	// Delegated is true for a job that a producer on Redis submitted with on_behalf_of; see AwaitsOwner.
	Delegated bool `json:"delegated,omitempty"`
	// Nonce distinguishes the job from an earlier one that had the same id.
	Nonce string `json:"nonce"`
	// ReferenceTime is the "now" of the spec's relative periods and filename placeholders.
	ReferenceTime time.Time `json:"due"`
	SpecHash      string    `json:"spec_hash"`
	SpecBytes     int       `json:"spec_bytes"`
	// ReuseScope is that of the job's Submission.
	ReuseScope string `json:"reuse_scope,omitempty"`
	// IdempotencyDigests are the digests of the idempotency keys that return this job.
	IdempotencyDigests []string `json:"idempotency,omitempty"`
	// AppliesDryRun is the id of the dry run that an import applies, if it is a retry of one.
	AppliesDryRun string `json:"applies,omitempty"`
	// TraceParent is the W3C trace context of the request that submitted the job, if it had one.
	TraceParent string `json:"traceparent,omitempty"`
}

// NotifyState holds a job's notifications.
type NotifyState struct {
	// SkipNotifyIfEmpty is true when a job that completes with no rows notifies nobody.
	SkipNotifyIfEmpty bool `json:"quiet_if_empty,omitempty"`
	// Outbox has one delivery for each recipient. Call EditOutbox before changing one.
	Outbox []Delivery `json:"outbox,omitempty"`
}

// FileState describes what a job has on its disk.
type FileState struct {
	// UsedDisk is true once the job may have written anything to its disk.
	UsedDisk bool `json:"wrote,omitempty"`
	// ObjectKey is where a completed export's file is on the disk.
	ObjectKey   string `json:"object,omitempty"`
	ContentType string `json:"content_type,omitempty"`
	// Tracked is set once an export with `track` has completed.
	Tracked *TrackedRows `json:"tracked,omitempty"`
}

// TrackedRows says which rows an export contained, so that an import can write back to them.
type TrackedRows struct {
	// Table is the dataset's table as SQL text. It is "" if the dataset is a query.
	Table      string   `json:"table,omitempty"`
	KeyColumns []string `json:"key"`
	// ObjectKey locates the file of row keys, which has one per line in COPY's text format.
	ObjectKey string `json:"object"`
	// Fingerprints is nil if no import target could write to the rows, or if the first release exported them.
	Fingerprints *Fingerprints `json:"fingerprints,omitempty"`
}

// Fingerprints tell an import which of an export's values have changed since.
type Fingerprints struct {
	// ObjectKey locates a file like that of the row keys, whose lines end in an array with a hash for each of Columns.
	ObjectKey string   `json:"object"`
	Columns   []string `json:"columns"`
}

// AttemptState tracks a job's current and earlier attempts.
type AttemptState struct {
	// Claim belongs to the running attempt, which is the only one that may change the record.
	Claim Claim `json:"claim,omitzero"`
	// PreviousClaims belong to earlier attempts, whose files may still be on the disk.
	PreviousClaims []Claim `json:"earlier,omitempty"`
	// AttemptStartedAt is when the latest attempt started.
	AttemptStartedAt time.Time `json:"attempt_at,omitzero"`
	// TransientFailures counts the attempts that ended in a retryable error, and Crashes those
	// whose worker was lost. An attempt that a worker gave up at shutdown counts as neither.
	TransientFailures int `json:"faults,omitempty"`
	Crashes           int `json:"crashes,omitempty"`
	// RunsAlone is true while the running attempt has its worker to itself.
	RunsAlone bool `json:"alone,omitempty"`
}

// Claim is the fencing token of one attempt. Number only grows. Token keeps two claims
// distinct even if Redis loses its latest writes and a number is given out again.
type Claim struct {
	Number int    `json:"number"`
	Token  string `json:"token"`
}

// QueueState decides when a pending job may start.
type QueueState struct {
	// NotBefore is the earliest start of the next attempt.
	NotBefore time.Time `json:"not_before,omitzero"`
	Priority  Priority  `json:"priority,omitempty"`
	// Slots are the concurrency slots that the job holds.
	Slots []Slot `json:"slots,omitempty"`
	// AwaitedSlot is the slot that the job is waiting for, or zero.
	AwaitedSlot Slot `json:"awaits,omitzero"`
	// Declined is set once a worker's config could not run the job.
	Declined *Declined `json:"declined,omitempty"`
}

// ProgressState holds the partial work of an export that other workers can continue.
type ProgressState struct {
	// Checkpoint is where a resumable export continues, after CheckpointRows rows.
	Checkpoint     json.RawMessage `json:"checkpoint,omitempty"`
	CheckpointRows int64           `json:"checkpoint_rows,omitempty"`
	// Sharding is set while an attempt reads the export in shards.
	Sharding *Sharding `json:"division,omitempty"`
}

// CleanupState tracks the removal of an ended job's files and record.
type CleanupState struct {
	// NeedsCleanup is true when the job's folder may contain files that nothing needs.
	NeedsCleanup bool `json:"litter,omitempty"`
	// CleanupStarted is true once a worker has checked the job after it ended.
	CleanupStarted bool `json:"swept,omitempty"`
	// Deleted hides the job from callers while its files are being removed.
	Deleted bool `json:"deleted,omitempty"`
	// Purged makes Update remove the record from Redis instead of saving it.
	Purged bool `json:"-"`
}

// Folder returns the name of the folder on the job's disk that holds all of its files.
func (r *Record) Folder() string { return r.ID + "." + r.Nonce }

// KeepsFiles reports whether an ended job still needs its folder. A job with an upload keeps
// the upload and its report until it expires, however it ended.
func (r *Record) KeepsFiles(now time.Time) bool {
	if r.Deleted || r.Status == record.Expired {
		return false
	}
	return r.Status == record.Completed || r.HasUpload() && (r.ExpiresAt == nil || now.Before(*r.ExpiresAt))
}
