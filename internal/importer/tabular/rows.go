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

// Rows reads the rows under a sheet's header. It is not safe for concurrent use.
type Rows struct {
	scanner     scanner
	head        sheetHead
	isDelimited bool
	// merges is nil for a text file.
	merges        *mergeTracker
	totals        []totalsRow
	isKnownHeader func(header string) bool
	// delimiter is "" for a workbook, and for a text file with one column.
	delimiter   string
	strayQuotes RowTally

	cells   []Cell
	extra   []Cell
	number  int64
	problem string
	done    bool
	err     error

	// nextRow and nextErr are the result of reading ahead, if peeked is true.
	nextRow *record
	nextErr error
	peeked  bool
	// savedText holds the current row's text while the scanner reads ahead.
	savedText []byte
	// writesTrailingEmpties is true once the file has written out an empty field at a row's end.
	writesTrailingEmpties bool
	// previousTooShort is true when the previous row was malformed for lack of fields.
	previousTooShort bool
}

// Header returns the header's cells as written, up to the last that is not blank. A blank cell is "".
// Header returns nil for a sheet with no content.
func (r *Rows) Header() []string { return r.head.header }

// Next moves to the next row of data. It skips rows with nothing but empty fields and white space, and a
// table's totals row. A row that holds "" is data.
func (r *Rows) Next() bool {
	for !r.done {
		row := r.nextRow
		err := r.nextErr
		if !r.peeked {
			row, err = nextNonBlank(r.scanner)
		}
		r.peeked = false
		if row == nil {
			r.done = true
			r.err = err
		} else if row.number > r.head.number {
			isTotals, problem := r.checkTotals(row)
			if isTotals {
				continue
			}
			row.problem = cmp.Or(row.problem, problem)
			r.setCurrent(row)
			if r.merges != nil {
				r.err = r.merges.markMergedCells(r.number, r.cells)
			}
			r.done = r.err != nil
			return !r.done
		}
	}
	return false
}

// setCurrent makes a record the current row, and checks it against the header.
func (r *Rows) setCurrent(row *record) {
	width := len(r.head.header)
	r.number = row.number
	r.problem = row.problem
	for len(row.cells) < width {
		row.cells = append(row.cells, Cell{})
	}
	r.cells = row.cells[:width:width]
	r.extra = nil
	if len(row.cells) > width {
		r.extra = row.cells[width:max(row.width(), width)]
	}
	// Checking a short row may read the next one into the same record.
	explicit := row.hasExplicitText
	afterShortRow := r.previousTooShort
	r.previousTooShort = false
	switch {
	case r.problem != "":
	case len(row.cells) > width && row.width() > width:
		i := width + slices.IndexFunc(row.cells[width:], func(c Cell) bool { return !c.isBlank() })
		r.problem = fmt.Sprintf("column %s holds %q, but has no header", columnName(i), strict.Truncate(string(row.cells[i].Text)))
		if r.isDelimited {
			r.problem += "; enclose a value in quotes if it holds the delimiter"
		}
	case r.repeatsHeader():
		r.problem = "it repeats the header"
	case !r.isDelimited:
	case row.fieldCount < width:
		r.problem = r.checkShortRow(row, afterShortRow)
		r.previousTooShort = r.problem != ""
	case row.fieldCount > r.head.fieldCount && !r.head.mostRows(func(o rowSummary) bool { return o.fieldCount >= row.fieldCount }):
		r.problem = r.fieldCountProblem(row.fieldCount, "a value may hold the delimiter without being in quotes")
	default:
		r.writesTrailingEmpties = r.writesTrailingEmpties || r.cells[width-1].Kind == Null
	}
	if explicit && r.delimiter != "" {
		r.countStrayQuote()
	}
}

// repeatsHeader reports whether the row is a second header, as where two files were joined. With one
// column, that cannot be told from a value.
func (r *Rows) repeatsHeader() bool {
	if r.head.filledCells < 2 {
		return false
	}
	for i := len(r.cells) - 1; i > 0; i-- {
		if string(r.cells[i].Text) != r.head.header[i] {
			return false
		}
	}
	first := r.cells[0].Text
	return string(first) == r.head.header[0] || string(bytes.Trim(first, "\ufeff\"")) == r.head.header[0]
}

// checkShortRow returns why a row with too few fields is malformed, or "" if the file's writer seems to
// leave out the empty fields at a row's end, as some do.
func (r *Rows) checkShortRow(row *record, afterShortRow bool) string {
	const lineBreakCause = "a value may hold a line break without being in quotes"
	fields := row.fieldCount
	width := len(r.head.header)
	switch {
	case row.unterminated:
		return r.fieldCountProblem(fields, "the file may have been cut off")
	case fields == 1, afterShortRow:
		return r.fieldCountProblem(fields, "it may be a note, or "+lineBreakCause)
	case r.writesTrailingEmpties, row.endsEmpty(), slices.ContainsFunc(r.head.rowsBelow, func(o rowSummary) bool { return o.endsEmpty }):
		return r.fieldCountProblem(fields, "a value or a delimiter is missing")
	}
	r.peek()
	if r.nextRow != nil && (r.nextRow.fieldCount == 1 || fields+r.nextRow.fieldCount-1 == width) {
		return r.fieldCountProblem(fields, lineBreakCause)
	}
	return ""
}

func (r *Rows) fieldCountProblem(fields int, cause string) string {
	noun := "fields"
	if fields == 1 {
		noun = "field"
	}
	return fmt.Sprintf("it has %d %s where the header has %d: %s", fields, noun, len(r.head.header), cause)
}

// peek reads the next row. It first copies the current one, which the scanner would overwrite.
func (r *Rows) peek() {
	r.cells = slices.Clone(r.cells)
	r.savedText = r.savedText[:0]
	for i, c := range r.cells {
		r.savedText = append(r.savedText, c.Text...)
		r.cells[i].Text = slices.Clip(r.savedText[len(r.savedText)-len(c.Text):])
	}
	r.nextRow, r.nextErr = nextNonBlank(r.scanner)
	r.peeked = true
}

// Cells returns the row, as wide as Header. The cells are valid until Next.
func (r *Rows) Cells() []Cell { return r.cells }

// ExtraCells returns the row's cells beyond the header, up to the last with a value. They are valid until Next.
func (r *Rows) ExtraCells() []Cell { return r.extra }

// Problem returns why the row as a whole is malformed, or "".
func (r *Rows) Problem() string { return r.problem }

// Number returns the number that a spreadsheet shows for the row. The title, the header
// and blank rows count; a sep= line and a line break inside a value do not. The objects
// of a JSON file count from 1.
func (r *Rows) Number() int64 { return r.number }

// FractionRead returns how much of the sheet has been read, from 0 to 1.
func (r *Rows) FractionRead() float64 {
	if r.scanner == nil || r.done && r.err == nil {
		return 1
	}
	return min(r.scanner.fractionRead(), 1)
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
