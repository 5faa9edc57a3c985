package query

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Aggregates returns the names of the aggregates.
func Aggregates() []string {
	return []string{"count", "sum", "avg", "min", "max", "first", "last", "list", "concat"}
}

// aggregate returns one value for the rows that a to-many path leads to.
func (b *Builder) aggregate(from *tableRef, s selection, r buildRules, place string) (expr, error) {
	if !slices.Contains(Aggregates(), s.aggregate) {
		return expr{}, spec.Unknown(spec.CodeInvalidSpec, "aggregate", s.aggregate, Aggregates()).At(place + ".aggregate")
	}
	// The error is ignored, because a value that cannot be written as JSON is refused below, before the
	// result is cached.
	request, _ := json.Marshal(spec.Column{Field: s.path, Aggregate: s.aggregate, Filter: s.filter, Separator: s.separator})
	key := from.alias + string(request)
	if built, ok := b.aggregates[key]; ok && !r.trusted {
		return built, nil
	}
	found, err := b.resolvePath(from, s.path, s.aggregate == "count", r, place)
	if err != nil {
		return expr{}, err
	}
	if lastToManyStep(found.steps) < 0 {
		return expr{}, invalid(place, "%q does not lead through a to-many relation, so there is nothing to aggregate", s.path)
	}
	e, err := b.aggregateOver(from, found, s, r, place)
	if err == nil && !r.trusted {
		b.aggregates[key] = e
	}
	return e, err
}

func (b *Builder) aggregateOver(from *tableRef, found resolvedPath, s selection, r buildRules, place string) (expr, error) {
	parent, steps, err := b.subqueryParent(from, found.steps, r)
	if err != nil {
		return expr{}, err
	}
	countsRows := s.aggregate == "count" && found.field == nil && found.custom == nil
	split := lastToManyStep(steps) + 1
	if countsRows {
		split = len(steps)
	}
	q, err := b.newSubquery(parent, steps[:split], s.filter, r, place)
	if err != nil {
		return expr{}, err
	}
	item := expr{sql: "*"}
	if !countsRows {
		at, _, err := b.joinToOneSteps(q.rows, steps[split:], q.rules)
		if err != nil {
			return expr{}, err
		}
		if item, err = b.valueAt(at, found, place); err != nil {
			return expr{}, err
		}
	}
	var e expr
	if b.needsCellLimit(s, item, found.steps) {
		e, err = b.limitedAggregate(q, s, item, place)
	} else {
		e, err = b.plainAggregate(q, s, item, place)
	}
	if err != nil {
		return expr{}, err
	}
	switch s.aggregate {
	case "count":
		e.sql = "coalesce(" + e.sql + ", 0)"
		e.notNull = true
	case "list":
		e.sql = "coalesce(" + e.sql + ", '" + emptyList(e.typ) + "')"
		e.notNull = true
	}
	if item.field != nil && s.aggregate != "count" {
		e.field = withOperatorsOnly(item.field)
		if !slices.Contains([]string{"sum", "avg", "concat"}, s.aggregate) {
			// The other aggregates return values of the field itself, so its list of values applies.
			e.field.Config.Values = item.field.Config.Values
			e.field.Config.Map = item.field.Config.Map
		}
	}
	return e, nil
}

// plainAggregate returns the aggregate of an item over a subquery's rows.
func (b *Builder) plainAggregate(q *subquery, s selection, item expr, place string) (expr, error) {
	e, err := b.aggregateCall(s, item, q.childOrder(item), place)
	if err != nil {
		return expr{}, err
	}
	e.sql += "::" + e.typ.Name
	if q.isCorrelated {
		e.sql = q.correlated(e.sql, "")
	} else {
		e.sql = b.grouped(q, e.sql)
	}
	return e, nil
}

func emptyList(t *catalog.Type) string {
	if t.Elem == nil {
		return "[]"
	}
	return "{}"
}

// childOrder returns the ORDER BY terms that put the children in the order of their row keys. The item is
// the last term, for children whose row key is missing or not unique.
func (q *subquery) childOrder(item expr) (terms []string) {
	for _, child := range q.children {
		for _, e := range childKey(child) {
			terms = append(terms, e.sql)
		}
	}
	if item.typ != nil && item.typ.Sortable {
		terms = append(terms, item.sql)
	}
	return terms
}

func orderClause(terms []string, direction string) string {
	if len(terms) == 0 {
		return ""
	}
	return " ORDER BY " + strings.Join(terms, direction+", ") + direction
}

// aggregateCall returns the aggregate function over an item, and the type to cast it to.
func (b *Builder) aggregateCall(s selection, item expr, order []string, place string) (expr, error) {
	if s.aggregate == "count" {
		return expr{sql: "count(" + item.sql + ")", typ: bigintType}, nil
	}
	same := expr{typ: withoutModifier(item.typ), inJSON: item.inJSON}
	kind := item.typ.ExportType.Kind
	// array_agg would merge arrays into one with more dimensions, so arrays are aggregated as text.
	element := item.sql + "::" + item.typ.Name
	if kind == exporter.Array {
		element = item.sql + "::text"
	}
	switch s.aggregate {
	case "sum", "avg":
		return sumOrAverage(s.aggregate, item, place)
	case "min", "max":
		if !item.typ.Sortable {
			return same, invalid(place, "%s has no order, so it has no %s", item.typ.Name, s.aggregate)
		}
		same.sql = s.aggregate + "(" + item.sql + ")"
		if !hasMinAndMax(item.typ) {
			direction := map[string]string{"max": " DESC"}[s.aggregate]
			same.sql = "(array_agg(" + element + orderClause([]string{item.sql}, direction) + ") FILTER (WHERE " + item.isNull(false) + "))[1]"
		}
	case "first":
		same.sql = "(array_agg(" + element + orderClause(order, "") + "))[1]"
	case "last":
		same.sql = "(array_agg(" + element + orderClause(order, " DESC") + "))[1]"
	case "list":
		if kind == exporter.Array || item.typ.ArrayOID == 0 {
			return expr{sql: "jsonb_agg(" + item.sql + orderClause(order, "") + ")", typ: jsonbType}, nil
		}
		return expr{sql: "array_agg(" + element + orderClause(order, "") + ")", typ: arrayOf(same.typ)}, nil
	default:
		separator := s.separatorOrDefault()
		if encoding := b.dataset.Encoding; !encoding.Holds(separator) {
			return same, invalid(place+".separator", "the database's encoding %s cannot hold %q", encoding.Name, strict.Truncate(separator))
		}
		return expr{sql: "string_agg(" + item.text() + ", " + b.bind(separator, textType.OID) + orderClause(order, "") + ")", typ: textType}, nil
	}
	return same, nil
}

// hasMinAndMax reports whether Postgres is sure to have min and max for a type.
func hasMinAndMax(t *catalog.Type) bool {
	return t.ExportType.Kind.IsNumber() || t.ExportType.Kind.IsTime() || t.OID == textType.OID
}

func (s selection) separatorOrDefault() string {
	if s.separator == nil {
		return ", "
	}
	return *s.separator
}

// sumOrAverage returns a sum or an average, in a type that holds it exactly.
func sumOrAverage(function string, item expr, place string) (expr, error) {
	// A sum of fewer than 10^10 values has at most 10 more digits than they do.
	const growth, maxPrecision = 10, 38
	value := item.typ.ExportType
	e := expr{sql: function + "(" + item.sql + ")", typ: numericType}
	switch {
	case item.inJSON:
		e.sql = function + "(" + jsonNumber(item) + ")"
	case value.Kind == exporter.Float32, value.Kind == exporter.Float64:
		e.sql = function + "(" + item.sql + "::float8)"
		e.typ = doubleType
	case item.typ.OID == intervalOID:
		e.typ = withoutModifier(item.typ)
	case !value.Kind.IsNumber():
		return e, invalid(place, "%s needs numbers, and this is %s", function, item.typ.Name)
	case function == "avg":
	case value.Kind == exporter.Int && value.Bits != 0:
		e.typ = bigintType
	case value.Kind == exporter.Int, value.Precision > 0 && value.Precision+growth <= maxPrecision:
		e.typ = withoutModifier(numericType)
		e.typ.ExportType.Precision = maxPrecision
		e.typ.ExportType.Scale = value.Scale
	}
	return e, nil
}
