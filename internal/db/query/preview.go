package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// Paged returns the plan for pages that are requested one at a time, with no snapshot or cursor between
// them. An order with ties gets a digest of the row as its last term, so that only identical rows still
// tie.
func (p *Plan) Paged() (*Plan, error) {
	paged := *p
	paged.Outputs = slices.Clone(p.Outputs)
	paged.Order = slices.Clone(p.Order)
	for _, term := range p.Order {
		if !term.typ.Comparable {
			return nil, invalid("sort", "pages cannot be sorted by %s, which Postgres cannot read back", term.typ.Name)
		}
	}
	if !p.Unique {
		list := make([]string, len(p.Outputs))
		for i, output := range p.Outputs {
			list[i] = output.SQL
		}
		digest := expr{sql: "md5(ROW(" + strings.Join(list, ", ") + ")::text)", typ: textType, notNull: true}
		paged.Order = append(paged.Order, Term{expr: digest, Output: paged.output(digest)})
	}
	return &paged, nil
}

// TiedWith returns the range of the rows that have exactly this position.
func (p *Plan) TiedWith(at Position) Range {
	return Range{conditions: p.tieConditions(at), args: slices.Concat(p.args, at)}
}

// Count returns the statement that counts the rows, up to a limit.
func (p *Plan) Count(limit int64) Statement {
	if p.Limit >= 0 {
		limit = min(limit, p.Limit)
	}
	return Statement{SQL: "SELECT count(*) FROM (SELECT" + p.fromWhere() + limitClause(limit) + ") counted", Args: p.args}
}

// Totals returns the plan of one row: the count of all rows, and the sum of each path.
func (b *Builder) Totals(sums []string) (*Plan, error) {
	outputs := []Output{{SQL: "count(*)", Type: bigintType}}
	for i, path := range sums {
		column := spec.ParseColumn(path)
		place := strict.IndexPath("sums", i)
		e, err := b.value(b.root, selection{path: column.Field, aggregate: column.Aggregate}, buildRules{}, place)
		if err == nil {
			e, err = sumOrAverage("sum", e, place)
		}
		if err != nil {
			return nil, err
		}
		outputs = append(outputs, Output{SQL: e.sql + "::" + e.typ.Name, Type: e.typ})
	}
	return b.aggregatePlan(outputs)
}

// Distinct returns the plan of the first values that a path has among the rows, in
// order and without NULL. An array gives its items.
func (b *Builder) Distinct(path string, limit int64) (*Plan, error) {
	e, err := b.value(b.root, selection{path: path}, buildRules{}, "field")
	if err != nil {
		return nil, err
	}
	if e.typ.Elem != nil {
		e = expr{sql: "unnest(" + e.sql + ")::" + e.typ.Elem.Name, typ: withoutModifier(e.typ.Elem)}
	}
	if !e.typ.Sortable {
		return nil, invalid("field", "Postgres cannot tell equal values of %s", e.typ.Name)
	}
	item := expr{sql: "v", typ: e.typ}
	p, err := b.aggregatePlan([]Output{{SQL: item.sql, Type: e.typ}})
	if err != nil {
		return nil, err
	}
	p.from, p.where = "(SELECT DISTINCT "+e.sql+" AS v"+p.fromWhere()+") distinct_values", []string{item.isNull(false)}
	p.Order = []Term{{expr: item}}
	p.Limit = limit
	return p, nil
}

// aggregatePlan returns a plan with other outputs over the spec's rows, in no order.
func (b *Builder) aggregatePlan(outputs []Output) (*Plan, error) {
	p, err := b.Build()
	if err != nil {
		return nil, err
	}
	p.Outputs = outputs
	p.ShownOutputs = len(outputs)
	p.Order = nil
	p.Limit = -1
	p.NoKeysetReason = "it is a summary"
	return p, nil
}
