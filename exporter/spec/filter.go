package spec

// Filter is a tree of conditions. Each node has exactly one of Field, And, Or, Not
// and Has.
type Filter struct {
	// Field is a path through relations and into JSON, such as "customer.address.city". Through a
	// to-many relation, the condition matches if any related row matches.
	Field string `json:"field,omitempty"`
	// Op is OpEq when empty.
	Op    Op    `json:"op,omitempty"`
	Value Value `json:"value,omitzero"`
	// Aggregate makes the condition compare an aggregate of a to-many Field, instead of each related row.
	Aggregate string `json:"aggregate,omitempty"`

	// And matches if all of its filters do, so an empty And matches every row. Or matches if any
	// of its filters does, so an empty Or matches none.
	And []Filter `json:"and,omitzero"`
	Or  []Filter `json:"or,omitzero"`
	// Not matches exactly the rows that its filter does not match.
	Not *Filter `json:"not,omitempty"`

	// Has names a relation that must have at least one row.
	Has string `json:"has,omitempty"`
	// Filter restricts the related rows of Has or Aggregate. Its paths are relative to those rows.
	Filter *Filter `json:"filter,omitempty"`
}

// Where returns the filter for one condition.
func Where(field string, op Op, value Value) *Filter {
	return &Filter{Field: field, Op: op, Value: value}
}

// All returns a filter that matches when all of the given filters do. It skips nil filters, and
// returns nil if none is left.
func All(filters ...*Filter) *Filter {
	var all []Filter
	for _, f := range filters {
		if f != nil {
			all = append(all, *f)
		}
	}
	switch len(all) {
	case 0:
		return nil
	case 1:
		return &all[0]
	}
	return &Filter{And: all}
}

// Op is an operator of a condition.
type Op string

// These are the operators. The negative ones also match rows whose field is NULL.
const (
	OpEq          Op = "eq"
	OpNe          Op = "ne"
	OpGt          Op = "gt"
	OpGte         Op = "gte"
	OpLt          Op = "lt"
	OpLte         Op = "lte"
	OpIn          Op = "in"
	OpNotIn       Op = "not_in"
	OpBetween     Op = "between"
	OpContains    Op = "contains"
	OpNotContains Op = "not_contains"
	OpStartsWith  Op = "starts_with"
	OpEndsWith    Op = "ends_with"
	OpLike        Op = "like"
	OpNotLike     Op = "not_like"
	OpIsNull      Op = "is_null"
	OpNotNull     Op = "not_null"
	OpDuring      Op = "during"
	OpTimeBetween Op = "time_between"
)

// Ops returns every operator.
func Ops() []Op {
	return []Op{
		OpEq, OpNe, OpGt, OpGte, OpLt, OpLte, OpIn, OpNotIn, OpBetween, OpContains, OpNotContains,
		OpStartsWith, OpEndsWith, OpLike, OpNotLike, OpIsNull, OpNotNull, OpDuring, OpTimeBetween,
	}
}

// TakesList reports whether the operator's value is a list.
func (op Op) TakesList() bool {
	return op == OpIn || op == OpNotIn || op == OpBetween || op == OpTimeBetween
}
