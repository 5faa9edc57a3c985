package tabular

import (
	"context"
	"fmt"
	"slices"

	"github.com/outflow/outflow/internal/codec/strict"
)

// totalsRow is where a table (Insert > Table in Excel) says that it has its totals.
type totalsRow struct {
	area
	// labels are the texts that the table puts in the row, such as "Total".
	labels []string
	// hasDescription is true when the table names a label or a function for any cell of the row.
	hasDescription bool
	// hasCustomFormula is true when a total has a formula of the user's own in place of SUBTOTAL.
	hasCustomFormula bool
}

// readTotalsRows returns the totals rows of a sheet's tables.
func (w *xlsxFile) readTotalsRows(ctx context.Context, sheet int) ([]totalsRow, error) {
	related, err := w.archive.relations(ctx, w.sheetParts[sheet])
	if err != nil {
		return nil, err
	}
	var found []totalsRow
	seen := map[string]bool{}
	for _, r := range related {
		if r.kind != "table" || w.archive.parts[r.target] == nil || seen[r.target] {
			continue
		}
		seen[r.target] = true
		totals, ok, err := w.readTotalsRow(ctx, r.target)
		if err != nil {
			return nil, err
		}
		if ok {
			found = append(found, totals)
		}
	}
	return found, nil
}

// readTotalsRow reads a table's part. It reports false for a table without totals.
func (w *xlsxFile) readTotalsRow(ctx context.Context, part string) (totalsRow, bool, error) {
	x, err := w.archive.open(ctx, part)
	if err != nil {
		return totalsRow{}, false, err
	}
	defer x.close()
	table, ok := parseArea(x.attr("ref"))
	count, _ := parseIndex([]byte(x.attr("totalsRowCount")))
	if !ok || count == 0 {
		return totalsRow{}, false, nil
	}

	totals := totalsRow{area: table}
	totals.firstRow = table.lastRow - count + 1
	readColumn := func() error {
		label := x.attr("totalsRowLabel")
		if label != "" && len(label) <= maxHeaderBytes && len(totals.labels) < maxSheetColumns {
			totals.labels = append(totals.labels, string(unescapeText([]byte(label), 0)))
		}
		totals.hasDescription = totals.hasDescription || label != "" || x.attr("totalsRowFunction") != ""
		totals.hasCustomFormula = totals.hasCustomFormula || x.attr("totalsRowFunction") == "custom"
		return nil
	}
	err = x.eachChild(func() error {
		if x.is("tableColumns") {
			return x.eachChild(readColumn)
		}
		return nil
	})
	return totals, err == nil, err
}

// matches reports whether a row is the totals row. Its place alone does not tell, since a
// program that fills in a template may write data over the totals and leave the table as it was.
func (t totalsRow) matches(row *record) bool {
	if !t.hasRow(row.number) {
		return false
	}
	if !t.hasDescription || row.hasSubtotal || t.hasCustomFormula && row.hasFormula {
		return true
	}
	return slices.ContainsFunc(row.cells, func(c Cell) bool { return slices.Contains(t.labels, string(c.Text)) })
}

// checkTotals reports whether a row is the totals row of the table that is being read. It returns a
// problem instead if the row also has data beside that table, which must not be lost.
func (r *Rows) checkTotals(row *record) (skip bool, problem string) {
	for _, totals := range r.totals {
		if !totals.matches(row) {
			continue
		}
		inTable := false
		beside := -1
		for i, header := range r.head.header {
			switch {
			case !r.isKnownHeader(header):
			case totals.hasColumn(i):
				inTable = true
			case i < len(row.cells) && !row.cells[i].isBlank():
				beside = i
			}
		}
		switch {
		case !inTable:
		case beside < 0:
			return true, ""
		default:
			return false, fmt.Sprintf("it is the totals row of a table, but column %s holds %q outside that table",
				columnName(beside), strict.Truncate(string(row.cells[beside].Text)))
		}
	}
	return false, ""
}
