package query

import (
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

func isNullSQL(p predicate, e expr) (condition, error) {
	want, err := p.parseBool(p.values[0])
	return condition{e.isNull(want), true}, err
}

// compareSQL builds the operators that test equality or order.
func compareSQL(p predicate, e expr) (condition, error) {
	switch kind := e.typ.ExportType.Kind; {
	case kind == exporter.Array:
		return p.arrayCondition(e)
	case kind == exporter.JSON:
		return p.jsonCondition(asJSONB(e)), nil
	case kind == exporter.Timestamp, kind == exporter.TimestampTZ:
		return p.timestampCondition(e)
	case kind == exporter.Text && !e.typ.Comparable:
		e = expr{sql: e.text(), typ: textType}
	}
	values, typ, err := p.parseLiterals(e.typ)
	if err != nil {
		return never, err
	}
	if e.typ.IsMoney() {
		e.sql += "::numeric"
	}
	return p.compare(e.sql, values, typ), nil
}

// compare applies an operator that equates or orders to values of a type.
func (p predicate) compare(sql string, values []string, typ *catalog.Type) condition {
	against := func(comparison catalog.Comparison, value string) condition {
		return condition{sql: typ.Compare(sql, comparison, p.bind(value, typ.OID))}
	}
	switch {
	case p.op == spec.OpBetween && typ.Operators != nil:
		return and(against(catalog.GreaterOrEqual, values[0]), against(catalog.LessOrEqual, values[1]))
	case p.op == spec.OpBetween:
		return condition{sql: "(" + sql + " BETWEEN " + p.bind(values[0], typ.OID) + " AND " + p.bind(values[1], typ.OID) + ")"}
	case p.op != spec.OpIn:
		return against(p.operator.comparison, values[0])
	}
	values = p.onlyStorable(values)
	if len(values) == 0 {
		return never
	}
	return condition{sql: typ.EqualsAny(sql, p.bind(arrayLiteral(values, typ), typ.ArrayOID))}
}

// containsSQL looks for an item of an array or a JSON list, and else for a part of the text.
func containsSQL(p predicate, e expr) (condition, error) {
	switch e.typ.ExportType.Kind {
	case exporter.Array:
		return p.arrayCondition(e)
	case exporter.JSON:
		return p.jsonContains(asJSONB(e)), nil
	}
	return p.matches(e, containsPattern, p.values[0].Text), nil
}

// likePattern makes a LIKE pattern of an operand whose %, _ and \ are already escaped.
type likePattern func(escaped string) string

func containsPattern(escaped string) string   { return "%" + escaped + "%" }
func startsWithPattern(escaped string) string { return escaped + "%" }
func endsWithPattern(escaped string) string   { return "%" + escaped }
func wildcardPattern(escaped string) string   { return strings.ReplaceAll(escaped, "*", "%") }

// patternSQL returns the builder of an operator that matches a value's text.
func patternSQL(pattern likePattern) func(predicate, expr) (condition, error) {
	return func(p predicate, e expr) (condition, error) {
		if e.typ.ExportType.Kind == exporter.JSON {
			e = asJSONB(e)
		}
		return p.matches(e, pattern, p.values[0].Text), nil
	}
}

// matches compares a value's text with a pattern, ignoring case.
func (b *Builder) matches(e expr, pattern likePattern, operand string) condition {
	escaped := strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace(operand)
	return condition{sql: e.text() + " ILIKE " + b.bind(pattern(escaped), textType.OID)}
}

// arrayCondition tests membership: `in` for any of the values, and `contains`, or `eq` with
// one value, for all. `eq` with a list compares the whole array.
func (p predicate) arrayCondition(e expr) (condition, error) {
	values, typ, err := p.parseLiterals(e.typ.Elem)
	if err != nil {
		return never, err
	}
	operator := " @> "
	if p.op == spec.OpIn {
		operator = " && "
		values = p.onlyStorable(values)
	} else if p.op == spec.OpEq && p.isList {
		operator = " = "
	}
	if typ.ArrayOID != e.typ.OID {
		e.sql += "::" + typ.Name + "[]"
	}
	return condition{sql: e.sql + operator + p.bind(arrayLiteral(values, typ), typ.ArrayOID)}, nil
}
