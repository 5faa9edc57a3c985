package query

import (
	"cmp"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/value/locale"
)

// groupTerm is a term that a summary groups by, or its pivot.
type groupTerm struct {
	spec.Group
	labels
	found resolvedPath
	// name is the term's column between the stages of the query.
	name string
	// value is the term's value, and source that of its field. Their types are known once a branch has
	// been joined.
	value, source expr
}

// reference returns the term's column in a later stage of the query.
func (t *groupTerm) reference() expr {
	return expr{sql: t.name, typ: withoutModifier(t.value.typ), inJSON: t.value.inJSON}
}

func (t *groupTerm) addTo(p *Plan) GroupTerm {
	return GroupTerm{SummaryColumn: SummaryColumn{ResultColumn: p.show(t.reference()), Label: t.label}, term: t}
}

// resolveTerms looks up the paths of the summary's terms, and names them.
func (s *summaryBuilder) resolveTerms() error {
	var terms []*groupTerm
	for place, requested := range SummaryTerms(&s.request) {
		found, err := s.resolvePath(s.root, requested.Field, false, buildRules{}, place)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(terms, func(t *groupTerm) bool { return t.Field == requested.Field && t.Bucket == requested.Bucket }) {
			return invalid(place, "the summary already groups by %q", requested.Field)
		}
		terms = append(terms, &groupTerm{Group: requested, labels: labels{place: place}, found: found, name: numbered("k", len(terms))})
	}
	s.grouping = grouping{by: terms[:len(s.request.By)], totals: s.request.Totals}
	if s.request.Pivot != nil {
		s.pivot = terms[len(s.request.By)]
	}
	for _, term := range terms {
		s.labelTerm(term)
	}
	return nil
}

// labelTerm labels a term as a column of its field would be. A bucket of a field that another `by` term
// uses too is labelled in the form month(created_at).
func (s *summaryBuilder) labelTerm(t *groupTerm) {
	var field config.Field
	if t.found.field != nil && t.found.jsonPath == nil {
		field = t.found.field.Config
	}
	t.written = t.Field
	if t.Bucket != "" && slices.ContainsFunc(s.by, func(other *groupTerm) bool { return other != t && other.Field == t.Field }) {
		t.written = writtenLabel(t.Bucket, t.Field)
		field = config.Field{}
	}
	requested, _ := locale.Pick(t.Labels, s.spec.Locale)
	own, _ := locale.Pick(field.Labels, s.spec.Locale)
	t.declared = cmp.Or(t.Label, field.Label, t.written)
	t.label = cmp.Or(requested, t.Label, own, t.declared)
}

// termValue returns a term's value at the table that its path leads to.
func (s *summaryBuilder) termValue(t *groupTerm, at *tableRef) (expr, error) {
	e, err := s.valueAt(at, t.found, t.place)
	if err != nil {
		return e, err
	}
	t.source = e
	switch kind := e.typ.ExportType.Kind; {
	case t.Bucket != "" && !kind.IsTime():
		return e, invalid(t.place+".bucket", "a bucket needs a date or a timestamp, and %q is %s", t.Field, e.typ.Name)
	case t.Bucket == "hour" && kind == exporter.Date:
		return e, invalid(t.place+".bucket", "%q is a date, and has no hours", t.Field)
	case t.Bucket != "":
		e = s.bucketOf(t.Bucket, e)
	case kind == exporter.JSON && !e.inJSON:
		e = expr{sql: e.sql + "::jsonb", typ: jsonbType}
	case !e.typ.Sortable:
		return e, invalid(t.place, "cannot group by %q, because Postgres cannot tell equal values of %s", t.Field, e.typ.Name)
	}
	t.value = e
	return e, nil
}

// bucketOf returns the start of the bucket that a date or a time is in. The session's zone is the spec's.
func (s *summaryBuilder) bucketOf(bucket string, e expr) expr {
	if bucket == "hour" {
		// Postgres keeps the offset of an instant, so the repeated hour in autumn stays two hours.
		return expr{sql: "date_trunc('hour', " + e.sql + ")", typ: withoutModifier(e.typ)}
	}
	// Calendar arithmetic is done on the wall clock, where every day has a midnight.
	wall := e.sql + "::timestamp"
	start := "date_trunc('" + bucket + "', " + wall + ")"
	switch {
	case bucket == "day":
		start = e.sql
	case bucket == "week" && s.request.WeekStart == "sunday":
		start = "date_trunc('week', " + wall + " + interval '1 day') - interval '1 day'"
	}
	return expr{sql: cast(start, dateType), typ: dateType}
}
