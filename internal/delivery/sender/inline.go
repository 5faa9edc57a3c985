package sender

import (
	"context"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/notify"
)

const rowsNotShown = "The rows are not shown here, because "

// withRows returns the summary with the export's rows, or with a note that says why not.
func (m Email) withRows(ctx context.Context, e notify.Event, s summary) (summary, error) {
	if !m.Inline || m.ReadExcerpt == nil || !isCompletedExport(e) {
		return s, nil
	}
	if e.Data.Rows > report.MaxExcerptRows {
		return s.withNote(fmt.Sprintf(rowsNotShown+"there are more than %d.", report.MaxExcerptRows)), nil
	}
	excerpt, err := m.ReadExcerpt(ctx)
	switch {
	case err != nil && !spec.Permanent(err):
		return s, transientError("the rows to show cannot be read").WithCause(err)
	case excerpt == nil:
		return s.withNote(rowsNotShown + "no copy of them could be read."), nil
	case excerpt.TooLarge:
		return s.withNote(rowsNotShown + "they hold too much for a mail."), nil
	case e.Data.Rows == 0:
		return s.withNote("The export has no rows."), nil
	case excerpt.Shortened:
		s = s.withNote(fmt.Sprintf("Values of over %d characters are cut short here, and not in the file.", report.MaxExcerptRunes))
	}
	s.Tables = excerpt.Tables
	return s, nil
}

// maxPlainWidth is the most that a column of plain text is padded to. A longer value pushes the
// rest of its own line to the right.
const maxPlainWidth = 40

// writePlainTable writes a table in columns, with a rule under the header and above each total.
func writePlainTable(text *strings.Builder, table report.ExcerptTable) {
	header := make([]string, len(table.Columns))
	widths := make([]int, len(table.Columns))
	rule := make([]string, len(table.Columns))
	for i, column := range table.Columns {
		header[i] = column.Label
		widths[i] = displayWidth(column.Label)
		for _, row := range table.Rows {
			widths[i] = max(widths[i], displayWidth(row.Cells[i]))
		}
		widths[i] = min(widths[i], maxPlainWidth)
		rule[i] = strings.Repeat("-", widths[i])
	}
	writeLine := func(cells []string) {
		padded := make([]string, len(cells))
		for i, cell := range cells {
			padding := strings.Repeat(" ", max(widths[i]-displayWidth(cell), 0))
			if table.Columns[i].Numeric {
				padded[i] = padding + cell
			} else {
				padded[i] = cell + padding
			}
		}
		text.WriteString(strings.TrimRight(strings.Join(padded, "  "), " ") + "\n")
	}
	writeLine(header)
	writeLine(rule)
	for _, row := range table.Rows {
		if row.Total {
			writeLine(rule)
		}
		writeLine(row.Cells)
	}
	text.WriteString("\n")
}

// displayWidth returns how many columns text takes in a fixed-width font.
func displayWidth(text string) (columns int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}
