package spec

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/codec/strict"
)

// ParseColumn reads a field path, or an aggregate of one such as "sum(items.price)". An
// aggregate's label is the text as written.
func ParseColumn(text string) Column {
	text = strings.TrimSpace(text)
	field, aggregate := cutAggregate(text)
	if aggregate == "" {
		return Column{Field: field}
	}
	return Column{Field: field, Aggregate: aggregate, Label: text}
}

// ParseSort reads the same syntax as ParseColumn, with an optional leading "-" for descending order.
func ParseSort(text string) Sort {
	text, desc := strings.CutPrefix(strings.TrimSpace(text), "-")
	field, aggregate := cutAggregate(strings.TrimSpace(text))
	return Sort{Field: field, Aggregate: aggregate, Desc: desc}
}

// ParseGroup reads a field path, or a bucket of one such as "month(created_at)". A bucket's label is the
// text as written.
func ParseGroup(text string) Group {
	text = strings.TrimSpace(text)
	field, bucket := cutFunction(text, Buckets())
	group := Group{Field: field, Bucket: bucket}
	if bucket != "" {
		group.Label = text
	}
	return group
}

// ParseMeasure reads "count", an aggregate of a field path such as "sum(items.price)", or the labels of
// two other measures with a slash between them. The measure's label is the text as written.
func ParseMeasure(text string) Measure {
	measure := Measure{Presentation: Presentation{Label: strings.TrimSpace(text)}}
	if dividend, divisor, ok := cutRatio(measure.Label); ok {
		measure.Divide = []string{strings.TrimSpace(dividend), strings.TrimSpace(divisor)}
		return measure
	}
	// Any name passes as the aggregate, so that the error for a wrong one lists the right ones.
	name, field, _ := strings.Cut(measure.Label, "(")
	measure.Aggregate = strings.ToLower(strings.TrimSpace(name))
	measure.Field = strings.TrimSpace(strings.TrimSuffix(field, ")"))
	return measure
}

// cutRatio splits text at the first slash outside parentheses.
func cutRatio(text string) (dividend, divisor string, ok bool) {
	depth := 0
	for i, c := range text {
		switch {
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == '/' && depth == 0:
			return text[:i], text[i+1:], true
		}
	}
	return "", "", false
}

func aggregateNames() []string {
	return []string{"count", "sum", "avg", "min", "max", "first", "last", "list", "concat"}
}

// cutAggregate splits text such as "sum(price)". Text that names no known aggregate is returned
// whole, because a field may be named "price(usd)".
func cutAggregate(text string) (field, aggregate string) { return cutFunction(text, aggregateNames()) }

// cutFunction is cutAggregate for any list of names.
func cutFunction(text string, names []string) (field, function string) {
	name, rest, _ := strings.Cut(text, "(")
	inner, closed := strings.CutSuffix(rest, ")")
	name = strings.ToLower(name)
	if !closed || !slices.Contains(names, name) {
		return text, ""
	}
	return strings.TrimSpace(inner), name
}

const filterExamples = "write it like total>=10, status=paid, name~ann, 'id in 1,2' or 'note is_null'"

// ParseFilter reads one condition as a command line gives it: a field or an
// aggregate such as count(items), an operator, and a value.
//
// The operator is one of = != > >= < <= ~ (contains) and !~, or any operator's name
// between spaces. The value is the rest of the text, from its first character that
// is not a space. A field, a value and each item of a list may stand in single or
// double quotes. Text that starts with "{" is a filter in JSON.
//
// Values are kept as text, and parsed later by the field's type. A blank value never removes the
// condition, because it may come from an unset shell variable: "name=" compares with the empty
// string, and a blank value that would match every row is an error.
func ParseFilter(text string) (*Filter, error) {
	text = trimLeft(text)
	if strings.HasPrefix(text, "{") {
		return parseJSONFilter(text)
	}
	filter, err := parseCondition(text)
	if err != nil {
		return nil, err.At("filter " + quoteTruncated(text))
	}
	return filter, nil
}

func parseJSONFilter(text string) (*Filter, error) {
	// One level is reserved for the spec that will hold the filter, and one for a null that is
	// written back as an object.
	const maxDepth = strict.MaxDepth - 2
	node, err := strict.ParseJSON([]byte(text))
	if errors.Is(err, strict.ErrTooDeep) || err == nil && nodeDepth(node) > maxDepth {
		return nil, depthError(maxDepth).At("filter")
	}
	if err != nil {
		return nil, Errorf(CodeInvalidSpec, "not valid JSON: %v", err).At("filter")
	}
	var filter Filter
	if err := fromStrict(strict.Decode(node, &filter), "filter"); err != nil {
		return nil, err
	}
	return &filter, nil
}

func nodeDepth(node *strict.Node) int {
	if node.Kind < strict.List {
		return 0
	}
	depth := 0
	for _, item := range node.Items {
		depth = max(depth, nodeDepth(item))
	}
	return depth + 1
}

func depthError(limit int) *Error {
	return Errorf(CodeLimitExceeded, "nesting depth is over the limit of %d", limit)
}

func parseCondition(text string) (*Filter, *Error) {
	if err := checkText(text); err != nil {
		return nil, err
	}
	var f Filter
	field, rest, quoted := cutQuoted(text)
	f.Field = field
	if !quoted {
		end := strings.IndexFunc(text+" ", func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("=!<>~", r) })
		f.Field, f.Aggregate = cutAggregate(text[:end])
		rest = text[end:]
	}
	if f.Field == "" {
		return nil, Errorf(CodeInvalidSpec, "it names no field").WithHint(filterExamples)
	}
	var err *Error
	if f.Op, rest, err = cutOperator(trimLeft(rest)); err != nil {
		return nil, err
	}
	f.Value, err = parseOperand(f.Op, trimLeft(rest))
	return &f, err
}

func cutOperator(text string) (Op, string, *Error) {
	for _, symbol := range []struct {
		text string
		op   Op
	}{
		{">=", OpGte}, {"<=", OpLte}, {"!=", OpNe}, {"<>", OpNe}, {"!~", OpNotContains}, {"==", OpEq},
		{"=", OpEq}, {">", OpGt}, {"<", OpLt}, {"~", OpContains},
	} {
		if rest, ok := strings.CutPrefix(text, symbol.text); ok {
			return symbol.op, rest, nil
		}
	}
	if text == "" {
		return "", "", Errorf(CodeInvalidSpec, "it has no operator").WithHint(filterExamples)
	}
	end := strings.IndexFunc(text+" ", unicode.IsSpace)
	op := Op(strings.ToLower(text[:end]))
	if !slices.Contains(Ops(), op) {
		return "", "", Unknown(CodeInvalidSpec, "operator", text[:end], opNames())
	}
	return op, text[end:], nil
}

func parseOperand(op Op, text string) (Value, *Error) {
	value := unquote(text)
	switch {
	case text == "" && (op == OpIsNull || op == OpNotNull):
		return nil, nil
	case text == "" && op == OpIn:
		return List(), nil
	case text == "" && op == OpNotIn, value == "" && slices.Contains([]Op{OpContains, OpStartsWith, OpEndsWith}, op):
		return nil, Errorf(CodeInvalidSpec, "%s with a blank value would match every row", op).
			WithHint("give a value, or leave the filter out")
	case !op.TakesList():
		return Text(value), nil
	}
	items := splitItems(text)
	if isRange(op) && len(items) != 2 {
		return nil, rangeArityError(op)
	}
	return textList(items), nil
}

// splitItems splits at the commas outside quotes, and drops the spaces around items.
func splitItems(text string) []string {
	var items []string
	for more := true; more; {
		text = trimLeft(text)
		item, rest, quoted := cutQuoted(text)
		rest = trimLeft(rest)
		if quoted && (rest == "" || rest[0] == ',') {
			text, more = strings.CutPrefix(rest, ",")
		} else {
			item, text, more = strings.Cut(text, ",")
			item = strings.TrimSpace(item)
		}
		items = append(items, item)
	}
	return items
}

// cutQuoted cuts off a leading part in quotes, which have no escapes.
func cutQuoted(text string) (inner, rest string, quoted bool) {
	if text == "" || text[0] != '"' && text[0] != '\'' {
		return "", text, false
	}
	return strings.Cut(text[1:], text[:1])
}

func unquote(text string) string {
	t := strings.TrimSpace(text)
	if len(t) >= 2 && (t[0] == '"' || t[0] == '\'') && t[len(t)-1] == t[0] {
		return t[1 : len(t)-1]
	}
	return text
}

func trimLeft(text string) string { return strings.TrimLeftFunc(text, unicode.IsSpace) }

func quoteTruncated(text string) string { return strconv.Quote(strict.Truncate(text)) }

func checkText(text string) *Error {
	switch {
	case !utf8.ValidString(text):
		return Errorf(CodeInvalidSpec, "the text is not UTF-8")
	case strings.ContainsRune(text, 0):
		return Errorf(CodeInvalidSpec, "text cannot contain a NUL character")
	}
	return nil
}

func opNames() []string {
	var names []string
	for _, op := range Ops() {
		names = append(names, string(op))
	}
	return names
}

func isRange(op Op) bool { return op == OpBetween || op == OpTimeBetween }

func rangeArityError(op Op) *Error {
	return Errorf(CodeInvalidSpec, "%s takes two values", op).WithHint("give the two ends, with a comma between them")
}

func textList(items []string) Value {
	values := make([]Value, len(items))
	for i, item := range items {
		values[i] = Text(item)
	}
	return List(values...)
}
