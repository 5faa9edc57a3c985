package engine

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/jsonvalue"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
)

// planNonDatabaseRows plans rows that come from no database: the spec's inline `rows`, or a Go program's dataset.
func (sh *sheet) planNonDatabaseRows() (err error) {
	s := sh.spec
	dataset := sh.engine.embedded[sh.spec.Dataset]
	queried := s.Filter != nil || strings.TrimSpace(s.Search) != "" || len(s.Presets) > 0 || len(s.Sort) > 0
	switch {
	case s.Rows != nil && s.Dataset != "":
		return spec.Errorf(spec.CodeInvalidSpec, "a spec has either a dataset or rows")
	case s.Summary != nil:
		return spec.Errorf(spec.CodeInvalidSpec, "a database computes a summary, and %s is not in one", sh.name).At("summary")
	case queried && !dataset.Queryable, s.Expand != "":
		return spec.Errorf(spec.CodeInvalidSpec, "%s is exported as it comes, with no filter, search, presets, sort or expand", sh.name)
	case s.Rows != nil:
		if err := sh.reserve(textCopies * len(s.Rows)); err != nil {
			return err
		}
		sh.nonDatabaseRows, err = parseInlineRows(s.Rows, sh.env.Limits.Columns)
	default:
		if sh.nonDatabaseRows, err = dataset.Open(s); err != nil && problem.From(err).Code == spec.CodeInternal {
			err = spec.Errorf(spec.CodeInvalidSpec, "%v", err)
		}
	}
	if err != nil {
		return err
	}
	if s.Limit != nil {
		sh.nonDatabaseRows = firstRows(sh.nonDatabaseRows, *s.Limit)
	}
	var names []string
	for _, c := range sh.nonDatabaseRows.Columns() {
		names = append(names, c.Name)
	}
	return sh.planColumns(names, func(c spec.Column, place string) (input, error) { return sh.findSourceColumn(names, c, place) })
}

func (sh *sheet) findSourceColumn(names []string, c spec.Column, place string) (input, error) {
	if c.Aggregate != "" || c.Filter != nil || c.Separator != nil {
		return input{}, spec.Errorf(spec.CodeInvalidSpec, "%s has no relations to aggregate", sh.name).At(place)
	}
	columns := sh.nonDatabaseRows.Columns()
	mixed := exporter.Type{Kind: exporter.Mixed}
	if i := slices.Index(names, c.Field); i >= 0 {
		in := input{index: i, typ: columns[i].Type}
		if in.typ.Kind == exporter.TimestampTZ {
			in.convert = sh.inZone
		}
		return in, nil
	}
	name, inside, _ := strings.Cut(c.Field, ".")
	if i := slices.Index(names, name); i >= 0 && (columns[i].Kind == exporter.JSON || columns[i].Kind == exporter.Mixed) {
		return input{index: i, typ: mixed, convert: jsonPathConverter(strings.Split(inside, "."))}, nil
	}
	if sh.spec.Rows != nil && len(names) == 0 {
		// An empty list of rows has no known fields, so any field is accepted.
		return input{typ: mixed}, nil
	}
	return input{}, spec.Unknown(spec.CodeUnknownField, "field", c.Field, names).At(place)
}

func (sh *sheet) inZone(v exporter.Value) (exporter.Value, error) {
	if !v.IsFinite() {
		return v, nil
	}
	return exporter.TimeValue(exporter.TimestampTZ, v.Time().In(sh.env.Now.Location())), nil
}

// jsonPathConverter returns the function that extracts a path from a JSON value.
func jsonPathConverter(keys []string) func(exporter.Value) (exporter.Value, error) {
	return func(v exporter.Value) (exporter.Value, error) {
		if v.Kind() != exporter.JSON {
			return exporter.Value{}, nil
		}
		node, err := strict.ParseJSON(v.Bytes())
		for _, key := range keys {
			if i, notIndex := strconv.Atoi(key); notIndex == nil && node != nil && node.Kind == strict.List && i >= 0 && i < len(node.Items) {
				node = node.Items[i]
			} else {
				node = node.Get(key)
			}
		}
		if node == nil {
			return exporter.Value{}, err
		}
		return jsonvalue.Parse(node.JSON())
	}
}

// firstRows returns the first rows of a source.
func firstRows(source exporter.Source, limit int64) exporter.Source {
	enough := errors.New("the limit is reached")
	return sourceFunc{source.Columns(), func(ctx context.Context, out *exporter.RowWriter) error {
		if err := rowRange(source, 0, limit, enough).Read(ctx, out); !errors.Is(err, enough) {
			return err
		}
		return nil
	}}
}

// rowRange returns a source's rows after the first skip, and fails with tooMany at any row past limit.
func rowRange(source exporter.Source, skip, limit int64, tooMany error) exporter.Source {
	width := len(source.Columns())
	return sourceFunc{source.Columns(), func(ctx context.Context, out *exporter.RowWriter) error {
		return exporter.Scan(ctx, source, func(batch *exporter.Batch) error {
			for row := range batch.Len() {
				if batch.Number(row) > limit {
					return tooMany
				}
				if batch.Number(row) <= skip {
					continue
				}
				if err := copyRow(batch, row, width, out); err != nil {
					return err
				}
			}
			return nil
		})
	}}
}

func copyRow(batch *exporter.Batch, row, width int, out *exporter.RowWriter) error {
	for i := range width {
		out.Borrow(batch.Value(row, i))
	}
	return out.EndRow()
}
