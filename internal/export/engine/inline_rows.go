package engine

import (
	"context"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// inlineRows is the data in a spec's `rows`. Its columns are the objects' keys, in the
// order in which they first occur.
type inlineRows struct {
	columns []exporter.Column
	// rows hold only the cells that are present, so that many sparse rows take little memory.
	rows [][]inlineCell
}

type inlineCell struct {
	column int
	value  exporter.Value
}

func parseInlineRows(data spec.Value, maxColumns int) (*inlineRows, error) {
	list, err := strict.ParseJSON(data)
	if err != nil || list.Kind != strict.List {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "expected a list of objects").At("rows")
	}
	g := new(inlineRows)
	indexes := map[string]int{}
	for i, object := range list.Items {
		if object.Kind != strict.Object {
			return nil, spec.Errorf(spec.CodeInvalidSpec, "expected an object, found %s", object.Kind).At(strict.IndexPath("rows", i))
		}
		cells := make([]inlineCell, len(object.Keys))
		seen := map[string]bool{}
		for j, key := range object.Keys {
			place := strict.JoinPath(strict.IndexPath("rows", i), strict.Truncate(key))
			if key == "" || seen[key] {
				return nil, spec.Errorf(spec.CodeInvalidSpec, "a key is empty or given twice").At(place)
			}
			if _, known := indexes[key]; !known {
				indexes[key] = len(g.columns)
				g.columns = append(g.columns, exporter.Column{Name: key})
			}
			seen[key] = true
			if len(g.columns) > maxColumns {
				return nil, spec.Errorf(spec.CodeLimitExceeded, "the rows have more keys than the limit of %d (limits.columns)", maxColumns)
			}
			value, typ, err := constant(object.Items[j].JSON(), place)
			if err != nil {
				return nil, err
			}
			cells[j] = inlineCell{indexes[key], value}
			if !value.IsNull() {
				g.columns[indexes[key]].Type = commonType(g.columns[indexes[key]].Type, typ)
			}
		}
		g.rows = append(g.rows, cells)
	}
	for i, c := range g.columns {
		if c.Kind == exporter.Null {
			g.columns[i].Kind = exporter.Text
		}
	}
	return g, nil
}

// commonType returns the type that can hold the values of both types.
func commonType(a, b exporter.Type) exporter.Type {
	const intDigits = 19
	whole := func(t exporter.Type) int {
		if t.Kind == exporter.Int {
			return intDigits
		}
		return t.Precision - t.Scale
	}
	switch {
	case a.Kind == exporter.Null, a == b:
		return b
	case a.Kind.IsNumber() && b.Kind.IsNumber():
		scale := max(a.Scale, b.Scale)
		return exporter.Type{Kind: exporter.Decimal, Precision: max(whole(a), whole(b)) + scale, Scale: scale}
	}
	return exporter.Type{Kind: exporter.Mixed}
}

func (r *inlineRows) Columns() []exporter.Column { return r.columns }

func (r *inlineRows) Read(_ context.Context, out *exporter.RowWriter) error {
	row := make([]exporter.Value, len(r.columns))
	for _, cells := range r.rows {
		clear(row)
		for _, cell := range cells {
			row[cell.column] = cell.value
			if cell.value.Kind() == exporter.Int && r.columns[cell.column].Kind == exporter.Decimal {
				row[cell.column] = exporter.BytesValue(exporter.Decimal, cell.value.AppendText(nil))
			}
		}
		for _, v := range row {
			out.Add(v)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
}
