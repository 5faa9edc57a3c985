// Package sqlfilter lets a Go program add filters that the closed filter language
// cannot express, such as a full-text match or a distance.
package sqlfilter

import "github.com/outflow/outflow/exporter/spec"

// Filter is used in a spec like a field of its dataset, in conditions only:
// {"field": NAME, "value": ...}, or filter[NAME]=... in a query string. The
// dataset's scope holds whatever the filter says.
type Filter struct {
	Dataset, Name string
	// Operators are those that it takes; only eq when nil.
	Operators []spec.Op
	// SQL returns a boolean expression. Whatever comes from the spec must enter it
	// through Bind. An error refuses the spec, and its text is shown.
	SQL func(Condition) (string, error)
}

// Condition is one use of a Filter.
type Condition struct {
	Op spec.Op
	// Values holds the operand as text: one item, or those of a list.
	Values []string
	// Column returns the SQL for a column of the dataset's table, listed or not.
	Column func(name string) string
	// Bind returns the SQL for a value, of type text. Cast it to any other.
	Bind func(value string) string
}
