package store

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// ValidID matches the ids that an export can have.
var ValidID = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Record is all that is kept of an export but its spec.
type Record struct {
	Version int `json:"version"`
	record.PendingExport

	// Owner is the key that asked for it; "" for a producer on Redis.
	Owner string `json:"owner,omitempty"`
	// Nonce tells it from an earlier export that had the same id.
	Nonce string `json:"nonce"`
	// ReferenceTime is the time that periods and names count from.
	ReferenceTime time.Time `json:"due"`
	SpecHash      string    `json:"spec_hash"`
	SpecBytes     int       `json:"spec_bytes"`
	// IdempotencyDigests holds the digests of the idempotency keys that lead to it.
	IdempotencyDigests []string `json:"idempotency,omitempty"`

	// SkipNotifyIfEmpty says that nobody is notified if it completes with no rows.
	SkipNotifyIfEmpty bool `json:"quiet_if_empty,omitempty"`
	// Outbox holds the deliveries; see EditOutbox before changing one.
	Outbox []Delivery `json:"outbox,omitempty"`

	// UsedDisk says that an attempt came as far as its disk.
	UsedDisk bool `json:"wrote,omitempty"`
	// ObjectKey is the completed file's key on its disk.
	ObjectKey   string `json:"object,omitempty"`
	ContentType string `json:"content_type,omitempty"`

	// Tracked is set once an export with `track` has completed.
	Tracked *TrackedRows `json:"tracked,omitempty"`
	// ImportState is set for an import.
	ImportState *ImportState `json:"job,omitempty"`

	// Claim is that of the attempt that may change the record, while it runs.
	Claim Claim `json:"claim,omitzero"`
	// PreviousClaims are the claims of the attempts before, whose files may still lie about.
	PreviousClaims []Claim `json:"earlier,omitempty"`
	// AttemptStartedAt is when the latest attempt started.
	AttemptStartedAt time.Time `json:"attempt_at,omitzero"`
	// TransientFailures and Crashes count the attempts that ended in a passing fault and in a
	// lost worker. One that was handed back counts as neither.
	TransientFailures int `json:"faults,omitempty"`
	Crashes           int `json:"crashes,omitempty"`
	// NotBefore is the earliest start of the next attempt.
	NotBefore time.Time `json:"not_before,omitzero"`
	Priority  Priority  `json:"priority,omitempty"`
	// Slots are those that it holds, and Awaits the one that it is in line for.
	Slots       []Slot `json:"slots,omitempty"`
	AwaitedSlot Slot   `json:"awaits,omitzero"`
	// Checkpoint is where a resumable export goes on, after CheckpointRows rows.
	Checkpoint     json.RawMessage `json:"checkpoint,omitempty"`
	CheckpointRows int64           `json:"checkpoint_rows,omitempty"`
	// Sharding is set while an attempt reads it in shards.
	Sharding *Sharding `json:"division,omitempty"`
	// TaskID is the id of the asynq task that should wake a worker for it.
	TaskID string `json:"task,omitempty"`

	// CheckAt is when upkeep must next look at it. While it runs, that is the end
	// of the attempt's lease.
	CheckAt time.Time `json:"check_at"`
	// NeedsCleanup says that its folder may hold files that nothing needs: any but Object
	// while it is completed, and any at all after that.
	NeedsCleanup bool `json:"litter,omitempty"`
	// CleanupStarted says that upkeep has seen it since it ended.
	CleanupStarted bool `json:"swept,omitempty"`
	// Deleted hides it until its files are gone, and Purged then removes it.
	Deleted bool `json:"deleted,omitempty"`
	Purged  bool `json:"-"`
}

// Claim identifies an attempt. The number only grows; the token keeps claims
// apart even if Redis loses its last writes and gives a number out again.
type Claim struct {
	Number int    `json:"number"`
	Token  string `json:"token"`
}

// Folder names the place on its disk for all that the export writes.
func (r *Record) Folder() string { return r.ID + "." + r.Nonce }

// NeedsFolder reports whether the record names a file in an attempt's folder.
func (r *Record) NeedsFolder(folder string) bool {
	if r.ImportState == nil {
		return strings.HasPrefix(r.ObjectKey, folder)
	}
	return r.ImportState.Report == folder || r.Committing() && r.ImportState.Commit.Report == folder
}

// listing is its entry in the lists, which sort by it.
func (r *Record) listing() string { return fmt.Sprintf("%016x.%s", r.CreatedAt.UnixMicro(), r.ID) }

// Start gives the export to a new attempt, which must renew its lease in time.
func (r *Record) Start(token string, lease time.Duration, now time.Time) {
	r.Attempts++
	r.Status = record.Running
	r.Claim = Claim{Number: r.Attempts, Token: token}
	r.TaskID = ""
	r.AwaitedSlot = Slot{}
	r.AttemptStartedAt, r.CheckAt = now, now.Add(lease)
	if r.StartedAt == nil {
		r.StartedAt = &now
	}
}

// Fail ends the export with a cause.
func (r *Record) Fail(cause *spec.Error, now time.Time) {
	if r.Committing() {
		cause = r.inDoubt(cause)
	}
	r.end(record.Failed, now)
	r.Error = cause
}

// Complete ends the export with a file that is kept for so long.
func (r *Record) Complete(retention time.Duration, now time.Time) {
	r.end(record.Completed, now)
	r.Progress, r.ExpiresAt = 1, new(now.Add(retention))
	r.NeedsCleanup = len(r.PreviousClaims) > 0 || r.Checkpoint != nil || r.ImportState != nil
	if !r.NeedsCleanup {
		r.CheckAt = *r.ExpiresAt
	}
}

func (r *Record) end(status record.Status, now time.Time) {
	r.Status = status
	r.FinishedAt = &now
	r.CheckAt = now
	r.Claim = Claim{}
	r.TaskID = ""
	r.NeedsCleanup = r.Attempts > 0
	r.Slots = nil
	r.AwaitedSlot = Slot{}
	r.LastError = nil
	r.Sharding = nil
	if r.ImportState != nil {
		r.ImportState.Commit = nil
	}
	r.announce(now)
}

// Requeue makes the export wait for its next attempt, which starts after a delay.
// Meanwhile others may have its slots.
func (r *Record) Requeue(delay time.Duration, now time.Time) {
	if r.Status == record.Running {
		r.PreviousClaims = append(r.PreviousClaims, r.Claim)
	}
	r.Status = record.Pending
	r.Claim = Claim{}
	r.TaskID = ""
	r.Sharding = nil
	r.Progress *= float64(r.CheckpointRows) / float64(max(r.Rows, r.CheckpointRows, 1))
	r.Rows, r.Warnings = r.CheckpointRows, []exporter.Warning{}
	if r.ImportState == nil {
		r.Bytes = 0
	}
	r.NotBefore = now.Add(delay)
	r.CheckAt = r.NotBefore
	if delay == 0 {
		r.RequestTask(now)
	} else {
		r.Slots = nil
	}
}

// RequestTask has a new task enqueued for the export once the change is saved.
func (r *Record) RequestTask(now time.Time) {
	r.TaskID = r.ID + "." + RandomToken(8)
	r.ScheduleTaskCheck(now)
}

// ScheduleTaskCheck sets when to see again whether a pending export still has its task.
// The pause grows with its age, so that a long backlog costs little.
func (r *Record) ScheduleTaskCheck(now time.Time) {
	r.CheckAt = now.Add(min(max(now.Sub(r.NotBefore)/10, 3*time.Second), 2*time.Minute))
}

// Public returns what producers see, without links.
func (r *Record) Public() record.PendingExport {
	public := r.PendingExport
	public.Deliveries = r.deliveries()
	if r.Import != nil {
		public.Import = new(*r.Import)
	}
	if public.Metadata == nil {
		public.Metadata = map[string]string{}
	}
	return public
}
