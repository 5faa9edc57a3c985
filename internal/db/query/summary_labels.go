package query

import (
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// labels are the names of a term or a measure.
type labels struct {
	// label is the column's heading, and declared the label that it has in any locale.
	label, declared string
	// written is the term's path, or the measure in the form sum(total).
	written string
	place   string
}

// checkLabels refuses a label that would name two columns.
func (s *summaryBuilder) checkLabels() error {
	headings := map[string]bool{}
	declared := map[string]bool{}
	for _, names := range s.allLabels() {
		repeated := names.declared
		if headings[names.label] {
			repeated = names.label
		}
		if headings[names.label] || declared[names.declared] {
			return invalid(names.place, "two columns have the label %q", strict.Truncate(repeated)).WithHint("give one of them another label")
		}
		headings[names.label] = true
		declared[names.declared] = true
	}
	return nil
}

// allLabels returns the labels of the `by` terms, followed by those of the measures.
func (s *summaryBuilder) allLabels() (all []labels) {
	for _, term := range s.by {
		all = append(all, term.labels)
	}
	for _, m := range s.measures {
		all = append(all, m.labels)
	}
	return all
}

// findLabel returns the index of the column that a name stands for.
func findLabel(among []labels, name, what, place string) (int, error) {
	for _, matches := range []func(labels) bool{
		func(l labels) bool { return l.declared == name },
		func(l labels) bool { return l.label == name },
		func(l labels) bool { return l.written == name },
	} {
		if i := slices.IndexFunc(among, matches); i >= 0 {
			return i, nil
		}
	}
	valid := make([]string, len(among))
	for i, l := range among {
		valid[i] = l.declared
	}
	return 0, spec.Unknown(spec.CodeInvalidSpec, what, name, valid).At(place)
}

// writtenLabel returns a field with its aggregate or bucket, if it has one, in the form sum(total).
func writtenLabel(function, field string) string {
	if function == "" {
		return field
	}
	return function + "(" + field + ")"
}
