package query

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// TooManyFilled is in the message of the server's error when `fill` passes a plan's FillLimit.
const TooManyFilled = "outflow: too many groups to fill"

// series is the run of dates or hours from which the buckets of one field are filled.
type series struct {
	terms []*groupTerm
	// step is the bucket that the series advances by.
	step string
	name string
}

// seriesOf returns one series for each field with buckets. Terms on the same field share one, so that a
// month appears only in its own year.
func seriesOf(terms []*groupTerm) (all []*series) {
	for _, term := range terms {
		i := slices.IndexFunc(all, func(other *series) bool { return other.terms[0].Field == term.Field })
		switch {
		case term.Bucket == "":
		case i < 0:
			all = append(all, &series{terms: []*groupTerm{term}, step: term.Bucket, name: numbered("s", len(all))})
		case all[i].step == "hour" || term.Bucket == "hour":
			all[i].terms = append(all[i].terms, term)
			all[i].step = "hour"
		default:
			all[i].terms = append(all[i].terms, term)
			all[i].step = "day"
		}
	}
	return all
}

// value returns SQL as a value of the series. Only hours keep the field's zone.
func (r *series) value(sql string) expr {
	if r.step == "hour" {
		return expr{sql: sql, typ: r.terms[0].source.typ}
	}
	return expr{sql: sql + "::timestamp", typ: dateType}
}

func (r *series) interval() string {
	if r.step == "quarter" {
		return "interval '3 months'"
	}
	return "interval '1 " + r.step + "'"
}

// ofData returns the start of the first or the last group that has rows, by the aggregate min or max.
func (r *series) ofData(aggregate string) string {
	var starts []string
	for _, term := range r.terms {
		if r.step != "hour" || term.Bucket == "hour" {
			starts = append(starts, aggregate+"("+term.name+") FILTER (WHERE isfinite("+term.name+"))")
		}
	}
	return "greatest(" + strings.Join(starts, ", ") + ")"
}

// selectValues returns a SELECT of the series, whose ends are in the table `bounds`.
func (r *series) selectValues() string {
	last := "last_" + r.name
	if r.step == "hour" {
		// After a zone's clocks have moved by half an hour, the steps fall in the middle of the hours.
		last += " + interval '59 minutes'"
	}
	return "SELECT generate_series(first_" + r.name + ", " + last + ", " + r.interval() + ") AS " + r.name + " FROM bounds"
}

// size returns SQL for about the number of values in the series.
func (r *series) size() string {
	span := "extract(epoch FROM last_" + r.name + ") - extract(epoch FROM first_" + r.name + ")"
	return "greatest(1 + (" + span + ") / extract(epoch FROM " + r.interval() + "), 1)"
}

// selectUndated returns a SELECT of the field's groups that lie outside any series: NULL and the infinities.
func (r *series) selectUndated(g grouping) string {
	term := r.terms[0]
	conditions := []string{"isfinite(" + term.name + ") IS NOT TRUE"}
	if g.rollsUp() {
		conditions = append(conditions, rolledUpColumn+" = 0")
	}
	if g.pivot != nil {
		conditions = append(conditions, allCellsColumn+" = 0")
	}
	return "SELECT DISTINCT " + term.name + " FROM measured" + whereClause(" ", conditions)
}

// selectOthers returns the `by` terms without a bucket, and a SELECT of their combinations that occur.
func (g grouping) selectOthers() (names []string, sql string) {
	names = termNames(slices.DeleteFunc(slices.Clone(g.by), func(t *groupTerm) bool { return t.Bucket != "" }))
	if len(names) == 0 {
		return nil, "SELECT"
	}
	return names, selectList(names) + " FROM measured" + whereClause(" ", g.onlyGroups()) + groupByClause(names)
}

// withEmptyBuckets returns rows together with a row without values for every bucket in range. Each
// combination of the other `by` terms that occurs gets all buckets.
func (s *summaryBuilder) withEmptyBuckets(g grouping, measures []*measure, rows string) (string, error) {
	terms, selectOthers := g.selectOthers()
	var (
		tables        = []string{"measured AS MATERIALIZED (\n" + rows + "\n)", "others AS (" + selectOthers + ")"}
		sizes         = []string{"greatest((SELECT count(*) FROM others), 1)"}
		from          = "others"
		ends, isDated []string
	)
	all := seriesOf(g.terms())
	for _, r := range all {
		first, last, err := s.endsOf(r)
		if err != nil {
			return "", err
		}
		ends = append(ends, first+" AS first_"+r.name, last+" AS last_"+r.name)
		values := r.selectValues()
		size := r.size()
		if len(all) > 1 {
			// One field's NULL group gets the buckets of the other fields, also if it is the field's only group.
			undated := "undated_" + r.name
			tables = append(tables, undated+" AS ("+r.selectUndated(g)+")")
			values += " UNION ALL SELECT * FROM " + undated
			size += " + (SELECT count(*) FROM " + undated + ")"
		}
		sizes = append(sizes, "("+size+")")
		from += " CROSS JOIN " + subselect(values, "values_"+r.name)
		isDated = append(isDated, "isfinite("+r.name+")")
		for _, term := range r.terms {
			terms = append(terms, s.bucketOf(term.Bucket, r.value(r.name)).sql+" AS "+term.name)
		}
	}
	s.plan.FillLimit = s.env.Limits.FilledGroups
	withinLimit := failIfOver(strings.Join(sizes, " * "), strconv.Itoa(s.plan.FillLimit), TooManyFilled)
	selectEnds := selectList(append(ends, "count(*)")) + " FROM measured"
	tables = append(tables, "bounds AS MATERIALIZED (SELECT * FROM "+subselect(selectEnds, "ends")+" WHERE "+withinLimit+")")

	var onlyAllCells []string
	if g.pivot != nil && g.pivot.Bucket == "" {
		// Only the row for all of a group's cells is added, so the pivot's value does not matter.
		terms = append(terms, "(SELECT "+g.pivot.name+" FROM measured LIMIT 0) AS "+g.pivot.name)
		onlyAllCells = []string{allCellsColumn + " = 1"}
	}
	buckets := selectList(terms) + " FROM " + from + " WHERE " + strings.Join(isDated, " OR ")
	list, joins := g.copyToLevels()
	list = append(list, slices.Repeat([]string{"NULL"}, len(measures))...)
	empty := selectList(list) + "\nFROM " + subselect(buckets, "buckets") + joins + whereClause("\n", onlyAllCells)
	return "WITH " + strings.Join(tables, ",\n") + "\nSELECT * FROM measured\nUNION ALL\n" + empty, nil
}

// endsOf returns the first and the last value of a series. Each comes from the filters if they bound the
// field on that side, and else from the data.
func (s *summaryBuilder) endsOf(r *series) (first, last string, err error) {
	term := r.terms[0]
	finder := boundsFinder{Builder: s.Builder, term: term}
	err = finder.search(s.spec.Filter, buildRules{})
	for _, name := range s.spec.Presets {
		err = cmp.Or(err, finder.search(s.dataset.Config.Presets[name].Filter, buildRules{trusted: true}))
	}
	end := func(bounds []string, tightest, aggregate string) string {
		if bounds == nil {
			return r.value(r.ofData(aggregate)).sql
		}
		bound := expr{sql: tightest + "(" + strings.Join(bounds, ", ") + ")", typ: term.source.typ}
		return r.value(s.bucketOf(r.step, bound).sql).sql
	}
	return end(finder.lower, "greatest", "min"), end(finder.upper, "least", "max"), err
}

// boundsFinder collects the bounds that filters put on a term's field.
type boundsFinder struct {
	*Builder
	term *groupTerm
	// lower and upper hold bound values that the field may equal.
	lower, upper []string
}

// search looks at the conditions that every row must meet. The filter may be nil, and has been built before.
func (f *boundsFinder) search(filter *spec.Filter, rules buildRules) error {
	if filter == nil {
		return nil
	}
	for i := range filter.And {
		if err := f.search(&filter.And[i], rules); err != nil {
			return err
		}
	}
	if filter.Field != f.term.Field || filter.Aggregate != "" {
		return nil
	}
	p := predicate{Builder: f.Builder, op: cmp.Or(filter.Op, spec.OpEq), name: filter.Field, rules: rules, place: "filter"}
	if err := p.readOperand(filter.Value); err != nil || p.valueMissing {
		return err
	}
	if err := p.mapToStoredValues(f.term.source.field.Config); err != nil && p.op != spec.OpIsNull && p.op != spec.OpNotNull {
		return err
	}
	switch p.op {
	case spec.OpDuring:
		from, until, _ := p.period()
		f.add(p, spec.OpGte, p.at(from, true))
		f.add(p, spec.OpLt, p.at(until, true))
		return nil
	case spec.OpEq, spec.OpBetween:
		return cmp.Or(f.addOperand(p, spec.OpGte, 0), f.addOperand(p, spec.OpLte, len(p.values)-1))
	case spec.OpGt, spec.OpGte, spec.OpLt, spec.OpLte:
		return f.addOperand(p, p.op, 0)
	}
	return nil
}

func (f *boundsFinder) addOperand(p predicate, op spec.Op, index int) error {
	m, err := p.moment(p.values[index], f.term.source.typ.ExportType.Kind)
	if err == nil && m.infinite == 0 {
		f.add(p, op, m)
	}
	return err
}

// add turns a comparison into the first or the last value that passes it. A date stands for its whole day.
func (f *boundsFinder) add(p predicate, op spec.Op, m moment) {
	typ := f.term.source.typ
	wholeDay := m.day || typ.ExportType.Kind == exporter.Date
	switch afterValue := op == spec.OpGt || op == spec.OpLte; {
	case afterValue && wholeDay:
		m = p.at(m.wall.AddDate(0, 0, 1), true)
	case afterValue:
		m = m.plus(time.Microsecond)
	}
	if op == spec.OpGt || op == spec.OpGte {
		f.lower = append(f.lower, f.bind(m.text(typ.ExportType.Kind), typ.OID))
		return
	}
	f.upper = append(f.upper, f.bind(m.plus(-time.Microsecond).text(typ.ExportType.Kind), typ.OID))
}
