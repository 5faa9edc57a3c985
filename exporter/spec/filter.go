package spec

// Filter is a tree of conditions. Each node has exactly one of Field, And, Or, Not
// and Has.
type Filter struct {
	// Field is a path, through relations and into JSON: "customer.address.city".
	// Through a to-many relation the condition holds if it does for any child.
	Field string `json:"field,omitempty"`
	// Op is OpEq when empty.
	Op    Op    `json:"op,omitempty"`
	Value Value `json:"value,omitzero"`
	// Aggregate compares an aggregate of a to-many Field in place of each child.
	Aggregate string `json:"aggregate,omitempty"`

	// And holds if all do, so an empty one holds; Or if any does, so an empty one does not.
	And []Filter `json:"and,omitzero"`
	Or  []Filter `json:"or,omitzero"`
	// Not holds for exactly the rows that its filter leaves out.
	Not *Filter `json:"not,omitempty"`

	// Has names a relation that must have a row.
	Has string `json:"has,omitempty"`
	// Filter narrows the related rows of Has or Aggregate. Its paths start at them.
	Filter *Filter `json:"filter,omitempty"`
}

// Where returns the filter for one condition.
func Where(field string, op Op, value Value) *Filter {
	return &Filter{Field: field, Op: op, Value: value}
}

// All returns the filter that holds if all of these do. It passes over nil, and is
// nil if there is no other.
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

// The operators. The negative ones keep rows whose field is NULL.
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
