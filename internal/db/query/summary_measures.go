package query

import (
	"cmp"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/value/locale"
)

// measure is one of a summary's measures.
type measure struct {
	spec.Measure
	labels
	// found is the path to the field, whose steps lead to the rows that are measured.
	found resolvedPath
	// name is the measure's column between the stages of the query.
	name string
	// The rest is known once the measure's branch has been joined. argument is what the aggregate takes,
	// input names the column that holds it, and typ is the type of the result.
	argument expr
	input    string
	typ      *catalog.Type
}

func (m *measure) isCount() bool { return m.Aggregate == "count" || m.Aggregate == "count_distinct" }

func (m *measure) isExtreme() bool { return m.Aggregate == "min" || m.Aggregate == "max" }

func (m *measure) isApproximate() bool {
	return m.Aggregate == "avg" || m.Aggregate == "median" || m.Divide != nil
}

// ignoresRepeats reports whether the result stays the same if a join repeats a row.
func (m *measure) ignoresRepeats() bool { return m.isExtreme() || m.Aggregate == "count_distinct" }

// reference returns the measure's column in a later stage of the query.
func (m *measure) reference() expr {
	return expr{sql: m.name, typ: m.typ, inJSON: m.isExtreme() && m.argument.inJSON}
}

// resolveMeasures looks up the paths of the summary's measures, and names them.
func (s *summaryBuilder) resolveMeasures() (err error) {
	if limit := s.env.Limits.Columns; len(s.by)+len(s.request.Measures) > limit {
		return spec.Errorf(spec.CodeLimitExceeded, "the summary has more columns than the limit of %d (limits.columns)", limit)
	}
	for i, requested := range s.request.Measures {
		m := &measure{Measure: requested, labels: labels{place: MeasurePlace(i), written: requested.Aggregate}, name: numbered("m", i)}
		if m.Divide != nil {
			m.written = m.Divide[0] + " / " + m.Divide[1]
		}
		if m.Field != "" {
			m.written = writtenLabel(m.Aggregate, m.Field)
			m.found, err = s.resolvePath(s.root, m.Field, m.Aggregate == "count", buildRules{}, m.place)
			if err != nil {
				return err
			}
		}
		localized, _ := locale.Pick(m.Labels, s.spec.Locale)
		m.declared = cmp.Or(m.Label, m.written)
		m.label = cmp.Or(localized, m.declared)
		s.measures = append(s.measures, m)
	}
	return nil
}

// aggregated returns the measures that are not ratios.
func (s *summaryBuilder) aggregated() []*measure {
	return slices.DeleteFunc(slices.Clone(s.measures), func(m *measure) bool { return m.Divide != nil })
}

// findMeasure returns the measure with a label.
func (s *summaryBuilder) findMeasure(label, place string) (*measure, error) {
	i, err := findLabel(s.allLabels()[len(s.by):], label, "measure", place)
	if err != nil {
		return nil, err
	}
	return s.measures[i], nil
}

// planArgument sets the value that a measure aggregates, which is NULL for a row that does not count.
// exists is false where an outer join found no row of the table.
func (s *summaryBuilder) planArgument(m *measure, at *tableRef, exists condition) (err error) {
	item := expr{sql: "1", typ: bigintType}
	var conditions []condition
	if m.Aggregate != "count" || m.found.field != nil || m.found.custom != nil {
		item, err = s.valueAt(at, m.found, m.place)
		if err != nil {
			return err
		}
		exists = condition{sql: item.isNull(false)}
	}
	switch {
	case m.Aggregate == "count":
		item = expr{sql: "1", typ: bigintType}
		m.typ = bigintType
		if exists != always {
			conditions = append(conditions, exists)
		}
	case m.ignoresRepeats():
		item, err = m.planComparison(item)
	default:
		item, err = m.planArithmetic(item)
	}
	if err != nil {
		return err
	}
	if m.Filter != nil {
		matches, err := s.filter(at, m.Filter, buildRules{pathPrefix: pathOf(m.found.steps)}, m.place+".filter")
		if err != nil {
			return err
		}
		conditions = append(conditions, matches)
	}
	if conditions != nil {
		item.sql = "CASE WHEN " + and(conditions...).sql + " THEN " + item.sql + " END"
	}
	m.argument = item
	return nil
}

// planComparison sets the type of a measure that compares values, and returns its argument.
func (m *measure) planComparison(item expr) (expr, error) {
	if item.typ.ExportType.Kind == exporter.JSON && !item.inJSON {
		item = expr{sql: item.sql + "::jsonb", typ: jsonbType}
	}
	if !item.typ.Sortable {
		return item, invalid(m.place, "%s needs values that can be compared, and %q is %s", m.Aggregate, m.Field, item.typ.Name)
	}
	m.typ = withoutModifier(item.typ)
	if m.isCount() {
		m.typ = bigintType
	}
	return item, nil
}

// planArithmetic sets the type of a sum, an average or a median, and returns its argument.
func (m *measure) planArithmetic(item expr) (expr, error) {
	switch kind := item.typ.ExportType.Kind; {
	case item.inJSON:
		item = expr{sql: jsonNumber(item), typ: numericType}
	case item.typ.IsMoney():
		item = expr{sql: cast(item.sql, numericType), typ: numericType}
	case kind == exporter.Float32:
		item = expr{sql: cast(item.sql, doubleType), typ: doubleType}
	case !kind.IsNumber() && item.typ.OID != intervalOID:
		return item, invalid(m.place, "%s needs numbers, and %q is %s", m.Aggregate, m.Field, item.typ.Name)
	}
	function := "sum"
	if m.isApproximate() {
		function = "avg"
	}
	result, err := sumOrAverage(function, item, m.place)
	m.typ = result.typ
	return item, err
}

// call returns the aggregate over the measure's input.
func (m *measure) call() string {
	switch m.Aggregate {
	case "count_distinct":
		return "count(DISTINCT " + m.input + ")"
	case "min", "max":
		return extreme(m.Aggregate, expr{sql: m.input, typ: m.typ})
	case "median":
		return m.median()
	}
	return m.Aggregate + "(" + m.input + ")"
}

// median is exact for integers and decimals, which percentile_cont would turn into floats. A fraction
// just over a half finds the second of two middle values, and Postgres sorts once for both.
func (m *measure) median() string {
	ordered := " WITHIN GROUP (ORDER BY " + m.input + ")"
	if m.typ.ExportType.Kind != exporter.Decimal {
		return "percentile_cont(0.5)" + ordered
	}
	return "(" + cast("percentile_disc(0.5)"+ordered, numericType) + " + percentile_disc(0.5000000000001)" + ordered + ") * 0.5"
}

// callInTwoSteps returns the select list for each group, and the aggregate that combines those columns.
func (m *measure) callInTwoSteps() (partial []string, combined string) {
	if m.Aggregate != "avg" {
		combined = "sum(" + m.name + ")"
		if m.isExtreme() {
			combined = extreme(m.Aggregate, m.reference())
		}
		return []string{m.call() + " AS " + m.name}, combined
	}
	countName := m.name + "_count"
	count := "nullif(sum(" + countName + "), 0)"
	if m.typ.ExportType.Kind != exporter.Decimal {
		count = cast(count, doubleType)
	}
	return []string{"sum(" + m.input + ") AS " + m.name, "count(" + m.input + ") AS " + countName}, "sum(" + m.name + ") / " + count
}

// maxRatioDepth limits ratios of ratios, whose SQL doubles with each level.
const maxRatioDepth = 4

// finalValue returns a measure's value in the last stage of the query. within holds the ratios that
// depend on the measure.
func (s *summaryBuilder) finalValue(m *measure, within []*measure) (string, error) {
	sql := m.name
	if m.Divide != nil {
		var err error
		if sql, err = s.ratio(m, within); err != nil {
			return "", err
		}
	}
	switch {
	case m.isCount():
		return "coalesce(" + sql + ", 0)", nil
	case m.isApproximate() && m.typ.ExportType.Kind == exporter.Decimal:
		return "trim_scale(" + sql + ")", nil
	}
	return sql, nil
}

// ratio sets the type of a measure that divides two others, and returns its value.
func (s *summaryBuilder) ratio(m *measure, within []*measure) (string, error) {
	if slices.Contains(within, m) {
		return "", invalid(m.place+".divide", "the ratio %q depends on itself", strict.Truncate(m.declared))
	}
	if len(within) == maxRatioDepth {
		return "", spec.Errorf(spec.CodeLimitExceeded, "ratios are nested more than %d deep", maxRatioDepth).At(within[0].place + ".divide")
	}
	m.typ = numericType
	var operands [2]string
	for i, label := range m.Divide {
		place := strict.IndexPath(m.place+".divide", i)
		operand, err := s.findMeasure(label, place)
		if err == nil {
			operands[i], err = s.finalValue(operand, append(slices.Clone(within), m))
		}
		if err != nil {
			return "", err
		}
		switch kind := operand.typ.ExportType.Kind; {
		case !kind.IsNumber():
			return "", invalid(place, "divide needs numbers, and %q is %s", strict.Truncate(label), operand.typ.Name)
		case kind == exporter.Float32, kind == exporter.Float64:
			m.typ = doubleType
		}
	}
	return cast(operands[0], m.typ) + " / nullif(" + cast(operands[1], m.typ) + ", 0)", nil
}
