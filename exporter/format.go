package exporter

import (
	"io"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Format is a file format, such as CSV.
type Format struct {
	// Name is the value of a spec's "format" that selects this format.
	Name string
	// Extension is the file name extension, without the dot.
	Extension   string
	ContentType string
	// Binary is true when the file is already compressed, so that it is never compressed again.
	Binary bool
	// Workbook is true when the format's encoders are SheetEncoders and apply a Column's Style.
	Workbook bool
	// Report is true when the file is for people to read. Such a format labels a summary's totals
	// itself, so it gets a RoleRolledUp column where other formats get row_type. Unless it is also
	// a Workbook, a Column's Style has no formula and no link.
	Report bool
	// Defaults lists every option with its default value, so that users can discover the options.
	Defaults spec.Options
	// New validates the table's options and returns an encoder that writes to w. New is also
	// called only to validate a spec, so it must be cheap and must not write.
	New func(w io.Writer, table Table) (Encoder, error)
}

// Table is what an encoder knows before the first row.
type Table struct {
	// Name is the dataset's name.
	Name    string
	Columns []Column
	Options spec.Options
	// Time is when the export was due, in the spec's time zone. A file that includes a timestamp
	// must use this one, so that every attempt produces the same bytes.
	Time time.Time
	// Warn records a value that had to be changed to fit the file. It takes the column's name and
	// the row's number, which is 0 for a header. Warn is never nil.
	Warn func(code, column string, row int64)
}

// Encoder turns rows into bytes. Its output must not depend on how the rows are
// split into batches.
type Encoder interface {
	Encode(*Batch) error
	// Close finishes the file, which must be valid even with no rows. Close does not close the
	// writer, and is not called after a failure.
	Close() error
}

// SheetEncoder is the Encoder of a file that holds several tables.
type SheetEncoder interface {
	Encoder
	// NextSheet ends the current table and starts another. Like Format.New, it is also called
	// only to validate a spec, with no rows and a writer that discards its input.
	NextSheet(Table) error
}

// TypedEncoder is an Encoder whose options decide the file's content type.
type TypedEncoder interface {
	Encoder
	ContentType() string
}

// Formats is a registry of formats, in display order. If two have the same name the later one
// wins, so appending a format replaces a built-in one.
type Formats []Format

// Distinct returns the formats without those that a later one replaces.
func (formats Formats) Distinct() Formats {
	var distinct Formats
	for i, format := range formats {
		if !slices.ContainsFunc(formats[i+1:], func(later Format) bool { return later.Name == format.Name }) {
			distinct = append(distinct, format)
		}
	}
	return distinct
}

// Find returns the format with this name.
func (formats Formats) Find(name string) (Format, error) {
	var names []string
	for _, format := range formats.Distinct() {
		if format.Name == name {
			return format, nil
		}
		names = append(names, format.Name)
	}
	return Format{}, spec.Unknown(spec.CodeInvalidSpec, "format", name, names)
}
