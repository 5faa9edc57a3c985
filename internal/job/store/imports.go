package store

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config/setting"
	"github.com/outflow/outflow/tasks/record"
)

// ImportRequest holds the parameters that only an import has. Those that it shares with an
// export, such as the context and the recipients, are in the job's spec.
type ImportRequest struct {
	Target string `json:"target,omitempty"`
	// Sheet names the sheets that go to Target. Sheets maps other sheets to a target each.
	Sheet  []string          `json:"sheet,omitempty"`
	Sheets map[string]string `json:"sheets,omitempty"`
	// Map gives headers their columns. A header with the column "" is ignored.
	Map map[string]string `json:"map,omitempty"`
	// Export is the id of the tracked export whose rows the import writes back to.
	Export string `json:"export,omitempty"`
	// OnConflict says what becomes of a row that has changed since that export. Empty means OverwriteConflicts.
	OnConflict string `json:"on_conflict,omitempty" enum:"overwrite,reject"`
	DryRun     bool   `json:"dry_run,omitempty"`
	// DefaultTimezone is the zone for a file that records none. In a stored job it is set only if the
	// request had no Timezone, and Timezone then repeats it for workers of earlier releases.
	DefaultTimezone string `json:"default_timezone,omitempty"`
	setting.ImportOptions
}

// publicOptions returns the options of a stored job as its record shows them.
func (r ImportRequest) publicOptions() *record.RequestedOptions {
	options := &record.RequestedOptions{
		Sheet: r.Sheet, Sheets: r.Sheets, Map: r.Map, OnConflict: r.OnConflict, OnError: r.OnError, Charset: r.Charset, Delimiter: r.Delimiter,
		Enclosure: r.Enclosure, DecimalSeparator: r.DecimalSeparator, DateOrder: r.DateOrder, DateEpoch: r.DateEpoch,
		DefaultTimezone: r.DefaultTimezone, NullText: r.NullText, EscapeFormulas: r.EscapeFormulas,
	}
	if r.DefaultTimezone == "" {
		options.Timezone = r.Timezone
	}
	return options
}

// These are the values of OnConflict.
const (
	OverwriteConflicts = "overwrite"
	RejectConflicts    = "reject"
)

// ImportState is the part of an import's record that only workers see.
type ImportState struct {
	ImportRequest
	// Source names the database that has the import's targets.
	Source string `json:"source"`
	// Commit is set from just before an attempt commits until the outcome is known.
	Commit *Commit `json:"commit,omitempty"`
	// Report is the attempt folder that holds the report of an ended import.
	Report string `json:"report,omitempty"`
	// Files are the other files in that folder that can be downloaded.
	Files []ImportFile `json:"files,omitempty"`
}

// Commit is a transaction that may have committed, with the result to record if it did.
type Commit struct {
	Transaction string `json:"transaction"`
	ImportResult
}

// ImportResult is the outcome of one attempt at an import.
type ImportResult struct {
	Format   string             `json:"format"`
	Rows     int64              `json:"rows"`
	Warnings []exporter.Warning `json:"warnings"`
	Loads    []record.Load      `json:"loads"`
	Report   string             `json:"report"`
	Files    []ImportFile       `json:"files,omitempty"`
	// These fields are those of record.Import.
	Headers      []record.Header `json:"headers,omitempty"`
	Timezone     string          `json:"timezone,omitempty"`
	StoppedEarly bool            `json:"stopped_early,omitempty"`
}

// Upload describes an import's file, which is stored on a disk before the record is created.
type Upload struct {
	State ImportState
	// Nonce becomes the record's nonce. It is chosen early, because the upload's folder is named after it.
	Nonce    string
	Filename string
	Bytes    int64
	SHA256   string
}

func (u *Upload) applyTo(r *Record) {
	r.Nonce = u.Nonce
	r.ImportState = &u.State
	r.UsedDisk = true
	r.Format = ""
	r.Filename = u.Filename
	r.Bytes = u.Bytes
	r.SHA256 = u.SHA256
	r.Import = &record.Import{Target: u.State.Target, DryRun: u.State.DryRun, Export: u.State.Export}
}

// Committing reports whether the job is an import whose rows may have been committed. Such a
// job must not end until an attempt has found out whether they were.
func (r *Record) Committing() bool { return r.ImportState != nil && r.ImportState.Commit != nil }

// Applied reports whether the job is an import that has changed its tables.
func (r *Record) Applied() bool { return r.ImportState != nil && !r.DryRun && r.Err() == nil }

// SetImportResult copies an attempt's result into the record, and totals its counts.
func (r *Record) SetImportResult(result ImportResult) {
	r.Format = result.Format
	r.Rows = result.Rows
	r.Warnings = result.Warnings
	r.ImportState.Report = result.Report
	r.ImportState.Files = result.Files
	r.Headers = result.Headers
	r.Timezone = result.Timezone
	r.StoppedEarly = result.StoppedEarly
	r.Loads = result.Loads
	r.Marked = 0
	r.Counts = record.Counts{}
	for _, load := range result.Loads {
		r.Inserted += load.Inserted
		r.Updated += load.Updated
		r.Unchanged += load.Unchanged
		r.Unmatched += load.Unmatched
		r.Rejected += load.Rejected
		r.Missing += load.Missing
		r.Marked += load.Marked
	}
}

// errInDoubt returns the error of an import that had to end before the outcome of its commit was known.
func (r *Record) errInDoubt(cause *spec.Error) *spec.Error {
	return spec.Errorf(spec.CodeInDoubt, "it is not known whether the import was applied: %s", cause.Message).
		WithHint("it was applied wholly or not at all; SELECT pg_xact_status('" + r.ImportState.Commit.Transaction + "') tells which")
}

func (r *Record) errCommitting() error {
	return spec.Errorf(spec.CodeConflict, "import %s is being committed, and can no longer be stopped", r.ID).WithHint("wait until it ends")
}
