package engine

import (
	"context"
	"fmt"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
)

// These head the columns of a pivot that have no text of their own.
const (
	nullHeading  = "(none)"
	emptyHeading = "(empty)"
	totalHeading = "Total"
)

// pivotValue is a value of a pivot, which gets one column for each measure.
type pivotValue struct {
	heading string
	// bucket is the value of a pivot by buckets, which holds no bytes.
	bucket exporter.Value
	// isNull is true when the heading is nullHeading because there is no value.
	isNull bool
	// filter selects the dataset's rows that have the value, and may be nil.
	filter *spec.Filter
}

// planPivots gives each pivot its real columns, which depend on the data. It leaves the snapshot in the
// session of the first query.
func (x *Export) planPivots(ctx context.Context, snapshot *postgres.Snapshot) error {
	for _, t := range x.sheets {
		if t.summary == nil || t.summary.Pivot == nil {
			continue
		}
		if err := snapshot.UseSession(ctx, t.query.session); err != nil {
			return err
		}
		if err := t.summary.planFinalColumns(ctx, snapshot); err != nil {
			return err
		}
		if err := snapshot.UseSession(ctx, x.firstQuery().session); err != nil {
			return err
		}
	}
	return nil
}

// planFinalColumns reads the values of the pivot, if there is one, and plans the sheet's columns again.
func (s *summary) planFinalColumns(ctx context.Context, snapshot *postgres.Snapshot) error {
	if s.Pivot == nil {
		return s.planColumns()
	}
	if err := s.readPivotValues(ctx, snapshot); err != nil {
		return err
	}
	if len(s.By) == 0 && len(s.pivotValues) == 0 && !s.hasTotals() {
		// There are no rows, and a file needs at least one column.
		s.pivotValues = []pivotValue{{heading: nullHeading, isNull: true}}
	}
	return s.planColumns()
}

// planPivotHeading plans the column that turns the pivot's values into headings.
func (s *summary) planPivotHeading() (*column, error) {
	return s.planColumn(columnFor(s.request.Pivot.Presentation, s.Pivot.Label), inputOf(s.Pivot.ResultColumn), "summary.pivot")
}

func (s *summary) readPivotValues(ctx context.Context, snapshot *postgres.Snapshot) error {
	headings, err := s.planPivotHeading()
	if err != nil {
		return err
	}
	s.pivotValues = nil
	return exporter.Scan(ctx, planSource(postgres.Reader{Plan: s.PivotValues}, snapshot), func(batch *exporter.Batch) error {
		for row := range batch.Len() {
			shown, err := headings.value(batch, row)
			if err == nil && headings.maxLength > 0 {
				shown, err = headings.enforceLength(shown, s.sheet.warn, 0)
			}
			if err != nil {
				return spec.Errorf(spec.CodeValueRejected, "cannot make a heading of a value: %v", err).At("summary.pivot")
			}
			if err := s.addPivotValue(batch.Value(row, s.Pivot.Index), shown); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *summary) addPivotValue(stored, shown exporter.Value) error {
	if err := s.sheet.reserve(textCopies * (len(stored.Bytes()) + len(s.Measures)*len(shown.Bytes()))); err != nil {
		return err
	}
	value := pivotValue{
		heading: s.headingText(shown),
		isNull:  shown.IsNull(),
		filter:  query.RowsOfGroup([]query.GroupTerm{*s.Pivot}, []exporter.Value{stored}),
	}
	if s.request.Pivot.Bucket != "" {
		value.bucket = stored
	}
	if value.isNull {
		value.heading = nullHeading
	} else if value.heading == "" {
		value.heading = emptyHeading
	}
	s.pivotValues = append(s.pivotValues, value)
	return nil
}

// headingText returns the text of a pivot's value. As in a cell, only a format for readers applies the number format.
func (s *summary) headingText(shown exporter.Value) string {
	if !s.sheet.report || s.request.Pivot.NumberFormat == "" {
		return shown.String()
	}
	var heading exporter.Column
	heading.Style.NumberFormat = s.request.Pivot.NumberFormat
	return string(report.NewTable([]exporter.Column{heading}).AppendText(nil, 0, shown))
}

// cellInput returns the index of the input that holds a measure for one of the pivot's values.
func (s *summary) cellInput(value, measure int) int {
	return s.Plan.ShownOutputs + value*len(s.Measures) + measure
}

// addPivotColumns adds the columns for each of the pivot's values, and those for its totals.
func (s *summary) addPivotColumns() error {
	if err := s.checkPivotWidth(); err != nil {
		return err
	}
	// The columns that do not depend on the data keep their headings, so they choose first.
	taken := headingSet{}
	for _, term := range s.By {
		taken.take(term.Label)
	}
	var totals []string
	if s.hasTotals() {
		taken.take(rowTypeLabel)
		totals = s.takeHeadings(taken, totalHeading)
	}
	headings := make([][]string, len(s.pivotValues))
	for _, nulls := range []bool{true, false} {
		for i, value := range s.pivotValues {
			if value.isNull == nulls {
				headings[i] = s.takeHeadings(taken, value.heading)
			}
		}
	}

	for i, value := range s.pivotValues {
		for measure, heading := range headings[i] {
			planned, err := s.addMeasure(measure, heading, s.cellInput(i, measure))
			if err != nil {
				return err
			}
			planned.inSummary.Filter = value.filter
		}
	}
	for measure, heading := range totals {
		planned, err := s.addMeasure(measure, heading, s.Measures[measure].Index)
		if err != nil {
			return err
		}
		planned.Role = exporter.RoleTotal
		planned.inSummary.Role = "total"
	}
	return nil
}

func (s *summary) checkPivotWidth() error {
	columns := len(s.By) + len(s.pivotValues)*len(s.Measures)
	if s.hasTotals() {
		columns += len(s.Measures)
	}
	if limit := s.sheet.env.Limits.Columns; columns > limit {
		return spec.Errorf(spec.CodeLimitExceeded, "the values of %q make more columns than the limit of %d (limits.columns)", s.request.Pivot.Field, limit).
			At("summary.pivot").WithHint("filter the rows, use a larger bucket, or move the term to summary.by")
	}
	return nil
}

// takeHeadings returns the heading of each measure under a value.
func (s *summary) takeHeadings(taken headingSet, value string) []string {
	if len(s.Measures) == 1 {
		return []string{taken.take(value)}
	}
	headings := make([]string, len(s.Measures))
	for i, m := range s.Measures {
		headings[i] = taken.take(value + ": " + m.Label)
	}
	return headings
}

// headingSet holds the headings that are in use.
type headingSet map[string]bool

// take returns a heading that is not yet in use: the wanted one, or else that with a number.
func (taken headingSet) take(wanted string) string {
	heading := wanted
	for n := 2; taken[heading]; n++ {
		heading = fmt.Sprintf("%s (%d)", wanted, n)
	}
	taken[heading] = true
	return heading
}
