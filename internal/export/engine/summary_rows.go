package engine

import (
	"bytes"
	"context"
	"math"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// needsArranging reports whether the query's rows differ from those of the file.
func (s *summary) needsArranging() bool { return s.hasTotals() || s.Pivot != nil }

// arrange turns the query's rows into rows of inputs.
func (s *summary) arrange(rows exporter.Source) exporter.Source {
	if !s.needsArranging() {
		return rows
	}
	width := s.cellInput(len(s.pivotValues), 0)
	return sourceFunc{make([]exporter.Column, width), func(ctx context.Context, out *exporter.RowWriter) error {
		a := &rowArranger{summary: s, out: out, limit: math.MaxInt64, cells: make([]exporter.Value, width-s.Plan.ShownOutputs)}
		if s.sheet.spec.Limit != nil {
			a.limit = *s.sheet.spec.Limit
		}
		a.clearCells()
		return exporter.Scan(ctx, rows, func(batch *exporter.Batch) error {
			for row := range batch.Len() {
				if err := a.read(batch, row); err != nil {
					return err
				}
			}
			return nil
		})
	}}
}

// rowArranger collects the cells of a pivot into rows, applies the spec's limit, and leaves out the
// subtotals of which no group is shown. It holds one row at a time.
type rowArranger struct {
	*summary
	out *exporter.RowWriter
	// groups counts the groups that have been shown, of which limit is the maximum.
	groups, limit int64
	// lastRolledUp is the level of the last row that was shown.
	lastRolledUp int
	// cells holds the measures for each of the pivot's values, and cellBytes is their size.
	cells     []exporter.Value
	cellBytes int
}

func (a *rowArranger) read(batch *exporter.Batch, row int) error {
	if value := int(batch.Value(row, a.PivotOutput).Int()); value > 0 {
		return a.keepCell(batch, row, value-1)
	}
	defer a.clearCells()
	rolledUp := a.rolledUp(batch, row)
	switch {
	case a.hasTotals() && rolledUp == len(a.By):
	case rolledUp == 0 && a.groups == a.limit:
		return nil
	case rolledUp == 0:
		a.groups++
	case a.groups == 0 || a.lastRolledUp >= rolledUp:
		return nil
	}
	if a.maxGroups > 0 && a.groups > a.maxGroups {
		return a.sheet.query.reader.ErrTooMany
	}
	a.lastRolledUp = rolledUp
	for output := range a.Plan.ShownOutputs {
		a.out.Borrow(batch.Value(row, output))
	}
	for _, cell := range a.cells {
		a.out.Borrow(cell)
	}
	return a.out.EndRow()
}

func (a *rowArranger) keepCell(batch *exporter.Batch, row, value int) error {
	if a.request.Pivot.Bucket != "" {
		// Filling may give the pivot buckets that have no cell at all, and the query has not numbered those.
		bucket := batch.Value(row, a.PivotValueOutput)
		if value >= len(a.pivotValues) || a.pivotValues[value].bucket != bucket {
			value = slices.IndexFunc(a.pivotValues, func(v pivotValue) bool { return v.bucket == bucket })
		}
	}
	if value < 0 || value >= len(a.pivotValues) {
		return spec.Errorf(spec.CodeQueryFailed, "the values of %q changed within one snapshot", a.request.Pivot.Field).
			At("summary.pivot").WithHint("the dataset's SQL must give the same rows each time")
	}
	for i, m := range a.Measures {
		v := batch.Value(row, m.Index)
		if content := v.Bytes(); content != nil {
			a.cellBytes += len(content)
			v = exporter.BytesValue(v.Kind(), bytes.Clone(content))
		}
		a.cells[value*len(a.Measures)+i] = v
	}
	if budget := a.sheet.env.Budget; a.cellBytes > budget.MaxRow() {
		return budget.RowError()
	}
	return nil
}

func (a *rowArranger) clearCells() {
	a.cellBytes = 0
	for i := range a.cells {
		a.cells[i] = exporter.Value{}
		if a.Measures[i%len(a.Measures)].IsCount {
			a.cells[i] = exporter.IntValue(0)
		}
	}
}
