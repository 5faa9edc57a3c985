package engine

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/query"
)

// rowTypeLabel names the last column of a data format, which tells totals from groups.
const rowTypeLabel = "row_type"

// summary builds the columns of a sheet whose spec has a summary.
//
// A row of its inputs has the outputs of the query: the `by` terms, the measures, and with totals or a
// pivot some more. In a pivot, the measures for each of its values follow.
type summary struct {
	*query.Summary
	sheet   *sheet
	request spec.Summary
	// pivotValues has one stand-in until the real values have been read.
	pivotValues []pivotValue
	// maxGroups is the dataset's max_rows, or 0.
	maxGroups int64
	// firstRows is for the excerpt of a data format.
	firstRows rolledUpLog
}

// planSummary plans the columns and the query of a sheet with a summary.
func (sh *sheet) planSummary(builder *query.Builder) (*query.Plan, error) {
	planned, err := builder.Summarize()
	if err != nil {
		return nil, err
	}
	s := &summary{Summary: planned, sheet: sh, request: *sh.spec.Summary}
	sh.summary = s
	sh.query.groups = planned.Groups
	if s.needsArranging() {
		// The query's rows are not those of the file, so the reader neither counts nor numbers them.
		s.maxGroups = sh.query.reader.MaxRows
		sh.query.reader.MaxRows = 0
		sh.query.reader.Warn = func(code string, output int, _ int64) { sh.warn(code, s.labelOfOutput(output), 0) }
	}
	if s.Pivot != nil {
		if _, err := s.planPivotHeading(); err != nil {
			return nil, err
		}
		s.pivotValues = []pivotValue{{heading: s.Pivot.Label}}
	}
	return planned.Plan, s.planColumns()
}

func (x *Export) hasSummary() bool {
	return slices.ContainsFunc(x.sheets, func(t *sheet) bool { return t.summary != nil })
}

func (s *summary) hasTotals() bool { return s.request.Totals != "" }

func (s *summary) labelOfOutput(output int) string {
	switch measure := output - len(s.By); {
	case measure < 0:
		return s.By[output].Label
	case measure < len(s.Measures):
		return s.Measures[measure].Label
	}
	return s.Pivot.Label
}

// rolledUp returns how many of the last `by` terms a row of inputs totals over.
func (s *summary) rolledUp(batch *exporter.Batch, row int) int {
	if !s.hasTotals() {
		return 0
	}
	return int(batch.Value(row, s.RolledUpOutput).Int())
}

// planColumns sets the sheet's columns.
func (s *summary) planColumns() error {
	s.sheet.columns = nil
	for i, term := range s.By {
		place := strict.IndexPath("summary.by", i)
		planned, err := s.addColumn(s.request.By[i].Presentation, term.Label, inputOf(term.ResultColumn), place)
		if err != nil {
			return err
		}
		planned.Role = exporter.RoleGroup
		planned.inSummary.Role = "group"
		if s.hasTotals() {
			planned.isBlank = func(batch *exporter.Batch, row int) bool { return i >= len(s.By)-s.rolledUp(batch, row) }
		}
	}
	if s.Pivot != nil {
		if err := s.addPivotColumns(); err != nil {
			return err
		}
		return s.addRowType()
	}
	for i, m := range s.Measures {
		if _, err := s.addMeasure(i, m.Label, m.Index); err != nil {
			return err
		}
	}
	return s.addRowType()
}

// addMeasure adds a column that shows a measure from one of the inputs.
func (s *summary) addMeasure(measure int, label string, index int) (*column, error) {
	m := s.Measures[measure]
	in := inputOf(m.ResultColumn)
	in.index = index
	shown := s.request.Measures[measure].Presentation
	if m.Approximate && shown.NumberFormat == "" {
		shown.NumberFormat = roundedFormat(shown.Transform)
	}
	planned, err := s.addColumn(shown, label, in, query.MeasurePlace(measure))
	if err != nil {
		return nil, err
	}
	planned.Role = exporter.RoleMeasure
	planned.Style.Approximate = m.Approximate && (s.sheet.workbook || s.sheet.report)
	planned.readerStyle.Approximate = m.Approximate
	if s.Pivot != nil {
		planned.Measure = m.Label
	}
	planned.inSummary = ColumnInfo{Role: "measure", Measure: m.Label}
	return planned, nil
}

// roundedFormat returns the number format that shows the places that a last transform rounds to, so
// that a report does not choose its own. It returns "" after any other transform.
func roundedFormat(transforms []spec.Transform) string {
	const maxPlaces = 30
	if len(transforms) == 0 {
		return ""
	}
	last := transforms[len(transforms)-1]
	if !slices.Contains([]string{"round", "floor", "ceil"}, last.Fn) {
		return ""
	}
	places := 0
	if len(last.Args) > 0 {
		places, _ = strconv.Atoi(strings.Trim(string(last.Args[0]), `"`)) // The transform refuses any other argument.
	}
	return strings.TrimSuffix("0."+strings.Repeat("0", min(max(places, 0), maxPlaces)), ".")
}

// planColumn plans a column that shows an input.
func (s *summary) planColumn(shown spec.Column, in input, place string) (*column, error) {
	return s.sheet.planColumn(shown, place, func(spec.Column, string) (input, error) { return in, s.sheet.reserve(inputBytes) })
}

// columnFor returns the presentation of a term or a measure as a spec's column.
func columnFor(p spec.Presentation, label string) spec.Column {
	// The column's input is known, so any path will do as its field.
	return spec.Column{
		Field: "summary", Label: label, Transform: p.Transform, Default: p.Default, MaxLength: p.MaxLength, Overflow: p.Overflow,
		NumberFormat: p.NumberFormat, Width: p.Width, Link: p.Link,
	}
}

// addColumn adds a column to the sheet, and another for its link if it has one.
func (s *summary) addColumn(p spec.Presentation, label string, in input, place string) (*column, error) {
	if label == rowTypeLabel && s.hasTotals() {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "with totals, the label %q is that of the last column", label).
			At(place).WithHint("give this one another label")
	}
	shown := columnFor(p, label)
	planned, err := s.planColumn(shown, in, place)
	if err != nil {
		return nil, err
	}
	planned.readerStyle.NumberFormat = p.NumberFormat
	s.sheet.columns = append(s.sheet.columns, planned)
	link, err := s.sheet.planStyle(planned, shown, place, s.findLinkField)
	if link != nil {
		link.isBlank = func(batch *exporter.Batch, row int) bool { return s.rolledUp(batch, row) > 0 }
		s.sheet.columns = append(s.sheet.columns, link)
	}
	return planned, err
}

// findLinkField finds the `by` term that a link's template names by its path or its label.
func (s *summary) findLinkField(c spec.Column, place string) (input, error) {
	var names []string
	for i, term := range s.request.By {
		if c.Aggregate == "" && (c.Field == term.Field || c.Field == s.By[i].Label) {
			return inputOf(s.By[i].ResultColumn), nil
		}
		names = append(names, term.Field)
	}
	return input{}, spec.Unknown(spec.CodeUnknownField, "term of summary.by", c.Field, names).At(place)
}

// addRowType adds the last column of a summary with totals.
func (s *summary) addRowType() error {
	if !s.hasTotals() {
		return nil
	}
	last := &column{input: &input{index: s.RolledUpOutput}, inSummary: ColumnInfo{Role: rowTypeLabel}}
	last.Column = exporter.Column{Name: rowTypeLabel, Type: exporter.Type{Kind: exporter.Int}, Role: exporter.RoleRolledUp}
	if !s.sheet.report {
		last.Column = exporter.Column{Name: rowTypeLabel, Type: exporter.Type{Kind: exporter.Text}}
		last.input.convert = func(rolledUp exporter.Value) (exporter.Value, error) {
			s.firstRows.add(int(rolledUp.Int()))
			return exporter.TextValue(s.rowType(int(rolledUp.Int()))), nil
		}
	}
	s.sheet.columns = append(s.sheet.columns, last)
	return s.sheet.reserve(columnBytes)
}

func (s *summary) rowType(rolledUp int) string {
	switch rolledUp {
	case len(s.By):
		return "total"
	case 0:
		return "group"
	}
	return "subtotal"
}
