package tabular

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/codec/xlsx"
)

// Rows reads the rows under a sheet's header. It is for one goroutine.
type Rows struct {
	scanner scanner
	top     top
	text    bool
	// merges is nil for a text file.
	merges *merges
	totals []totalsRow
	known  func(header string) bool
	// delimiter is "" for a workbook, and for a text file with one column.
	delimiter   string
	strayQuotes Tally

	cells  []Cell
	number int64
	fault  string
	done   bool
	err    error

	// ahead is the next row, if peeked says that it has been read already.
	ahead    *record
	aheadErr error
	peeked   bool
	// kept holds the current row's text during that.
	kept []byte
	// padded says that the file has been seen to write out empty fields at a row's end.
	padded bool
	// broken says that the row before was short, and refused for it.
	broken bool
}

// Header returns the header's cells as written, "" for a blank one, up to the last that
// is not. It is nil for a sheet with no content.
func (r *Rows) Header() []string { return r.top.header }

// Next moves to the next row of data. It passes over rows with nothing but empty fields
// and white space, and over a table's totals row. A row that holds "" is data.
func (r *Rows) Next() bool {
	for !r.done {
		row, err := r.ahead, r.aheadErr
		if !r.peeked {
			row, err = nextFilled(r.scanner)
		}
		r.peeked = false
		if row == nil {
			r.done = true
			r.err = err
		} else if row.number > r.top.number {
			isTotals, fault := r.checkTotals(row)
			if isTotals {
				continue
			}
			row.fault = cmp.Or(row.fault, fault)
			r.take(row)
			if r.merges != nil {
				r.err = r.merges.mark(r.number, r.cells)
			}
			r.done = r.err != nil
			return !r.done
		}
	}
	return false
}

func (r *Rows) take(row *record) {
	width := len(r.top.header)
	r.number = row.number
	r.fault = row.fault
	for len(row.cells) < width {
		row.cells = append(row.cells, Cell{})
	}
	r.cells = row.cells[:width:width]
	// Judging a short row may read the next one into the same record.
	explicit := row.explicit
	wasBroken := r.broken
	r.broken = false
	switch {
	case r.fault != "":
	case len(row.cells) > width && row.width() > width:
		i := width + slices.IndexFunc(row.cells[width:], func(c Cell) bool { return !c.blank() })
		r.fault = fmt.Sprintf("column %s holds %q, but has no header", columnName(i), strict.Truncate(string(row.cells[i].Text)))
		if r.text {
			r.fault += "; enclose a value in quotes if it holds the delimiter"
		}
	case r.repeatsHeader():
		r.fault = "it repeats the header"
	case !r.text:
	case row.fields < width:
		r.fault = r.judgeShort(row, wasBroken)
		r.broken = r.fault != ""
	case row.fields > r.top.fields && !r.top.usual(func(o outline) bool { return o.fields >= row.fields }):
		r.fault = r.miscount(row.fields, "a value may hold the delimiter without being in quotes")
	default:
		r.padded = r.padded || r.cells[width-1].Kind == Null
	}
	if explicit && r.delimiter != "" {
		r.noteStrayQuote()
	}
}

// repeatsHeader finds the seam of two files that were joined. With one column there is
// no telling that from a value.
func (r *Rows) repeatsHeader() bool {
	if r.top.filled < 2 {
		return false
	}
	for i := len(r.cells) - 1; i > 0; i-- {
		if string(r.cells[i].Text) != r.top.header[i] {
			return false
		}
	}
	first := r.cells[0].Text
	return string(first) == r.top.header[0] || string(bytes.Trim(first, "\ufeff\"")) == r.top.header[0]
}

// judgeShort lets a row lack fields only where its writer seems to leave out the empty
// ones at the end, as some do.
func (r *Rows) judgeShort(row *record, afterBroken bool) string {
	const split = "a value may hold a line break without being in quotes"
	fields := row.fields
	width := len(r.top.header)
	switch {
	case row.unended:
		return r.miscount(fields, "the file may have been cut off")
	case fields == 1, afterBroken:
		return r.miscount(fields, "it may be a note, or "+split)
	case r.padded, row.endsEmpty(), slices.ContainsFunc(r.top.below, func(o outline) bool { return o.endsEmpty }):
		return r.miscount(fields, "a value or a delimiter is missing")
	}
	r.peek()
	if r.ahead != nil && (r.ahead.fields == 1 || fields+r.ahead.fields-1 == width) {
		return r.miscount(fields, split)
	}
	return ""
}

func (r *Rows) miscount(fields int, cause string) string {
	noun := "fields"
	if fields == 1 {
		noun = "field"
	}
	return fmt.Sprintf("it has %d %s where the header has %d: %s", fields, noun, len(r.top.header), cause)
}

// peek reads the next row, once the current one is safe from that.
func (r *Rows) peek() {
	r.cells = slices.Clone(r.cells)
	r.kept = r.kept[:0]
	for i, c := range r.cells {
		r.kept = append(r.kept, c.Text...)
		r.cells[i].Text = slices.Clip(r.kept[len(r.kept)-len(c.Text):])
	}
	r.ahead, r.aheadErr = nextFilled(r.scanner)
	r.peeked = true
}

// Cells returns the row, as wide as Header. It is valid until Next.
func (r *Rows) Cells() []Cell { return r.cells }

// Fault returns why the row as a whole cannot be trusted, or "".
func (r *Rows) Fault() string { return r.fault }

// Number returns the number that a spreadsheet shows for the row. The title, the header
// and blank rows count; a sep= line and a line break inside a value do not.
func (r *Rows) Number() int64 { return r.number }

// Share returns how much of the sheet has been read, from 0 to 1.
func (r *Rows) Share() float64 {
	if r.scanner == nil || r.done && r.err == nil {
		return 1
	}
	return min(r.scanner.share(), 1)
}

// Err returns what stopped Next before the end.
func (r *Rows) Err() error { return r.err }

// Close may be called at any row, and more than once.
func (r *Rows) Close() error {
	if r.scanner != nil {
		r.scanner.close()
	}
	r.scanner = nil
	r.done = true
	return nil
}

// columnName returns a spreadsheet's letters for a column that counts from 0.
func columnName(i int) string { return xlsx.ColumnLetters(i + 1) }

func cellName(column int, row int64) string { return columnName(column) + strconv.FormatInt(row, 10) }
