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

// version is the format of stored records and of task payloads.
const version = 1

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
	// Due is the time that periods and names count from.
	Due       time.Time `json:"due"`
	SpecHash  string    `json:"spec_hash"`
	SpecBytes int       `json:"spec_bytes"`
	// Idempotency holds the digests of the idempotency keys that lead to it.
	Idempotency []string `json:"idempotency,omitempty"`

	// QuietIfEmpty says that nobody is notified if it completes with no rows.
	QuietIfEmpty bool `json:"quiet_if_empty,omitempty"`
	// Outbox holds the deliveries; see EditOutbox before changing one.
	Outbox []Delivery `json:"outbox,omitempty"`

	// Wrote says that an attempt came as far as its disk.
	Wrote bool `json:"wrote,omitempty"`
	// Object is the completed file's key on its disk.
	Object      string `json:"object,omitempty"`
	ContentType string `json:"content_type,omitempty"`

	// Tracked is set once an export with `track` has completed.
	Tracked *Tracked `json:"tracked,omitempty"`
	// Job is set for an import.
	Job *ImportJob `json:"job,omitempty"`

	// Claim is that of the attempt that may change the record, while it runs.
	Claim Claim `json:"claim,omitzero"`
	// Earlier are the claims of the attempts before, whose files may still lie about.
	Earlier []Claim `json:"earlier,omitempty"`
	// AttemptAt is when the latest attempt started.
	AttemptAt time.Time `json:"attempt_at,omitzero"`
	// Faults and Crashes count the attempts that ended in a passing fault and in a
	// lost worker. One that was handed back counts as neither.
	Faults  int `json:"faults,omitempty"`
	Crashes int `json:"crashes,omitempty"`
	// NotBefore is the earliest start of the next attempt.
	NotBefore time.Time `json:"not_before,omitzero"`
	Priority  Priority  `json:"priority,omitempty"`
	// Slots are those that it holds, and Awaits the one that it is in line for.
	Slots  []Slot `json:"slots,omitempty"`
	Awaits Slot   `json:"awaits,omitzero"`
	// Checkpoint is where a resumable export goes on, after CheckpointRows rows.
	Checkpoint     json.RawMessage `json:"checkpoint,omitempty"`
	CheckpointRows int64           `json:"checkpoint_rows,omitempty"`
	// Division is set while an attempt reads it in shards.
	Division *Division `json:"division,omitempty"`
	// Task is the id of the asynq task that should wake a worker for it.
	Task string `json:"task,omitempty"`

	// CheckAt is when upkeep must next look at it. While it runs, that is the end
	// of the attempt's lease.
	CheckAt time.Time `json:"check_at"`
	// Litter says that its folder may hold files that nothing needs: any but Object
	// while it is completed, and any at all after that.
	Litter bool `json:"litter,omitempty"`
	// Swept says that upkeep has seen it since it ended.
	Swept bool `json:"swept,omitempty"`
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

// Needs reports whether the record names a file in an attempt's folder.
func (r *Record) Needs(folder string) bool {
	if r.Job == nil {
		return strings.HasPrefix(r.Object, folder)
	}
	return r.Job.Report == folder || r.Committing() && r.Job.Commit.Report == folder
}

// listing is its entry in the lists, which sort by it.
func (r *Record) listing() string { return fmt.Sprintf("%016x.%s", r.CreatedAt.UnixMicro(), r.ID) }

// Start gives the export to a new attempt, which must renew its lease in time.
func (r *Record) Start(token string, lease time.Duration, now time.Time) {
	r.Attempts++
	r.Status = record.Running
	r.Claim = Claim{Number: r.Attempts, Token: token}
	r.Task = ""
	r.Awaits = Slot{}
	r.AttemptAt, r.CheckAt = now, now.Add(lease)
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
	r.Litter = len(r.Earlier) > 0 || r.Checkpoint != nil || r.Job != nil
	if !r.Litter {
		r.CheckAt = *r.ExpiresAt
	}
}

func (r *Record) end(status record.Status, now time.Time) {
	r.Status = status
	r.FinishedAt = &now
	r.CheckAt = now
	r.Claim = Claim{}
	r.Task = ""
	r.Litter = r.Attempts > 0
	r.Slots = nil
	r.Awaits = Slot{}
	r.LastError = nil
	r.Division = nil
	if r.Job != nil {
		r.Job.Commit = nil
	}
	r.announce(now)
}

// Release makes the export wait for its next attempt, which starts after a delay.
// Meanwhile others may have its slots.
func (r *Record) Release(delay time.Duration, now time.Time) {
	if r.Status == record.Running {
		r.Earlier = append(r.Earlier, r.Claim)
	}
	r.Status = record.Pending
	r.Claim = Claim{}
	r.Task = ""
	r.Division = nil
	r.Progress *= float64(r.CheckpointRows) / float64(max(r.Rows, r.CheckpointRows, 1))
	r.Rows, r.Warnings = r.CheckpointRows, []exporter.Warning{}
	if r.Job == nil {
		r.Bytes = 0
	}
	r.NotBefore = now.Add(delay)
	r.CheckAt = r.NotBefore
	if delay == 0 {
		r.Wake(now)
	} else {
		r.Slots = nil
	}
}

// Wake has a new task enqueued for the export once the change is saved.
func (r *Record) Wake(now time.Time) {
	r.Task = r.ID + "." + Token(8)
	r.CheckLater(now)
}

// CheckLater sets when to see again whether a pending export still has its task.
// The pause grows with its age, so that a long backlog costs little.
func (r *Record) CheckLater(now time.Time) {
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
