// Package report holds what the formats for readers share: how a summary's totals are labelled,
// the text of a cell, and charts. HTML, PDF, XLSX and mail use it.
//
// A Table turns the rows of a batch into cells. A Collector gathers the same rows into a Chart,
// and Chart.Draw lays that out as shapes, which a format only has to paint.
package report

import (
	"slices"

	"github.com/outflow/outflow/exporter"
)

const (
	// TotalLabel is the text in the first rolled-up column of a total row.
	TotalLabel = "Total"
	// NoneLabel is the text of a group whose value is NULL.
	NoneLabel = "(none)"
)

// RowKind tells a summary's totals from its groups.
type RowKind uint8

// These are the kinds of row.
const (
	// Ordinary is a group of a summary, or any row of another table.
	Ordinary RowKind = iota
	Subtotal
	GrandTotal
)

// Table presents the rows of one exporter.Table. Its methods take the index of a column in the
// batch, and are not safe for concurrent use.
type Table struct {
	// Columns are the given columns without the RoleRolledUp one, which is last. Their indexes are
	// therefore those of the batch.
	Columns []exporter.Column

	groups    int
	hasTotals bool
	formats   []*numberFormat
	scratch   []byte
}

// NewTable returns the Table for an encoder's columns.
func NewTable(columns []exporter.Column) *Table {
	t := &Table{Columns: columns}
	if last := len(columns) - 1; last >= 0 && columns[last].Role == exporter.RoleRolledUp {
		t.Columns = columns[:last]
		t.hasTotals = true
	}
	for _, column := range t.Columns {
		if column.Role == exporter.RoleGroup {
			t.groups++
		}
		t.formats = append(t.formats, parseNumberFormat(column.Style.NumberFormat))
	}
	return t
}

// IsSummary reports whether the columns are those of a summary.
func (t *Table) IsSummary() bool {
	return t.hasTotals || slices.ContainsFunc(t.Columns, func(c exporter.Column) bool { return c.Role != 0 })
}

// HasTotals reports whether any row may be a total.
func (t *Table) HasTotals() bool { return t.hasTotals && t.groups > 0 }

// rolledUp returns how many of the last group columns a row totals over.
func (t *Table) rolledUp(batch *exporter.Batch, row int) int {
	if !t.hasTotals {
		return 0
	}
	return int(batch.Value(row, len(t.Columns)).Int())
}

// Kind returns what a row is. The single row of a summary without groups is Ordinary, since it has
// no column for a label and no other row to stand out from.
func (t *Table) Kind(batch *exporter.Batch, row int) RowKind {
	switch t.rolledUp(batch, row) {
	case 0:
		return Ordinary
	case t.groups:
		return GrandTotal
	}
	return Subtotal
}

// RolledUpFrom returns the index of the column that holds a row's TotalLabel, or -1 if the row is
// not a total. The group columns after it are empty.
func (t *Table) RolledUpFrom(batch *exporter.Batch, row int) int {
	return t.labelColumn(t.rolledUp(batch, row))
}

func (t *Table) labelColumn(rolledUp int) int {
	remaining := rolledUp
	for i := len(t.Columns) - 1; i >= 0 && remaining > 0; i-- {
		if t.Columns[i].Role != exporter.RoleGroup {
			continue
		}
		remaining--
		if remaining == 0 {
			return i
		}
	}
	return -1
}

// Value returns the value that a cell shows. That is the batch's own, except that the first
// rolled-up column of a total has TotalLabel, and a NULL group has NoneLabel.
func (t *Table) Value(batch *exporter.Batch, row, column int) exporter.Value {
	return t.present(batch.Value(row, column), column, t.rolledUp(batch, row))
}

func (t *Table) present(v exporter.Value, column, rolledUp int) exporter.Value {
	if t.Columns[column].Role != exporter.RoleGroup {
		return v
	}
	switch from := t.labelColumn(rolledUp); {
	case column == from:
		return exporter.TextValue(TotalLabel)
	case from >= 0 && column > from:
		return exporter.Value{}
	case v.IsNull():
		return exporter.TextValue(NoneLabel)
	}
	return v
}

// AppendText appends the text of a column's value, unescaped. It applies the column's number
// format. Without one that it understands, it rounds an approximate number, and writes any other
// value as text formats do.
func (t *Table) AppendText(dst []byte, column int, v exporter.Value) []byte {
	format := t.formats[column]
	approximate := t.Columns[column].Style.Approximate
	switch kind := v.Kind(); {
	case !v.IsFinite():
	case kind.IsTime() && format.isDate():
		if year := v.Time().Year(); year >= 1 && year <= 9999 {
			return format.appendTime(dst, v.Time())
		}
	case kind.IsNumber() && (format.isNumber() || approximate):
		number := readDecimal(t.scratch, v)
		t.scratch = number.Digits
		if format.isNumber() {
			return format.appendNumber(dst, number)
		}
		if t.Columns[column].Role != 0 || -number.Exp > maxChosenPlaces {
			return appendApproximate(dst, v, number)
		}
	}
	return v.AppendText(dst)
}
