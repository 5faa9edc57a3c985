package query

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// CheckSummarySyntax checks what needs no catalog in a spec's summary, which may be nil.
func CheckSummarySyntax(s spec.Spec) error {
	request := s.Summary
	switch {
	case request == nil:
		return nil
	case s.Columns != nil:
		return invalid("columns", "a summary replaces columns").WithHint("list the fields in summary.by and summary.measures")
	case s.Expand != "":
		return invalid("expand", "a summary replaces expand").WithHint("its terms and measures may lead through to-many relations")
	case s.Shards > 1:
		return invalid("shards", "a summary is one query, so it cannot be split into shards")
	case s.Track:
		return invalid("track", "a summary has groups and not rows, so there is nothing to track")
	case s.Consistency == spec.Resumable:
		return invalid("consistency", "a summary is read from one snapshot, so it cannot be resumable")
	case len(request.Measures) == 0 && (len(request.By) == 0 || request.Pivot != nil || request.Totals != ""):
		return invalid("summary.measures", "the summary has nothing to measure").WithHint(`add a measure such as {"aggregate": "count"}`)
	case len(request.By) > maxGroupTerms:
		return spec.Errorf(spec.CodeLimitExceeded, "%d terms are over the limit of %d", len(request.By), maxGroupTerms).At("summary.by")
	}
	err := cmp.Or(
		checkChoice("kind of totals", request.Totals, []string{grandTotal, allTotals}, "summary.totals"),
		checkChoice("start of the week", request.WeekStart, []string{"monday", "sunday"}, "summary.week_start"),
		CheckFilterSyntax(request.Having, "summary.having"),
	)
	hasBucket := false
	for place, term := range SummaryTerms(request) {
		err = cmp.Or(err, checkTermSyntax(term, place))
		hasBucket = hasBucket || term.Bucket != ""
	}
	for i, m := range request.Measures {
		err = cmp.Or(err, checkMeasureSyntax(m, MeasurePlace(i)))
	}
	if err == nil && request.Fill && !hasBucket {
		return invalid("summary.fill", "only date buckets can be filled, and no term has a bucket")
	}
	return err
}

// checkChoice refuses a value that is neither empty nor one of the choices.
func checkChoice(what, value string, choices []string, place string) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	return spec.Unknown(spec.CodeInvalidSpec, what, value, choices).At(place)
}

// SummaryTerms yields a summary's `by` terms and then its pivot, each with its place in the spec.
func SummaryTerms(request *spec.Summary) iter.Seq2[string, spec.Group] {
	return func(yield func(string, spec.Group) bool) {
		for i, term := range request.By {
			if !yield(strict.IndexPath("summary.by", i), term) {
				return
			}
		}
		if request.Pivot != nil {
			yield("summary.pivot", *request.Pivot)
		}
	}
}

// MeasurePlace returns the place of a measure in the spec.
func MeasurePlace(index int) string { return strict.IndexPath("summary.measures", index) }

func checkTermSyntax(term spec.Group, place string) error {
	if term.Field == "" {
		return invalid(place, "the term names no field")
	}
	return checkChoice("bucket", term.Bucket, spec.Buckets(), place+".bucket")
}

func checkMeasureSyntax(m spec.Measure, place string) error {
	switch isRatio := m.Divide != nil; {
	case isRatio == (m.Aggregate != ""):
		return invalid(place, "a measure has exactly one of aggregate and divide").
			WithHint("the aggregates are " + strings.Join(spec.MeasureAggregates(), ", "))
	case isRatio && (m.Field != "" || m.Filter != nil):
		return invalid(place, "field and filter belong beside an aggregate").WithHint("put them into the measures that are divided")
	case isRatio && len(m.Divide) != 2:
		return invalid(place+".divide", "divide takes the labels of two measures, not %d", len(m.Divide))
	}
	if err := checkChoice("aggregate", m.Aggregate, spec.MeasureAggregates(), place+".aggregate"); err != nil {
		return err
	}
	if m.Field == "" && m.Divide == nil && m.Aggregate != "count" {
		return invalid(place, "%s needs a field", m.Aggregate)
	}
	return CheckFilterSyntax(m.Filter, place+".filter")
}
