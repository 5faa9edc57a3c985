package query

import (
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/numeral"
)

func asJSONB(e expr) expr { return expr{sql: e.sql + "::jsonb", typ: jsonbType, inJSON: true} }

// jsonNumber returns SQL for a JSON value as a number, and NULL if it is not one.
func jsonNumber(e expr) string {
	return "CASE WHEN jsonb_typeof(" + e.sql + ") = 'number' THEN " + e.sql + "::numeric END"
}

// jsonCondition compares a JSON value by its type in each row, since JSON has no schema. A number is
// compared as a number if the operand is one, and anything else as text.
func (p predicate) jsonCondition(e expr) condition {
	var texts, numbers []string
	hasNumberOperand := false
	for _, item := range p.values {
		texts = append(texts, item.Text)
		hasNumberOperand = hasNumberOperand || item.Kind == strict.Number
		if number, ok := numeral.ParseDecimal(item.Text); ok {
			numbers = append(numbers, number)
		}
	}
	asNumber := never
	asText := p.compare(e.text(), texts, textType)
	if len(numbers) == len(texts) || p.op == spec.OpIn {
		asNumber = p.compare(e.sql+"::numeric", numbers, numericType)
	}
	if hasNumberOperand && p.operator.ordered {
		// Text such as "abc" is neither more nor less than the number 10.
		asText = never
	}
	return condition{sql: "CASE WHEN jsonb_typeof(" + e.sql + ") = 'number' THEN " + asNumber.sql + " ELSE " + asText.sql + " END"}
}

// jsonContains looks for an item in a JSON list, and for a substring in any other JSON value.
func (p predicate) jsonContains(e expr) condition {
	var members, inText []condition
	for _, item := range p.values {
		// An operand from a query string is always text, so each possible reading is tried.
		forms := []string{string(strict.AppendString(nil, item.Text))}
		if number, ok := numeral.ParseDecimal(item.Text); ok {
			forms = append(forms, number)
		} else if item.Text == "true" || item.Text == "false" {
			forms = append(forms, item.Text)
		}
		members = append(members, condition{sql: e.sql + " @> ANY(" + p.bind(arrayLiteral(forms, jsonbType), jsonbType.ArrayOID) + ")"})
		inText = append(inText, p.matches(e, containsPattern, item.Text))
	}
	return condition{sql: "CASE WHEN jsonb_typeof(" + e.sql + ") = 'array' THEN " + and(members...).sql + " ELSE " + and(inText...).sql + " END"}
}
