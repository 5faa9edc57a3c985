package exporter

import (
	"io"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Format is a kind of file.
type Format struct {
	// Name is what a spec calls it.
	Name string
	// Extension ends a file's name, without the dot.
	Extension   string
	ContentType string
	// Binary says that the file is compressed already, and is never packed again.
	Binary bool
	// Workbook says that its encoders are SheetEncoders, and read a Column's Style.
	Workbook bool
	// Defaults lists every option with its default, for people and programs
	// that ask what can be set.
	Defaults spec.Options
	// New checks the table's options and returns an encoder that writes to w. It
	// is also called just to check a spec, and the encoder then dropped, so it
	// must be cheap and must not write.
	New func(w io.Writer, table Table) (Encoder, error)
}

// Table is what an encoder knows before the first row.
type Table struct {
	// Name is the dataset's name.
	Name    string
	Columns []Column
	Options spec.Options
	// Time is when the export was due, in the spec's zone. A file that states a
	// time states this one, so that every attempt gives the same bytes.
	Time time.Time
	// Warn counts a value that had to be changed to fit the file, by its column's
	// name and its row's number (0 for a label). It is never nil.
	Warn func(code, column string, row int64)
}

// Encoder turns rows into bytes. Its output must not depend on how the rows are
// split into batches.
type Encoder interface {
	Encode(*Batch) error
	// Close ends the file, which must be valid even with no rows. It does not
	// close the writer, and it is not called for a file that is given up.
	Close() error
}

// SheetEncoder is the Encoder of a file that holds several tables.
type SheetEncoder interface {
	Encoder
	// NextSheet ends the current table and starts another. Like a Format's New it is
	// also called just to check a spec, with no rows and a writer that discards.
	NextSheet(Table) error
}

// TypedEncoder is an Encoder whose options decide the file's content type.
type TypedEncoder interface {
	Encoder
	ContentType() string
}

// Formats is a registry of formats, in the order to list them. Of two with one
// name the later counts, so appending replaces.
type Formats []Format

// Distinct returns the formats that count.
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
