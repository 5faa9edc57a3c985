package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
)

// predicate is one condition of a filter: a field, an operator and its operand.
type predicate struct {
	*Builder
	op spec.Op
	// operator is the table's row for op, or for the operator that op negates.
	operator operator
	// name is the field's path as the spec spells it.
	name  string
	rules buildContext
	place string

	// values are the operand's scalars, and isList is true when the operand was written as a list.
	values []*strict.Node
	isList bool
	// valueMissing is true when Env.ValidateOnly let a missing context value or parameter pass.
	valueMissing bool
}

func (t predicate) badValue(format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeInvalidValue, format, args...).At(t.place + ".value")
}

func (t predicate) listNotAllowed() *spec.Error {
	return t.badValue("%q is compared with one value here, not a list", t.name).WithHint("for several, use the operator in")
}

// readOperand splits the operand into values, fills in the context, and checks their number.
func (t *predicate) readOperand(value spec.Value) error {
	operand := &strict.Node{}
	if value != nil {
		var err error
		if operand, err = strict.ParseJSON(value); err != nil {
			return t.badValue("not valid JSON: %v", err)
		}
	}
	if operand.Kind == strict.Null && (t.op == spec.OpIsNull || t.op == spec.OpNotNull) {
		operand = &strict.Node{Kind: strict.Bool, Text: "true"}
	}
	items := []*strict.Node{operand}
	t.isList = operand.Kind == strict.List
	if t.isList {
		items = operand.Items
	}
	if limit := t.env.Limits.ListValues; len(items) > limit {
		return spec.Errorf(spec.CodeLimitExceeded, "%d values are over the limit of %d in a list (limits.list_values)", len(items), limit).At(t.place)
	}
	for _, item := range items {
		if err := t.readOperandItem(item); err != nil {
			return err
		}
	}
	if t.operator.takesRange && len(t.values) != 2 && !t.valueMissing {
		return t.badValue("%s takes a list of two values", t.op)
	}
	return nil
}

func (t *predicate) readOperandItem(item *strict.Node) error {
	switch name := item.Get("context"); {
	case item.Kind == strict.Null:
		return t.badValue("%s on %q needs a value, and null is none", t.op, t.name).WithHint("to find missing values, use the operator is_null")
	case item.Kind < strict.List:
		if strings.ContainsRune(item.Text, 0) {
			return t.badValue("text cannot contain a NUL character")
		}
		t.values = append(t.values, item)
	case name != nil && len(item.Keys) == 1 && name.Kind == strict.String && t.rules.trusted:
		return t.readContext(name.Text)
	case item.Get("param") != nil && t.env.ValidateOnly && !t.rules.trusted:
		t.valueMissing = true
	case item.Get("param") != nil && !t.rules.trusted:
		return t.badValue("the parameter on %q has no value", t.name).WithHint("give it one in params")
	default:
		return t.badValue("%s on %q takes text, numbers or booleans, not %s", t.op, t.name, item.Kind)
	}
	return nil
}

// readContext takes the operand from the spec's context. For `in`, commas separate several values.
func (t *predicate) readContext(name string) error {
	t.valueMissing = t.env.ValidateOnly
	if t.valueMissing {
		return nil
	}
	values := []string{t.spec.Context[name]}
	if !t.isList && (t.op == spec.OpIn || t.op == spec.OpNotIn) {
		values = strings.Split(values[0], ",")
	}
	for _, value := range values {
		if strings.TrimSpace(value) == "" {
			return spec.Errorf(spec.CodeInvalidSpec, "the context has no value for %q, which the dataset's %s needs", name, strings.FieldsFunc(t.place, isPlaceSeparator)[0]).
				WithHint("an admin sets `context` in the spec; any other key has it from the config")
		}
		t.values = append(t.values, &strict.Node{Kind: strict.String, Text: value})
	}
	return nil
}

func isPlaceSeparator(r rune) bool { return r == '.' || r == '[' }

// checkOperator refuses an operator that is not in the list.
func (t predicate) checkOperator(operators []spec.Op) error {
	if slices.Contains(operators, t.op) {
		return nil
	}
	hint := "it cannot be filtered on"
	if len(operators) > 0 {
		hint = "it takes: " + strings.Join(opNames(operators), ", ")
	}
	return invalid(t.place, "%q does not take the operator %s", t.name, t.op).WithHint(hint)
}

func opNames(operators []spec.Op) []string {
	names := make([]string, len(operators))
	for i, op := range operators {
		names[i] = string(op)
	}
	return names
}

// mapToStoredValues turns a field's public values into those that the database has.
func (t *predicate) mapToStoredValues(field config.Field) error {
	allowed := AllowedValues(field)
	if allowed == nil {
		return nil
	}
	t.values = slices.Clone(t.values)
	for i, item := range t.values {
		if stored, ok := field.Map[item.Text]; ok {
			t.values[i] = &strict.Node{Kind: strict.String, Text: stored}
		} else if !t.rules.trusted && !slices.Contains(allowed, item.Text) {
			return t.badValue("%q is not a value of %q", strict.Truncate(item.Text), t.name).WithHint(strict.Suggest(item.Text, allowed))
		}
	}
	return nil
}

// AllowedValues returns the only values that the config lets a field be compared with, or nil for any.
func AllowedValues(field config.Field) []string {
	if field.Map != nil {
		return config.Names(field.Map)
	}
	return field.Values
}
