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
	// fields counts those too. It is 0 in a workbook.
	fields int
	// explicit says that some text was enclosed or empty, and so meant.
	explicit bool
	// unended says that the file stops in this row, with no line break.
	unended bool
	// hasSubtotal says that a cell has a SUBTOTAL formula, which is what a table's totals use.
	hasSubtotal bool
	hasFormula  bool
	fault       string
}

// scanner reads the records of one sheet.
type scanner interface {
	// next returns nil at the end. The record and its text are reused.
	next() (*record, error)
	share() float64
	close()
}

func (c Cell) blank() bool {
	if len(c.Text) > 0 && c.Text[0] > ' ' && c.Text[0] < 0x7F {
		return false
	}
	return len(bytes.TrimFunc(c.Text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })) == 0
}

func (r *record) blank() bool { return !r.explicit && r.width() == 0 }

// width counts the cells up to the last with a value.
func (r *record) width() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1].blank() {
		n--
	}
	return n
}

// nextFilled passes over blank rows.
func nextFilled(s scanner) (*record, error) {
	for {
		if r, err := s.next(); r == nil || !r.blank() {
			return r, err
		}
	}
}

// top is what the first rows of a sheet show.
type top struct {
	// header is nil if the sheet has no content.
	header []string
	outline
	// below are the rows that were seen under the header.
	below []outline
}

// outline is what is kept of a row that may be the header.
type outline struct {
	number        int64
	fields        int
	known, filled int
	// labels says that no cell is a number or the like.
	labels bool
	// endsEmpty says that the last field is written out, though it has no value.
	endsEmpty bool
}

const (
	headerRows = 50
	// headerBytes is the longest text that is offered to Known.
	headerBytes = 1 << 10
)

// findHeader takes the row with the most known cells, and else the first that looks like
// a header. A fault further down is left for whoever reads that far.
func findHeader(s scanner, known func(string) bool) (t top, err error) {
	var seen []outline
	for len(seen) < headerRows {
		r, err := nextFilled(s)
		if err != nil && (t.known == 0 || !isFault(err)) {
			return t, err
		}
		if r == nil {
			break
		}
		if r.width() == 0 {
			continue
		}
		o := outlineOf(r, known)
		seen = append(seen, o)
		// Under a title, the header is the first row of labels that is much wider.
		wider := t.known == 0 && o.labels && (o.filled >= 2*t.filled && t.filled <= 2 || !t.labels && o.filled > t.filled)
		// A header that has rows of its own stays, or they would be lost as a title.
		settled := t.known > 1 && t.labels && t.known == t.filled && seen[len(seen)-2].number > t.number
		if t.header == nil || o.known > t.known && !settled || wider {
			t.outline, t.header = o, make([]string, r.width())
			for i := range t.header {
				if c := r.cells[i]; !c.blank() && c.Kind != Broken {
					t.header[i] = string(c.Text)
				}
			}
		}
	}
	t.below = slices.DeleteFunc(seen, func(o outline) bool { return o.number <= t.number })
	return t, nil
}

func outlineOf(r *record, known func(string) bool) outline {
	o := outline{number: r.number, fields: r.fields, labels: true, endsEmpty: r.endsEmpty()}
	// A name counts once, or a row of data that repeats one could outdo the header.
	names := map[string]struct{}{}
	for _, c := range r.cells {
		if c.blank() {
			continue
		}
		o.filled++
		o.labels = o.labels && c.Kind == Text && bytes.ContainsFunc(c.Text, unicode.IsLetter)
		if c.Kind != Broken && len(c.Text) <= headerBytes && known(string(c.Text)) {
			names[strings.ToLower(string(c.Text))] = struct{}{}
		}
	}
	o.known = len(names)
	return o
}

func (r *record) endsEmpty() bool {
	return r.fields > len(r.cells) || r.fields > 0 && r.cells[r.fields-1].Kind == Null
}

// usual reports whether at least half of the rows under the header are like this.
func (t top) usual(like func(outline) bool) bool {
	n := 0
	for _, o := range t.below {
		if like(o) {
			n++
		}
	}
	return 2*n >= len(t.below)
}
