package tabular

import "bytes"

// RowTally counts the rows that have some property.
type RowTally struct {
	Count int64
	// FirstRow and Column locate the first such row. Column is an index into the header.
	FirstRow int64
	Column   int
}

// StrayQuotes counts the rows so far in which a quoted value holds what look like whole rows.
// In a file that was written without quoting, such a value starts at a stray quote and has
// swallowed the rows up to the next. The file is valid either way, so this is only a suspicion.
func (r *Rows) StrayQuotes() RowTally { return r.strayQuotes }

func (r *Rows) countStrayQuote() {
	for column, cell := range r.cells {
		if !r.looksLikeRows(cell.Text, column) {
			continue
		}
		if r.strayQuotes.Count == 0 {
			r.strayQuotes = RowTally{FirstRow: r.number, Column: column}
		}
		r.strayQuotes.Count++
		return
	}
}

// looksLikeRows reports whether a value has the line breaks and the delimiters of rows.
func (r *Rows) looksLikeRows(value []byte, column int) bool {
	if bytes.IndexByte(value, '\n') < 0 && bytes.IndexByte(value, '\r') < 0 {
		return false
	}
	delimiter := []byte(r.delimiter)
	perRow := len(r.head.header) - 1
	total := bytes.Count(value, delimiter)
	if total == 0 && r.problem == "" {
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
	return r.problem != "" || wholeRows > 0 && total >= 2*perRow
}
