package query

import (
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// operator is all that the query builder knows about one filter operator.
type operator struct {
	op spec.Op
	// negation, if set, is the operator that matches exactly the rows that op leaves out.
	negation spec.Op
	// appliesTo reports whether fields of a type take the operator.
	appliesTo func(*catalog.Type) bool
	// build returns the operator's SQL. Its functions are in operator_sql.go and time.go.
	build func(predicate, expr) (condition, error)

	// comparison is set for an operator that compares with one value.
	comparison catalog.Comparison
	// ordered is true for an operator that goes by the order of values.
	ordered bool
	// takesRange is true for an operator whose operand is a list of exactly two values.
	takesRange bool
	// forListedValues is true if a field whose config lists its values takes the operator by default.
	forListedValues bool
}

// operators are in the order in which the API lists them.
var operators = []operator{
	{op: spec.OpEq, negation: spec.OpNe, appliesTo: hasEquality, build: compareSQL, comparison: catalog.Equal, forListedValues: true},
	{op: spec.OpIn, negation: spec.OpNotIn, appliesTo: hasEquality, build: compareSQL, forListedValues: true},
	{op: spec.OpGt, appliesTo: hasOrder, build: compareSQL, comparison: catalog.Greater, ordered: true},
	{op: spec.OpGte, appliesTo: hasOrder, build: compareSQL, comparison: catalog.GreaterOrEqual, ordered: true},
	{op: spec.OpLt, appliesTo: hasOrder, build: compareSQL, comparison: catalog.Less, ordered: true},
	{op: spec.OpLte, appliesTo: hasOrder, build: compareSQL, comparison: catalog.LessOrEqual, ordered: true},
	{op: spec.OpBetween, appliesTo: hasOrder, build: compareSQL, ordered: true, takesRange: true},
	{op: spec.OpContains, negation: spec.OpNotContains, appliesTo: hasTextOrItems, build: containsSQL},
	{op: spec.OpStartsWith, appliesTo: hasText, build: patternSQL(startsWithPattern)},
	{op: spec.OpEndsWith, appliesTo: hasText, build: patternSQL(endsWithPattern)},
	{op: spec.OpLike, negation: spec.OpNotLike, appliesTo: hasText, build: patternSQL(wildcardPattern)},
	{op: spec.OpIsNull, negation: spec.OpNotNull, appliesTo: anyType, build: isNullSQL, forListedValues: true},
	{op: spec.OpDuring, appliesTo: hasDate, build: predicate.during},
	{op: spec.OpTimeBetween, appliesTo: hasTimeOfDay, build: predicate.timeBetween, takesRange: true},
}

func anyType(*catalog.Type) bool { return true }

// hasEquality is false only for an array whose items cannot be bound and compared.
func hasEquality(t *catalog.Type) bool {
	return t.Elem == nil || t.Comparable && t.Elem.Elem == nil && t.Elem.ArrayOID != 0
}

func hasOrder(t *catalog.Type) bool {
	kind := t.ExportType.Kind
	return kind == exporter.JSON || t.Comparable && kind != exporter.Array && kind != exporter.Bool && kind != exporter.Bytes
}

func hasText(t *catalog.Type) bool {
	kind := t.ExportType.Kind
	return kind == exporter.JSON || kind == exporter.UUID || kind == exporter.Text && t.OID != timeType.OID
}

func hasTextOrItems(t *catalog.Type) bool { return hasText(t) || t.Elem != nil && hasEquality(t) }

func hasDate(t *catalog.Type) bool { return t.ExportType.Kind.IsTime() }

func hasTimeOfDay(t *catalog.Type) bool {
	return t.OID == timeType.OID || hasDate(t) && t.ExportType.Kind != exporter.Date
}

// findOperator returns the row of an operator, or of the one that it negates.
func findOperator(op spec.Op) (found operator, ok bool) {
	i := slices.IndexFunc(operators, func(o operator) bool { return o.op == op || o.negation == op })
	if i < 0 {
		return operator{}, false
	}
	return operators[i], true
}

// Operators returns the operators that a spec may use on a field of this type and config.
func Operators(t *catalog.Type, field config.Field) []spec.Op {
	allowed := []spec.Op{}
	for _, o := range operators {
		for _, op := range []spec.Op{o.op, o.negation} {
			configured := slices.Contains(field.Operators, op)
			if field.Operators == nil {
				configured = o.forListedValues || AllowedValues(field) == nil
			}
			if op != "" && configured && o.appliesTo(t) {
				allowed = append(allowed, op)
			}
		}
	}
	return allowed
}

// build returns the predicate's condition on a value.
func (p predicate) build(e expr) (condition, error) {
	var field config.Field
	if e.field != nil {
		field = e.field.Config
	}
	allowed := Operators(e.typ, field)
	if p.rules.trusted {
		allowed = Operators(e.typ, config.Field{})
	}
	if err := p.checkOperator(allowed); err != nil || p.valueMissing {
		return always, err
	}
	negated := p.op != p.operator.op
	p.op = p.operator.op
	kind := e.typ.ExportType.Kind
	hasItems := kind == exporter.Array || kind == exporter.JSON && p.op == spec.OpContains
	if p.isList && !p.op.TakesList() && (!hasItems || p.op == spec.OpIsNull) {
		return never, p.listNotAllowed()
	}
	if p.op != spec.OpIsNull {
		if err := p.mapToStoredValues(field); err != nil {
			return never, err
		}
	}
	c, err := p.operator.build(p, e)
	if negated {
		c = c.not()
	}
	return c, err
}
