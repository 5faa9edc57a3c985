package catalog

// Comparison is one of the five comparisons of a B-tree, as SQL usually spells it.
type Comparison string

// The comparisons.
const (
	Less           Comparison = "<"
	LessOrEqual    Comparison = "<="
	Equal          Comparison = "="
	GreaterOrEqual Comparison = ">="
	Greater        Comparison = ">"
)

// Operators are the comparisons of a type for which the usual spelling finds the wrong
// operator or none. That is so when its extension is outside the search path, where
// citext would silently be compared as text, or when it has other names for them, as
// hstore does.
type Operators struct {
	// Qualified holds each comparison as SQL, such as OPERATOR(extensions.=).
	Qualified map[Comparison]string
	// Denied is true when the role lacks USAGE on their schema, and so cannot name them.
	Denied bool
}

// Compare returns SQL that compares two values of the type with the type's own operator.
// The result is NULL if either value is.
func (t *Type) Compare(left string, comparison Comparison, right string) string {
	switch {
	case t.Operators == nil:
		return left + " " + string(comparison) + " " + right
	case t.Operators.Denied:
		return inArray(left) + " " + string(comparison) + " " + inArray(right)
	}
	return left + " " + t.Operators.Qualified[comparison] + " " + right
}

// EqualsAny returns SQL that is true when a value of the type equals an item of an array.
func (t *Type) EqualsAny(value, array string) string {
	if t.Operators != nil && t.Operators.Denied {
		return inArray(value) + " && " + array
	}
	return t.Compare(value, Equal, "ANY("+array+")")
}

// inArray wraps a value in an array of one item. Postgres compares arrays with their
// items' own operators, which needs no right on a schema but can use no index. The
// coalesce turns a domain into its base type.
func inArray(value string) string {
	return "CASE WHEN " + value + " IS NOT NULL THEN ARRAY[coalesce(" + value + ", NULL)] END"
}

// JoinType returns the type whose Compare joins columns of these two types.
func JoinType(a, b *Type) *Type {
	if a.OID == b.OID {
		return a
	}
	// An extension such as isn compares its several types with each other.
	if a.Operators != nil && b.Operators != nil && a.Operators.Qualified[Equal] == b.Operators.Qualified[Equal] {
		return a
	}
	return &Type{}
}
