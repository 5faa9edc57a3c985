// Package spec describes an export: what to read, how to shape it and where to
// put it. A spec only names things that the operator's config declares; it never
// carries SQL, bucket URLs or credentials.
//
// The package also holds the coded errors that every other package returns.
package spec

import (
	"errors"
	"time"

	"github.com/outflow/outflow/internal/codec/strict"
)

// Spec asks for one export. Only Dataset is required.
type Spec struct {
	Dataset string `json:"dataset,omitempty"`
	// Rows takes the place of Dataset: the producer's own data, as a list of objects.
	Rows Value `json:"rows,omitzero"`
	// Sheets takes the place of Dataset in a workbook. All are read from one snapshot.
	Sheets []Sheet `json:"sheets,omitzero"`
	// Layout names a saved spec to start from, and Params fills its {"param": name} values.
	Layout string           `json:"layout,omitempty"`
	Params map[string]Value `json:"params,omitempty"`

	// Format is "csv" when empty, or "xlsx" for Sheets.
	Format string `json:"format,omitempty"`
	// Columns are the dataset's fields, in order, when nil.
	Columns []Column `json:"columns,omitzero"`
	Filter  *Filter  `json:"filter,omitempty"`
	// Search holds words that must each occur in one of the dataset's search fields.
	Search string `json:"search,omitempty"`
	// Presets name filters of the dataset, which must all hold.
	Presets []string `json:"presets,omitempty"`
	// Expand names a to-many relation, and gives one row for each of its children.
	// A parent with none keeps one row.
	Expand string `json:"expand,omitempty"`
	// Sort orders the rows; the dataset's own order when empty. Ties follow the
	// dataset's key, in the direction of the last term.
	Sort []Sort `json:"sort,omitempty"`
	// Limit is the most rows to export; nil is no limit, and 0 is no rows.
	Limit *int64 `json:"limit,omitempty"`
	// Timezone is an IANA name, for filters and output alike; "UTC" when empty.
	Timezone string `json:"timezone,omitempty"`
	// Locale, such as "de" or "pt-BR", chooses among labels and value maps, and
	// gives some functions their separators.
	Locale  string  `json:"locale,omitempty"`
	Options Options `json:"options,omitempty"`
	// Compression is "gzip" or "zstd", for a text format or inside Parquet.
	Compression string `json:"compression,omitempty"`

	// Disk names where the file is kept; the default disk when empty.
	Disk string `json:"disk,omitempty"`
	// Path is a fixed place on the disk that gets a copy, and Filename the name
	// that a download gets. Both take {dataset}, {id}, {date} and {datetime}.
	Path     string `json:"path,omitempty"`
	Filename string `json:"filename,omitempty"`

	// Context gives the values of scopes.
	Context map[string]string `json:"context,omitempty"`
	// Metadata is the producer's own, and is echoed in the record.
	Metadata map[string]string `json:"metadata,omitempty"`
	// Notify names the channels that are told when the export ends. It may also hold
	// URLs and addresses that the config's allowlist admits.
	Notify []string `json:"notify,omitempty"`

	// Track remembers which rows the export held, so that an import can write back to them.
	Track bool `json:"track,omitempty"`

	// Consistency is Snapshot when empty.
	Consistency Consistency `json:"consistency,omitempty"`
	// Shards splits the export by key range over so many workers, and MaxRowsPerFile
	// into files of so many rows. Either makes it a zip of parts with a manifest.
	Shards         int   `json:"shards,omitempty"`
	MaxRowsPerFile int64 `json:"max_rows_per_file,omitempty"`
	// Priority is "high", "normal" or "low".
	Priority string `json:"priority,omitempty"`
	// Timeout fails the export so long after its first start.
	Timeout Duration `json:"timeout,omitempty"`
	// RunAt is when the export is due: it starts no earlier, and its periods and
	// names count from then. It may lie in the past.
	RunAt time.Time `json:"run_at,omitzero"`
	// ChunkSize is the rows of one query; it adapts when nil.
	ChunkSize *int64 `json:"chunk_size,omitempty"`
	// Reuse answers with an equal export that is unfinished, or completed and no
	// older than this.
	Reuse Duration `json:"reuse,omitempty"`
	// IdempotencyKey makes a repeated submission answer with the first one's export.
	IdempotencyKey string `json:"idempotency_key,omitempty"`
}

// Consistency says what an export promises while its tables change.
type Consistency string

const (
	// Snapshot reads all rows in one transaction, so the file shows one instant. After
	// a crash it starts again.
	Snapshot Consistency = "snapshot"
	// Resumable reads each chunk in a short transaction, in key order, and goes on
	// from its last checkpoint. Each row is as it was when its chunk was read.
	Resumable Consistency = "resumable"
)

// FormatName returns the spec's format, or its default.
func (s Spec) FormatName() string {
	switch {
	case s.Format != "":
		return s.Format
	case s.Sheets != nil:
		return "xlsx"
	}
	return "csv"
}

// Sheet is one table of a workbook. Its Spec says what rows and columns it holds,
// and adds to the workbook's time zone, locale and options.
type Sheet struct {
	// Name defaults to the dataset's.
	Name string `json:"name,omitempty"`
	Spec
}

// UnmarshalJSON is as strict as Parse.
func (s *Sheet) UnmarshalJSON(data []byte) error { return parseInto(data, s, "") }

// Parse reads a spec from JSON. An unknown or repeated key, or a value of the
// wrong type, is an *Error that names its place. Names are not checked here:
// that takes the worker's catalog.
func Parse(data []byte) (Spec, error) {
	var s Spec
	err := parseInto(data, &s, "")
	return s, err
}

// UnmarshalJSON is as strict as Parse.
func (s *Spec) UnmarshalJSON(data []byte) error { return parseInto(data, s, "") }

func parseInto[T any](data []byte, into *T, place string) error {
	node, err := strict.ParseJSON(data)
	if errors.Is(err, strict.ErrTooDeep) {
		return Errorf(CodeLimitExceeded, "%v", err).At(place)
	}
	if err != nil {
		return Errorf(CodeUnreadable, "not valid JSON: %v", err).At(place)
	}
	return fromStrict(strict.Decode(node, into), place)
}
