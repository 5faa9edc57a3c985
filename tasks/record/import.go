package record

import "iter"

// Import is what the record of an import has beside the members of an export's. There,
// Rows counts the file's rows, and Filename, Format, Bytes and SHA256 describe the upload.
type Import struct {
	// Target is empty if a workbook's sheets go to several.
	Target string `json:"target"`
	// DryRun says that nothing is changed, whatever the counts say.
	DryRun bool `json:"dry_run"`
	// Export is the tracked export whose rows it writes back to.
	Export string `json:"export,omitempty"`
	// Counts are those of all Loads. They are set when the import ends.
	Counts
	Loads []Load `json:"loads,omitempty"`
	// ReportURL is a signed link to a CSV file of the rows that were rejected, unmatched
	// or missing. It is set once the import has ended, unless its file could not be read.
	ReportURL string `json:"report_url"`
}

// Counts say what became of a file's rows. Each row is in one of the first five. An
// import that fails changes nothing, so unless it is a dry run the first three are 0.
type Counts struct {
	Inserted  int64 `json:"inserted"`
	Updated   int64 `json:"updated"`
	Unchanged int64 `json:"unchanged"`
	// Unmatched rows have no row of the table to be written to.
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
	// Shape is the one that the file's header has, if the target lists several.
	Shape  string   `json:"shape,omitempty"`
	Sheets []string `json:"sheets,omitempty"`
	Counts
}
