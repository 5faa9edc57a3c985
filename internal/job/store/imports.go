package store

import (
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config/setting"
	"github.com/outflow/outflow/tasks/record"
)

// ImportRequest asks for one import. What it shares with an export, such as its
// context and who is notified, is in the record's spec.
type ImportRequest struct {
	Target string `json:"target,omitempty"`
	// Sheet names the sheets that go to Target, and Sheets gives others a target each.
	Sheet  []string          `json:"sheet,omitempty"`
	Sheets map[string]string `json:"sheets,omitempty"`
	Export string            `json:"export,omitempty"`
	DryRun bool              `json:"dry_run,omitempty"`
	// DefaultTimezone is the zone for a file that records none. In a job it is set only if the
	// request named no Timezone, and Timezone then repeats it for workers of earlier releases.
	DefaultTimezone string `json:"default_timezone,omitempty"`
	setting.ImportOptions
}

// ImportState is what only workers see of an import.
type ImportState struct {
	ImportRequest
	// Source is that of its targets.
	Source string `json:"source"`
	// Commit is set from just before an attempt commits until it is known whether it did.
	Commit *Commit `json:"commit,omitempty"`
	// Report is the folder on its disk that holds the report of an ended import.
	Report string `json:"report,omitempty"`
}

// Commit is a transaction that may have committed, with what it did if so.
type Commit struct {
	Transaction string `json:"transaction"`
	ImportResult
}

// ImportResult is what an attempt found.
type ImportResult struct {
	Format   string             `json:"format"`
	Rows     int64              `json:"rows"`
	Warnings []exporter.Warning `json:"warnings"`
	Loads    []record.Load      `json:"loads"`
	Report   string             `json:"report"`
}

// Upload is the file of an import, which is stored before its record is.
type Upload struct {
	State ImportState
	// Nonce is that of the record to come, since it names the upload's folder.
	Nonce    string
	Filename string
	Bytes    int64
	SHA256   string
}

func (u *Upload) note(r *Record) {
	r.Nonce = u.Nonce
	r.ImportState = &u.State
	r.UsedDisk = true
	r.Format = ""
	r.Filename = u.Filename
	r.Bytes = u.Bytes
	r.SHA256 = u.SHA256
	r.Import = &record.Import{Target: u.State.Target, DryRun: u.State.DryRun, Export: u.State.Export}
}

// TrackedRows says which rows an export held.
type TrackedRows struct {
	// Table is the dataset's, as SQL; "" if the dataset is a query.
	Table      string   `json:"table,omitempty"`
	KeyColumns []string `json:"key"`
	// ObjectKey holds each row's key as a line of COPY's text form.
	ObjectKey string `json:"object"`
}

// Committing reports whether the record is that of an import whose rows may have been
// committed. Until an attempt has found out, it must not end.
func (r *Record) Committing() bool { return r.ImportState != nil && r.ImportState.Commit != nil }

// Applied reports whether the record is that of an import which has changed its table.
func (r *Record) Applied() bool { return r.ImportState != nil && !r.DryRun && r.Err() == nil }

// SetImportResult writes what an attempt found into an import's record.
func (r *Record) SetImportResult(result ImportResult) {
	r.Format = result.Format
	r.Rows = result.Rows
	r.Warnings = result.Warnings
	r.ImportState.Report = result.Report
	r.Loads = result.Loads
	r.Counts = record.Counts{}
	for _, load := range result.Loads {
		r.Inserted += load.Inserted
		r.Updated += load.Updated
		r.Unchanged += load.Unchanged
		r.Unmatched += load.Unmatched
		r.Rejected += load.Rejected
		r.Missing += load.Missing
	}
}

// KeepsFiles reports whether an ended record still needs its folder. An import keeps its
// report and its upload until it expires, however it ended.
func (r *Record) KeepsFiles(now time.Time) bool {
	if r.Deleted || r.Status == record.Expired {
		return false
	}
	return r.Status == record.Completed || r.ImportState != nil && (r.ExpiresAt == nil || now.Before(*r.ExpiresAt))
}

// inDoubt is the failure of an import that had to end before its commit was settled.
func (r *Record) inDoubt(cause *spec.Error) *spec.Error {
	return spec.Errorf(spec.CodeInDoubt, "it is not known whether the import was applied: %s", cause.Message).
		WithHint("it was applied wholly or not at all; SELECT pg_xact_status('" + r.ImportState.Commit.Transaction + "') tells which")
}

func errCommitting(id string) error {
	return spec.Errorf(spec.CodeConflict, "import %s is being committed, and can no longer be stopped", id).WithHint("wait until it ends")
}
