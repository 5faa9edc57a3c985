// Package transform holds the functions that a column's `transform` calls, and is
// how a Go program adds its own.
package transform

import (
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// Function is something that a spec can do to the values of a column.
type Function struct {
	Name string
	// Summary says in one sentence what it does.
	Summary string
	// Args names the arguments in order. An optional one ends in "?".
	Args []string
	// New checks one call, whose number of arguments fits Args, and prepares it. Its
	// error refuses the spec, so it should say which argument is wrong and why.
	New func(Call) (Step, error)
}

// Call is one use of a Function in a spec.
type Call struct {
	// Input is the type of the values that will come. If it is Mixed, any may.
	Input exporter.Type
	Args  []spec.Value
	// Locale is the spec's, as a well-formed BCP 47 tag, or "".
	Locale string
	// Location is the spec's time zone.
	Location *time.Location
}

// Step is a prepared Call. One goroutine uses it, for one export.
type Step struct {
	// Output is the type of what Apply returns.
	Output exporter.Type
	// Apply is not called for NULL, which stays NULL. The bytes of its result need
	// only last until the next call. An error fails the export, with the row and the
	// column; it should not quote the value.
	Apply func(exporter.Value) (exporter.Value, error)
}
