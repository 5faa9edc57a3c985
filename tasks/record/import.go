package record

import "iter"

// Import holds the fields that only an import has. In an import's PendingExport, Rows counts the
// file's rows, and Filename, Format, Bytes and SHA256 describe the upload.
type Import struct {
	// Target is empty if a workbook's sheets go to several targets.
	Target string `json:"target"`
	// DryRun is true when the import changes nothing, and the counts say what it would have done.
	DryRun bool `json:"dry_run"`
	// Export is the id of the tracked export whose rows the import writes back to.
	Export string `json:"export,omitempty"`
	// Counts are the totals of all Loads. They are set when the import ends.
	Counts
	// Marked counts the unmatched rows that were written all the same, because their shape gives
	// them fixed values. The rows written are Inserted, Updated and Marked together.
	Marked int64 `json:"marked"`
	// StoppedEarly is true when the import ended before it had checked every row. Rows and Rejected
	// are then lower bounds, and the other counts are not known.
	StoppedEarly bool   `json:"stopped_early,omitempty"`
	Loads        []Load `json:"loads,omitempty"`
	// Headers are those of the sheets that were to be loaded. They are set once the import has
	// ended, also if it failed, unless its file could not be read.
	Headers []Header `json:"headers,omitempty"`
	// Options are those of the request, with the target's defaults filled in.
	Options *RequestedOptions `json:"options,omitempty"`
	// Timezone is the zone in which the file's times were read. It is set with Headers.
	Timezone string `json:"timezone,omitempty"`
	// Context has the values, such as a tenant, by which the targets' scopes limit the import.
	Context map[string]string `json:"context,omitempty"`
	// AppliedBy is the id of the import that has applied this one's file, or is about to. It is
	// empty again if that import fails or is canceled.
	AppliedBy string `json:"applied_by,omitempty"`
	// ReportURL is a signed link to a CSV file of the rows that were rejected, unmatched
	// or missing. It is set once the import has ended, unless its file could not be read.
	ReportURL string `json:"report_url"`
	// RejectedURL is a signed link to the rejected rows as they were uploaded, with a last column
	// "error". It is empty if no row was rejected.
	RejectedURL string `json:"rejected_url"`
	// ChangesURL is a signed link to a CSV file of the values that the import changes.
	ChangesURL string `json:"changes_url"`
}

// Header is one column of an uploaded file.
type Header struct {
	// Sheet is empty for a file that is not a workbook.
	Sheet  string `json:"sheet,omitempty"`
	Header string `json:"header"`
	// Column is the target's column that the header stands for. It is empty if the header is ignored.
	Column string `json:"column"`
	// Suggestion is a column that an unknown header may stand for. Only the option map applies it.
	Suggestion string `json:"suggestion"`
	// Samples are the starts of a few values from the first rows. Notifications leave them out.
	Samples []string `json:"samples,omitzero"`
}

// RequestedOptions are the options of an import, named like the parameters that set them.
type RequestedOptions struct {
	Sheet  []string          `json:"sheet,omitempty"`
	Sheets map[string]string `json:"sheets,omitempty"`
	// Map gives a header its column, or "" if the header is ignored.
	Map              map[string]string `json:"map,omitempty"`
	OnConflict       string            `json:"on_conflict,omitempty"`
	OnError          string            `json:"on_error,omitempty"`
	Charset          string            `json:"charset,omitempty"`
	Delimiter        string            `json:"delimiter,omitempty"`
	Enclosure        string            `json:"enclosure,omitempty"`
	DecimalSeparator string            `json:"decimal_separator,omitempty"`
	DateOrder        string            `json:"date_order,omitempty"`
	DateEpoch        string            `json:"date_epoch,omitempty"`
	// Timezone is set only if the request named one. Import.Timezone is the zone that applied.
	Timezone        string `json:"timezone,omitempty"`
	DefaultTimezone string `json:"default_timezone,omitempty"`
	NullText        string `json:"null_text,omitempty"`
	EscapeFormulas  *bool  `json:"escape_formulas,omitempty"`
}

// Counts say what happened to a file's rows. Each row is in exactly one of the first five counts.
// A failed import changes nothing, so the first three are 0 unless it is a dry run.
type Counts struct {
	Inserted  int64 `json:"inserted"`
	Updated   int64 `json:"updated"`
	Unchanged int64 `json:"unchanged"`
	// Unmatched counts the rows that match no row of the table.
	Unmatched int64 `json:"unmatched"`
	Rejected  int64 `json:"rejected"`
	// Missing counts the rows of a tracked export that the file does not have.
	Missing int64 `json:"missing"`
}

// Outcomes yields each count with its name in JSON.
func (c Counts) Outcomes() iter.Seq2[string, int64] {
	return func(yield func(string, int64) bool) {
		_ = yield("inserted", c.Inserted) && yield("updated", c.Updated) && yield("unchanged", c.Unchanged) &&
			yield("unmatched", c.Unmatched) && yield("rejected", c.Rejected) && yield("missing", c.Missing)
	}
}

// Load is the part of an import that goes to one target.
type Load struct {
	Target string `json:"target"`
	// Mode is "insert", "upsert" or "update".
	Mode string `json:"mode"`
	// Shape names the shape that the file's header matched, if the target lists several.
	Shape  string   `json:"shape,omitempty"`
	Sheets []string `json:"sheets,omitempty"`
	Counts
	// Marked is this target's part of Import.Marked.
	Marked int64 `json:"marked,omitempty"`
}
