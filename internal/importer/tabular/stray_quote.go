package tabular

import "bytes"

// Tally counts rows of one kind.
type Tally struct {
	Count int64
	// FirstRow and Column, which is an index into the header, locate the first.
	FirstRow int64
	Column   int
}

// StrayQuotes counts the rows so far in which a quoted value holds what look like whole rows.
// In a file that was written without quoting, such a value starts at a stray quote and has
// swallowed the rows up to the next. The file is valid either way, so this is only a suspicion.
func (r *Rows) StrayQuotes() Tally { return r.strayQuotes }

func (r *Rows) noteStrayQuote() {
	for column, cell := range r.cells {
		if !r.holdsRows(cell.Text, column) {
			continue
		}
		if r.strayQuotes.Count == 0 {
			r.strayQuotes = Tally{FirstRow: r.number, Column: column}
		}
		r.strayQuotes.Count++
		return
	}
}

// holdsRows reports whether a value has the line breaks and the delimiters of rows.
func (r *Rows) holdsRows(value []byte, column int) bool {
	if bytes.IndexByte(value, '\n') < 0 && bytes.IndexByte(value, '\r') < 0 {
		return false
	}
	delimiter := []byte(r.delimiter)
	perRow := len(r.top.header) - 1
	total := bytes.Count(value, delimiter)
	if total == 0 && r.fault == "" {
		return false
	}
	// Tabs are rare in values, so a row's worth of them is enough. So is a last line that reaches
	// this column, since rows may lack their last tabs.
	lastLine := value[bytes.LastIndexAny(value, "\r\n")+1:]
	reachesColumn := total > 0 && bytes.Count(lastLine, delimiter) == column
	if r.delimiter == "\t" && (total >= perRow || reachesColumn) {
		return true
	}
	// The rest of one row and the start of the next is enough for anything but commas.
	if r.delimiter != "," && total == perRow && reachesColumn {
		return true
	}

	// Other delimiters are common in addresses and notes. The first line must complete its
	// row exactly, and a whole row must follow, unless the row came out malformed anyway.
	wholeRows := 0
	first := true
	for line := range bytes.FieldsFuncSeq(value, func(c rune) bool { return c == '\n' || c == '\r' }) {
		count := bytes.Count(line, delimiter)
		switch {
		case first && count != perRow-column:
			return false
		case !first && count == perRow:
			wholeRows++
		}
		first = false
	}
	return r.fault != "" || wholeRows > 0 && total >= 2*perRow
}
