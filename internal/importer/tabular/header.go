package tabular

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
)

// record is a row as the file has it, before the header gives it a width.
type record struct {
	number int64
	// cells may lack the Null ones at the end.
	cells []Cell
	// fieldCount includes those Null cells. It is 0 in a workbook.
	fieldCount int
	// hasExplicitText is true when a value was quoted, escaped or an empty string. Such a row is never
	// blank.
	hasExplicitText bool
	// unterminated is true when the file ends in this row, with no line break.
	unterminated bool
	// hasSubtotal is true when a cell has a SUBTOTAL formula, which a table's totals use.
	hasSubtotal bool
	hasFormula  bool
	// problem says why the row is malformed, or is "".
	problem string
}

// scanner reads the records of one sheet.
type scanner interface {
	// next returns nil at the end. The record and its text are reused.
	next() (*record, error)
	// fractionRead returns how much of the sheet has been read, from 0 to 1.
	fractionRead() float64
	close()
}

func (c Cell) isBlank() bool {
	if len(c.Text) > 0 && c.Text[0] > ' ' && c.Text[0] < 0x7F {
		return false
	}
	return len(bytes.TrimFunc(c.Text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })) == 0
}

func (r *record) isBlank() bool { return !r.hasExplicitText && r.width() == 0 }

// width counts the cells up to the last with a value.
func (r *record) width() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1].isBlank() {
		n--
	}
	return n
}

// nextNonBlank returns the next record that is not blank.
func nextNonBlank(s scanner) (*record, error) {
	for {
		if r, err := s.next(); r == nil || !r.isBlank() {
			return r, err
		}
	}
}

// sheetHead is the header of a sheet, with a sample of the rows under it.
type sheetHead struct {
	// header is nil if the sheet has no content.
	header []string
	rowSummary
	// rowsBelow are the rows that were sampled under the header.
	rowsBelow []rowSummary
}

// rowSummary is what is kept of a row that may be the header.
type rowSummary struct {
	number     int64
	fieldCount int
	// knownHeaders counts the cells that are known headers, and filledCells those that are not blank.
	knownHeaders, filledCells int
	// allLabels is true when every filled cell is text with a letter in it.
	allLabels bool
	// endsEmpty is true when the last field is written out, though it has no value.
	endsEmpty bool
}

const (
	// headerSearchRows is how many rows are searched for the header.
	headerSearchRows = 50
	// maxHeaderBytes is the longest text that is passed to IsKnownHeader.
	maxHeaderBytes = 1 << 10
)

// findHeader takes the row with the most known headers, or else the first that looks like a header. An
// error further down is left for the caller that reads that far.
func findHeader(s scanner, known func(string) bool) (t sheetHead, err error) {
	var seen []rowSummary
	for len(seen) < headerSearchRows {
		r, err := nextNonBlank(s)
		if err != nil && (t.knownHeaders == 0 || !isContentError(err)) {
			return t, err
		}
		if r == nil {
			break
		}
		if r.width() == 0 {
			continue
		}
		o := summarizeRow(r, known)
		seen = append(seen, o)
		// Under a title, the header is the first row of labels that is much wider.
		wider := t.knownHeaders == 0 && o.allLabels && (o.filledCells >= 2*t.filledCells && t.filledCells <= 2 || !t.allLabels && o.filledCells > t.filledCells)
		// A fully known header that has rows under it is kept, or those rows would be lost as a title.
		keepCurrent := t.knownHeaders > 1 && t.allLabels && t.knownHeaders == t.filledCells && seen[len(seen)-2].number > t.number
		if t.header == nil || o.knownHeaders > t.knownHeaders && !keepCurrent || wider {
			t.rowSummary = o
			t.header = make([]string, r.width())
			for i := range t.header {
				if c := r.cells[i]; !c.isBlank() && c.Kind != Invalid {
					t.header[i] = string(c.Text)
				}
			}
		}
	}
	t.rowsBelow = slices.DeleteFunc(seen, func(o rowSummary) bool { return o.number <= t.number })
	return t, nil
}

func summarizeRow(r *record, known func(string) bool) rowSummary {
	o := rowSummary{number: r.number, fieldCount: r.fieldCount, allLabels: true, endsEmpty: r.endsEmpty()}
	// A name counts once, or a row of data that repeats one could outrank the header.
	names := map[string]struct{}{}
	for _, c := range r.cells {
		if c.isBlank() {
			continue
		}
		o.filledCells++
		o.allLabels = o.allLabels && c.Kind == Text && bytes.ContainsFunc(c.Text, unicode.IsLetter)
		if c.Kind != Invalid && len(c.Text) <= maxHeaderBytes && known(string(c.Text)) {
			names[strings.ToLower(string(c.Text))] = struct{}{}
		}
	}
	o.knownHeaders = len(names)
	return o
}

func (r *record) endsEmpty() bool {
	return r.fieldCount > len(r.cells) || r.fieldCount > 0 && r.cells[r.fieldCount-1].Kind == Null
}

// mostRows reports whether at least half of the rows under the header pass a test.
func (h sheetHead) mostRows(like func(rowSummary) bool) bool {
	n := 0
	for _, o := range h.rowsBelow {
		if like(o) {
			n++
		}
	}
	return 2*n >= len(h.rowsBelow)
}
