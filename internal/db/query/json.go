package query

import (
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

func asJSONB(e expr) expr { return expr{sql: e.sql + "::jsonb", typ: jsonbType, inJSON: true} }

// jsonNumber returns SQL for a JSON value as a number, and NULL if it is not one.
func jsonNumber(e expr) string {
	return "CASE WHEN jsonb_typeof(" + e.sql + ") = 'number' THEN " + e.sql + "::numeric END"
}

// jsonCondition compares a JSON value by what it holds in each row, since no schema says:
// a number as a number, if the operand reads as one, and anything else as its text.
func (t predicate) jsonCondition(e expr) condition {
	var texts, numbers []string
	hasNumberOperand := false
	for _, item := range t.values {
		texts = append(texts, item.Text)
		hasNumberOperand = hasNumberOperand || item.Kind == strict.Number
		if number, ok := decimal(item.Text); ok {
			numbers = append(numbers, number)
		}
	}
	asNumber := never
	asText := t.compare(e.text(), texts, textType)
	if len(numbers) == len(texts) || t.op == spec.OpIn {
		asNumber = t.compare(e.sql+"::numeric", numbers, numericType)
	}
	if hasNumberOperand && t.operator.ordered {
		// "abc" is not more than 10.
		asText = never
	}
	return condition{sql: "CASE WHEN jsonb_typeof(" + e.sql + ") = 'number' THEN " + asNumber.sql + " ELSE " + asText.sql + " END"}
}

// jsonContains is membership in a list, and a search in the text of anything else.
func (t predicate) jsonContains(e expr) condition {
	var members, inText []condition
	for _, item := range t.values {
		// An operand from a query string is text, whatever it stands for.
		forms := []string{string(strict.AppendString(nil, item.Text))}
		if number, ok := decimal(item.Text); ok {
			forms = append(forms, number)
		} else if item.Text == "true" || item.Text == "false" {
			forms = append(forms, item.Text)
		}
		members = append(members, condition{sql: e.sql + " @> ANY(" + t.bind(arrayLiteral(forms, jsonbType), jsonbType.ArrayOID) + ")"})
		inText = append(inText, t.matches(e, containsPattern, item.Text))
	}
	return condition{sql: "CASE WHEN jsonb_typeof(" + e.sql + ") = 'array' THEN " + and(members...).sql + " ELSE " + and(inText...).sql + " END"}
}
