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
	Loads []Load `json:"loads,omitempty"`
	// ReportURL is a signed link to a CSV file of the rows that were rejected, unmatched
	// or missing. It is set once the import has ended, unless its file could not be read.
	ReportURL string `json:"report_url"`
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
}
