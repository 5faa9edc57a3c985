package xlsx

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/codec/strict"
)

// table is the checked plan for one exporter.Table, which fills one sheet or several.
type table struct {
	options
	// name is what its sheets are named after.
	name    string
	columns []column
	start   cellRef
	warn    func(code, column string, row int64)
	// target is the sheet of the template that it starts on, or nil for a new one.
	target *baseSheet
	// sized is true once the columns have their widths.
	sized bool
	// summary is nil unless the table is one.
	summary *summary
}

// column is a visible column of a table.
type column struct {
	exporter.Column
	// source and link are the indexes in a batch of its values and of its links'
	// targets. link is negative if it has none.
	source, link int
	position     int
	// tagStart is how each of its cells begins, up to the row's number.
	tagStart string
	formula  []string
	// widest is the width in characters of the widest value in the sample.
	widest float64

	// baseStyle is the style that the template has at the current cell, and styles are
	// those derived from it so far: by display, and then the same for links.
	baseStyle int
	// inTotal is true while the current cell is in a total row.
	inTotal bool
	styles  [2 * displayFormatCount]cachedStyle
}

type cachedStyle struct {
	set       bool
	attribute string
}

func (c *column) setBaseStyle(base int) {
	if base != c.baseStyle {
		c.baseStyle = base
		clear(c.styles[:])
	}
}

func planTable(given exporter.Table) (*table, error) {
	o, err := readOptions(given.Options)
	if err != nil {
		return nil, err
	}
	start, ok := parseRef(o.StartCell)
	if !ok {
		return nil, invalidSpec("options.start_cell", "%q is not a cell from A1 to XFD%d", strict.Truncate(o.StartCell), maxRows)
	}
	t := &table{options: o, name: given.Name, start: start, warn: given.Warn}
	if t.firstDataRow() > maxRows {
		return nil, invalidSpec("options.start_cell", "%s leaves no room for a row", start)
	}
	presented := report.NewTable(given.Columns)
	if err := t.planSummary(presented, given.Options); err != nil {
		return nil, err
	}
	for i, c := range presented.Columns {
		if c.Style.LinksPrevious && len(t.columns) > 0 {
			t.columns[len(t.columns)-1].link = i
		} else if err := t.addColumn(c, i); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *table) addColumn(given exporter.Column, source int) (err error) {
	specPath := t.nextSpecPath(given.Role)
	style := given.Style
	c := column{Column: given, source: source, link: -1, position: t.start.column + len(t.columns)}
	c.tagStart = `<c r="` + ColumnLetters(c.position)
	switch {
	case c.position > maxColumns:
		return invalidSpec(specPath, "it would be past XFD, the last of a sheet's %d columns", maxColumns)
	case style.LinksPrevious:
		return invalidSpec(specPath, "it holds links, but has no column before it")
	case !(style.Width >= 0 && style.Width <= maxWidth):
		return invalidSpec(specPath+".width", "%v is not from 0 to %d characters", style.Width, maxWidth)
	}
	if err := checkNumberFormat(style.NumberFormat); err != nil {
		return invalidSpec(specPath+".number_format", "%q is not a number format: %v", strict.Truncate(style.NumberFormat), err).
			WithHint(`write it as in Excel, such as #,##0.00 or 0.0 "kg"`)
	}
	if style.Formula != "" {
		if c.formula, err = parseFormula(style.Formula); err != nil {
			return invalidSpec(specPath+".formula", "%q is not a formula: %v", strict.Truncate(style.Formula), err).
				WithHint("write it as in Excel, such as =B{row}*C{row}")
		}
	}
	t.columns = append(t.columns, c)
	return nil
}

// headerRow is where the header is or, if there is none, the first row of data.
func (t *table) headerRow() int {
	if t.Title != "" {
		return t.start.row + 1
	}
	return t.start.row
}

func (t *table) firstDataRow() int {
	if t.IncludeHeaders {
		return t.headerRow() + 1
	}
	return t.headerRow()
}

// span returns the table's columns over some rows.
func (t *table) span(fromRow, toRow int) cellRange {
	return cellRange{cellRef{t.start.column, fromRow}, cellRef{t.start.column + len(t.columns) - 1, toRow}}
}
