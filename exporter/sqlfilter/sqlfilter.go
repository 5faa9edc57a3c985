// Package sqlfilter lets a Go program add filters that the closed filter language
// cannot express, such as a full-text match or a distance.
package sqlfilter

import "github.com/outflow/outflow/exporter/spec"

// Filter is a custom SQL condition. A spec uses it like a field of its dataset, but only in
// conditions: {"field": NAME, "value": ...}, or filter[NAME]=... in a query string. The dataset's
// scope still applies, whatever SQL the filter returns.
type Filter struct {
	Dataset, Name string
	// Operators lists the operators that the filter accepts. Nil means only eq.
	Operators []spec.Op
	// SQL returns a boolean expression. Every value from the spec must go through Bind. An error
	// rejects the spec, and its text is shown to the caller.
	SQL func(Condition) (string, error)
}

// Condition is one use of a Filter.
type Condition struct {
	Op spec.Op
	// Values holds the operand as text: one item, or those of a list.
	Values []string
	// Column returns the SQL for a column of the dataset's table, even one that the dataset does
	// not expose.
	Column func(name string) string
	// Bind returns a placeholder of type text for a value. Cast it if you need another type.
	Bind func(value string) string
}
