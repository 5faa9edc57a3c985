package query

import (
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/catalog"
	"github.com/outflow/outflow/internal/strict"
)

// Builder collects the parts of one query. Its methods return a *spec.Error for
// a spec that does not fit the catalog.
type Builder struct {
	dataset *catalog.Dataset
	plan    Plan
}

// expr is an SQL expression with what is known of it.
type expr struct {
	sql     string
	typ     *catalog.Type
	notNull bool
	// column is set when it is a plain column of the query's own table.
	column string
}

// isNull tests the value itself; IS NULL would look inside a composite.
func (e expr) isNull(want bool) string {
	switch {
	case e.typ.Composite && want:
		return e.sql + " IS NOT DISTINCT FROM NULL"
	case e.typ.Composite:
		return e.sql + " IS DISTINCT FROM NULL"
	case want:
		return e.sql + " IS NULL"
	}
	return e.sql + " IS NOT NULL"
}

// New starts a query over a dataset.
func New(dataset *catalog.Dataset, location *time.Location) *Builder {
	return &Builder{dataset: dataset, plan: Plan{from: dataset.Table.SQL + " t", Location: location, Plain: true}}
}

func (b *Builder) field(f *catalog.Field) expr {
	e := expr{sql: "t." + catalog.Quote(f.Column.Name), typ: f.Column.Type, notNull: f.Column.NotNull, column: f.Column.Name}
	if e.typ.ViaDomain && e.typ.Labels != nil {
		// Postgres finds no comparison for a domain over an enum.
		e.sql += "::" + e.typ.Name
	}
	return e
}

func (b *Builder) resolve(name, place string) (expr, *catalog.Field, error) {
	field := b.dataset.Field(name)
	if field == nil {
		return expr{}, nil, spec.Errorf(spec.CodeUnknownField, "unknown field %q in dataset %s", strict.Clip(name), b.dataset.Name).
			WithHint(strict.Suggest(name, b.dataset.FieldNames())).At(place)
	}
	return b.field(field), field, nil
}

// Show adds a column to the result, and returns the field behind it.
func (b *Builder) Show(column spec.Column, place string) (*catalog.Field, error) {
	e, field, err := b.resolve(column.Field, place)
	if err != nil {
		return nil, err
	}
	b.plan.Outputs = append(b.plan.Outputs, Output{SQL: e.sql, Type: e.typ})
	return field, nil
}

// Finish orders and limits the rows, and returns the plan.
func (b *Builder) Finish(s spec.Spec) (*Plan, error) {
	p := &b.plan
	p.Shown, p.Limit = len(p.Outputs), -1
	if s.Limit != nil {
		p.Limit = *s.Limit
	}
	desc := false
	for i, sort := range s.Sort {
		term, err := b.term(sort, strict.Index("sort", i))
		if err != nil {
			return nil, err
		}
		b.orderBy(term)
		desc = sort.Desc
	}
	for _, field := range b.dataset.Key {
		b.orderBy(Term{expr: b.field(field), Desc: desc})
	}
	p.NoKeyset = p.chooseKeyset(b.dataset.Table)
	return p, nil
}

func (b *Builder) term(sort spec.Sort, place string) (Term, error) {
	e, _, err := b.resolve(sort.Field, place)
	if err != nil {
		return Term{}, err
	}
	if !e.typ.Sortable {
		return Term{}, spec.Errorf(spec.CodeInvalidSpec, "cannot sort by %q, because Postgres cannot sort %s", sort.Field, e.typ.Name).At(place)
	}
	if ends := []string{"first", "last"}; sort.Nulls != "" && !slices.Contains(ends, sort.Nulls) {
		return Term{}, spec.Unknown(spec.CodeInvalidSpec, "place for nulls", sort.Nulls, ends).At(place + ".nulls")
	}
	return Term{expr: e, Desc: sort.Desc, NullsFirst: sort.Nulls == "first"}, nil
}

// orderBy adds a term, unless the terms so far leave it nothing to decide.
func (b *Builder) orderBy(term Term) {
	p := &b.plan
	if p.Unique || slices.ContainsFunc(p.Order, func(t Term) bool { return t.sql == term.sql }) {
		return
	}
	term.Output = slices.IndexFunc(p.Outputs, func(o Output) bool { return o.SQL == term.sql })
	if term.Output < 0 {
		term.Output = len(p.Outputs)
		p.Outputs = append(p.Outputs, Output{SQL: term.sql, Type: term.typ})
	}
	p.Order = append(p.Order, term)

	var columns []string
	for _, t := range p.Order {
		if t.column != "" {
			columns = append(columns, t.column)
		}
	}
	p.Unique = b.dataset.Table.Identifies(columns)
}
