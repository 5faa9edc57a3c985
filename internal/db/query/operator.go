package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// The operators, by what a type must be able to do for them.
var (
	nullOps    = []spec.Op{spec.OpIsNull, spec.OpNotNull}
	equalOps   = []spec.Op{spec.OpEq, spec.OpNe, spec.OpIn, spec.OpNotIn}
	orderOps   = []spec.Op{spec.OpGt, spec.OpGte, spec.OpLt, spec.OpLte, spec.OpBetween}
	memberOps  = []spec.Op{spec.OpContains, spec.OpNotContains}
	patternOps = []spec.Op{spec.OpContains, spec.OpNotContains, spec.OpStartsWith, spec.OpEndsWith, spec.OpLike, spec.OpNotLike}

	// negated maps each negative operator to the one whose rows it leaves out.
	negated = map[spec.Op]spec.Op{
		spec.OpNe: spec.OpEq, spec.OpNotIn: spec.OpIn, spec.OpNotContains: spec.OpContains,
		spec.OpNotLike: spec.OpLike, spec.OpNotNull: spec.OpIsNull,
	}
	comparisons = map[spec.Op]catalog.Comparison{
		spec.OpEq: catalog.Equal, spec.OpGt: catalog.Greater, spec.OpGte: catalog.GreaterOrEqual,
		spec.OpLt: catalog.Less, spec.OpLte: catalog.LessOrEqual,
	}
)

// typeOperators returns those that a type has.
func typeOperators(t *catalog.Type) []spec.Op {
	switch kind := t.ExportType.Kind; {
	case kind == exporter.Array && (!t.Comparable || t.Elem.Elem != nil || t.Elem.ArrayOID == 0):
		return nullOps
	case kind == exporter.Array:
		return slices.Concat(equalOps, memberOps, nullOps)
	case kind == exporter.Bool, kind == exporter.Bytes:
		return slices.Concat(equalOps, nullOps)
	case kind.IsNumber():
		return slices.Concat(equalOps, orderOps, nullOps)
	case kind == exporter.Date:
		return slices.Concat(equalOps, orderOps, nullOps, []spec.Op{spec.OpDuring})
	case kind.IsTime():
		return slices.Concat(equalOps, orderOps, nullOps, []spec.Op{spec.OpDuring, spec.OpTimeBetween})
	case t.OID == timeType.OID:
		return slices.Concat(equalOps, orderOps, nullOps, []spec.Op{spec.OpTimeBetween})
	case kind == exporter.JSON, t.Comparable:
		return slices.Concat(equalOps, orderOps, patternOps, nullOps)
	}
	return slices.Concat(equalOps, patternOps, nullOps)
}

// Operators returns those that a spec may use on a field of this type. One with a
// list of values takes only those that name a value, unless its config says otherwise.
func Operators(t *catalog.Type, field config.Field) []spec.Op {
	allowed := field.Operators
	if allowed == nil && AllowedValues(field) != nil {
		allowed = slices.Concat(equalOps, nullOps)
	}
	return slices.DeleteFunc(slices.Clone(typeOperators(t)), func(op spec.Op) bool {
		return allowed != nil && !slices.Contains(allowed, op)
	})
}

// build builds the condition on a value.
func (t predicate) build(e expr) (condition, error) {
	var field config.Field
	if e.field != nil {
		field = e.field.Config
	}
	operators := Operators(e.typ, field)
	if t.rules.trusted {
		operators = typeOperators(e.typ)
	}
	if err := t.checkOperator(operators); err != nil || t.valueMissing {
		return always, err
	}
	positive, negative := negated[t.op]
	if negative {
		t.op = positive
	}
	c, err := t.buildPositive(e, field)
	if negative {
		c = c.not()
	}
	return c, err
}

func (t predicate) buildPositive(e expr, field config.Field) (condition, error) {
	kind := e.typ.ExportType.Kind
	container := kind == exporter.Array || kind == exporter.JSON && t.op == spec.OpContains
	if t.isList && !t.op.TakesList() && (!container || t.op == spec.OpIsNull) {
		return never, t.listNotAllowed()
	}
	if t.op == spec.OpIsNull {
		want, err := t.boolean(t.values[0])
		return condition{e.isNull(want), true}, err
	}
	if err := t.mapToStoredValues(field); err != nil {
		return never, err
	}
	switch {
	case kind == exporter.Array:
		return t.arrayCondition(e)
	case kind == exporter.JSON:
		return t.jsonCondition(e)
	case t.op == spec.OpDuring:
		return t.during(e)
	case t.op == spec.OpTimeBetween:
		return t.timeBetween(e)
	case slices.Contains(patternOps, t.op):
		return t.matches(e, t.op, t.values[0].Text), nil
	case kind == exporter.Timestamp, kind == exporter.TimestampTZ:
		return t.timestampCondition(e)
	case kind == exporter.Text && !e.typ.Comparable:
		e = expr{sql: e.text(), typ: textType}
	}
	values, typ, err := t.literals(e.typ)
	if err != nil {
		return never, err
	}
	if e.typ.IsMoney() {
		e.sql += "::numeric"
	}
	return t.compare(e.sql, values, typ), nil
}

// compare applies an operator that equates or orders to values of a type.
func (t predicate) compare(sql string, values []string, typ *catalog.Type) condition {
	against := func(comparison catalog.Comparison, value string) condition {
		return condition{sql: typ.Compare(sql, comparison, t.bind(value, typ.OID))}
	}
	switch {
	case t.op == spec.OpBetween && typ.Operators != nil:
		return and(against(catalog.GreaterOrEqual, values[0]), against(catalog.LessOrEqual, values[1]))
	case t.op == spec.OpBetween:
		return condition{sql: "(" + sql + " BETWEEN " + t.bind(values[0], typ.OID) + " AND " + t.bind(values[1], typ.OID) + ")"}
	case t.op != spec.OpIn:
		return against(comparisons[t.op], values[0])
	}
	values = t.onlyStorable(values)
	if len(values) == 0 {
		return never
	}
	return condition{sql: typ.EqualsAny(sql, t.bind(arrayLiteral(values, typ), typ.ArrayOID))}
}

// matches ignores case, and takes the pattern's %, _ and \ as themselves.
func (b *Builder) matches(e expr, op spec.Op, text string) condition {
	pattern := strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace(text)
	switch op {
	case spec.OpLike:
		pattern = strings.ReplaceAll(pattern, "*", "%")
	case spec.OpStartsWith:
		pattern += "%"
	case spec.OpEndsWith:
		pattern = "%" + pattern
	default:
		pattern = "%" + pattern + "%"
	}
	return condition{sql: e.text() + " ILIKE " + b.bind(pattern, textType.OID)}
}

// arrayCondition tests membership: `in` for any of the values, and `contains`, or `eq` with
// one value, for all. `eq` with a list compares the whole array.
func (t predicate) arrayCondition(e expr) (condition, error) {
	values, typ, err := t.literals(e.typ.Elem)
	if err != nil {
		return never, err
	}
	operator := " @> "
	if t.op == spec.OpIn {
		operator = " && "
		values = t.onlyStorable(values)
	} else if t.op == spec.OpEq && t.isList {
		operator = " = "
	}
	if typ.ArrayOID != e.typ.OID {
		e.sql += "::" + typ.Name + "[]"
	}
	return condition{sql: e.sql + operator + t.bind(arrayLiteral(values, typ), typ.ArrayOID)}, nil
}
