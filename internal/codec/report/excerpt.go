package report

import (
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
)

// These limits keep an Excerpt small enough for the body of a mail.
const (
	// MaxExcerptRows counts the rows of all tables, with their totals.
	MaxExcerptRows = 100
	// MaxExcerptRunes is the length at which a cell is cut short.
	MaxExcerptRunes = 500

	maxExcerptBytes = 400 << 10
	// excerptCellBytes is what a cell counts for besides its text, which is about its markup.
	excerptCellBytes = 40
)

// Excerpt is all rows of a small export, as text for readers. It is stored as JSON beside the
// export's file, so later releases must keep reading these members.
type Excerpt struct {
	// Tables has one table for each sheet. It is empty if TooLarge is true.
	Tables   []ExcerptTable `json:"tables"`
	TooLarge bool           `json:"too_large,omitempty"`
	// Shortened is true if any cell was cut short.
	Shortened bool `json:"shortened,omitempty"`

	rows, bytes int
	// current presents the rows of the last table, and shown lists the indexes of its visible columns.
	current *Table
	shown   []int
}

// ExcerptTable is one sheet of an Excerpt.
type ExcerptTable struct {
	Name    string          `json:"name"`
	Columns []ExcerptColumn `json:"columns"`
	Rows    []ExcerptRow    `json:"rows"`
}

// ExcerptColumn is a column's heading. A Numeric column is aligned to the right.
type ExcerptColumn struct {
	Label   string `json:"label"`
	Numeric bool   `json:"numeric,omitempty"`
}

// ExcerptRow has one line of unescaped text for each column.
type ExcerptRow struct {
	Cells []string `json:"cells"`
	Total bool     `json:"total,omitempty"`
}

// AddTable starts a table. It leaves out links, and formulas, which only a spreadsheet can compute.
func (e *Excerpt) AddTable(name string, columns []exporter.Column) {
	e.current = NewTable(columns)
	e.shown = nil
	table := ExcerptTable{Name: e.cellText(name)}
	for i, column := range e.current.Columns {
		if !column.Style.LinksPrevious && column.Style.Formula == "" && !e.TooLarge {
			e.shown = append(e.shown, i)
			table.Columns = append(table.Columns, ExcerptColumn{Label: e.cellText(column.Name), Numeric: column.Kind.IsNumber()})
		}
	}
	if !e.TooLarge {
		e.Tables = append(e.Tables, table)
	}
}

// AddRow adds a row to the last table. rolledUp is how many of its group columns the row totals over.
func (e *Excerpt) AddRow(batch *exporter.Batch, row, rolledUp int) {
	added := ExcerptRow{Total: rolledUp > 0, Cells: make([]string, len(e.shown))}
	for i, column := range e.shown {
		v := e.current.present(batch.Value(row, column), column, rolledUp)
		added.Cells[i] = e.cellText(string(e.current.AppendText(nil, column, prefix(v, MaxExcerptRunes))))
		if e.TooLarge {
			return
		}
	}
	e.appendRow(added)
}

// Append adds the rows of a later shard of the same table.
func (e *Excerpt) Append(later *Excerpt) {
	e.Shortened = e.Shortened || later.Shortened
	if later.TooLarge || len(later.Tables) != 1 {
		e.giveUp()
	}
	if e.TooLarge {
		return
	}
	if len(e.Tables) == 0 {
		e.Tables = []ExcerptTable{{Name: later.Tables[0].Name, Columns: later.Tables[0].Columns}}
	}
	for _, row := range later.Tables[0].Rows {
		for _, cell := range row.Cells {
			e.count(cell)
		}
		e.appendRow(row)
	}
}

func (e *Excerpt) appendRow(row ExcerptRow) {
	e.rows++
	if e.rows > MaxExcerptRows {
		e.giveUp()
	}
	if !e.TooLarge {
		last := &e.Tables[len(e.Tables)-1]
		last.Rows = append(last.Rows, row)
	}
}

// cellText returns text as it is shown, and counts it against the limit.
func (e *Excerpt) cellText(text string) string {
	e.Shortened = e.Shortened || utf8.RuneCountInString(text) > MaxExcerptRunes
	text = shorten(text, MaxExcerptRunes)
	e.count(text)
	return text
}

func (e *Excerpt) count(cell string) {
	e.bytes += len(cell) + excerptCellBytes
	if e.bytes > maxExcerptBytes {
		e.giveUp()
	}
}

func (e *Excerpt) giveUp() {
	e.TooLarge = true
	e.Tables = nil
}
