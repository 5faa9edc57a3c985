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

// Spec describes one export. Only Dataset is required.
type Spec struct {
	Dataset string `json:"dataset,omitempty"`
	// Rows replaces Dataset with the producer's own data, as a list of objects.
	Rows Value `json:"rows,omitzero"`
	// Sheets replaces Dataset in a workbook. All sheets are read from one snapshot.
	Sheets []Sheet `json:"sheets,omitzero"`
	// Layout names a saved spec to start from, and Params fills its {"param": name} values.
	Layout string           `json:"layout,omitempty"`
	Params map[string]Value `json:"params,omitempty"`

	// Format is "csv" when empty, or "xlsx" for Sheets.
	Format string `json:"format,omitempty"`
	// Columns defaults to all of the dataset's fields, in order, when it is nil.
	Columns []Column `json:"columns,omitzero"`
	// Summary replaces Columns and Expand with groups of rows and their measures.
	Summary *Summary `json:"summary,omitempty"`
	Filter  *Filter  `json:"filter,omitempty"`
	// Search holds words that must each occur in one of the dataset's search fields.
	Search string `json:"search,omitempty"`
	// Presets names filters that the dataset defines. A row must match all of them.
	Presets []string `json:"presets,omitempty"`
	// Expand names a to-many relation, and gives one row for each of its children.
	// A parent with none keeps one row.
	Expand string `json:"expand,omitempty"`
	// Sort orders the rows, and defaults to the dataset's own order. Ties are ordered by the row
	// key, in the direction of the last term.
	Sort []Sort `json:"sort,omitempty"`
	// Limit is the maximum number of rows to export. Nil means no limit, and 0 means no rows.
	Limit *int64 `json:"limit,omitempty"`
	// Timezone is the IANA name of the zone for both filters and output. The default is "UTC".
	Timezone string `json:"timezone,omitempty"`
	// Locale, such as "de" or "pt-BR", selects labels and value maps, and the separators of
	// formatted numbers.
	Locale  string  `json:"locale,omitempty"`
	Options Options `json:"options,omitempty"`
	// Compression is "gzip" or "zstd", for a text format or inside Parquet.
	Compression string `json:"compression,omitempty"`

	// Disk names the disk that stores the file. Empty means the default disk.
	Disk string `json:"disk,omitempty"`
	// Path is a fixed location on the disk that receives a copy, and Filename is the name of the
	// download. Both may contain {dataset}, {id}, {date} and {datetime}.
	Path     string `json:"path,omitempty"`
	Filename string `json:"filename,omitempty"`

	// Context holds the values that the dataset's scope needs, such as a tenant ID.
	Context map[string]string `json:"context,omitempty"`
	// OnBehalfOf makes the export run, and be owned, as if a user had sent it. Only an admin or a
	// producer on Redis may set it.
	OnBehalfOf *OnBehalfOf `json:"on_behalf_of,omitempty"`
	// Metadata is free for the producer's use, and is copied to the job's record.
	Metadata map[string]string `json:"metadata,omitempty"`
	// Notify names the channels to notify when the export ends. It may also hold URLs and email
	// addresses that the config's allowlist permits.
	Notify []string `json:"notify,omitempty"`

	// Track records which rows were exported, so that an import can write back to them.
	Track bool `json:"track,omitempty"`

	// Consistency is Snapshot when empty.
	Consistency Consistency `json:"consistency,omitempty"`
	// Shards splits the export by ranges of the row key over that many workers, and
	// MaxRowsPerFile splits it into files of that many rows. With either, the result is a zip of
	// parts with a manifest.
	Shards         int   `json:"shards,omitempty"`
	MaxRowsPerFile int64 `json:"max_rows_per_file,omitempty"`
	// Priority is "high", "normal" or "low".
	Priority string `json:"priority,omitempty"`
	// Timeout is how long the export may take, counted from the start of its first attempt.
	Timeout Duration `json:"timeout,omitempty"`
	// RunAt is when the export is due. The export starts no earlier, and relative periods and the
	// dates in file names are based on this time. RunAt may be in the past.
	RunAt time.Time `json:"run_at,omitzero"`
	// ChunkSize is the number of rows that one query reads. Nil adapts it automatically.
	ChunkSize *int64 `json:"chunk_size,omitempty"`
	// Reuse returns an existing export with an equal spec instead of starting a new one, if that
	// export is unfinished, or completed and no older than this.
	Reuse Duration `json:"reuse,omitempty"`
	// IdempotencyKey makes a repeated submission return the export of the first one.
	IdempotencyKey string `json:"idempotency_key,omitempty"`
}

// OnBehalfOf describes one of an application's users.
type OnBehalfOf struct {
	// Issuer is the name of an entry of `issuers` in the config.
	Issuer string `json:"issuer"`
	// Claims is a JSON object with the claims that the user's token would have. It needs no iss, aud or exp.
	Claims Value `json:"claims"`
}

// Consistency is what an export guarantees while its tables change.
type Consistency string

const (
	// Snapshot reads all rows in one transaction, so the file shows one instant. After a crash,
	// the export starts over.
	Snapshot Consistency = "snapshot"
	// Resumable reads each chunk in a short transaction, in row key order, and resumes from its
	// last checkpoint after a crash. Each row is as it was when its chunk was read.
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

// Sheet is one table of a workbook. Its Spec selects the rows and columns, and inherits the
// workbook's time zone, locale and options unless it sets them.
type Sheet struct {
	// Name defaults to the dataset's.
	Name string `json:"name,omitempty"`
	Spec
}

// UnmarshalJSON is as strict as Parse.
func (s *Sheet) UnmarshalJSON(data []byte) error { return parseInto(data, s, "") }

// Parse reads a spec from JSON. An unknown or repeated key, or a value of the wrong type, returns
// an *Error that names its path. Dataset and field names are not checked here, because that needs
// the worker's catalog.
func Parse(data []byte) (Spec, error) {
	var s Spec
	err := parseInto(data, &s, "")
	return s, err
}

// UnmarshalJSON is as strict as Parse.
func (s *Spec) UnmarshalJSON(data []byte) error { return parseInto(data, s, "") }

func parseInto[T any](data []byte, into *T, path string) error {
	node, err := strict.ParseJSON(data)
	if errors.Is(err, strict.ErrTooDeep) {
		return Errorf(CodeLimitExceeded, "%v", err).At(path)
	}
	if err != nil {
		return Errorf(CodeUnreadable, "not valid JSON: %v", err).At(path)
	}
	return fromStrict(strict.Decode(node, into), path)
}
