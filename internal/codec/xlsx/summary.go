package xlsx

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/codec/strict"
)

// summary is what a table needs for total rows and a chart.
type summary struct {
	*report.Table
	// collector is nil unless the table has a chart.
	collector *report.Collector
	// charted lists the runs of rows on the table's first sheet that the chart refers to.
	charted []rowRun
	// serials holds the date in each of those rows' first column as a cell's number, or "" if it has none.
	serials []string
	// sheetName is the first sheet's name, which is known only when the workbook ends.
	sheetName string
}

// rowRun is consecutive rows of a sheet, including both ends.
type rowRun struct{ first, last int }

// planSummary checks the chart option, and prepares the table if it is a summary.
func (t *table) planSummary(presented *report.Table, given spec.Options) error {
	collector, err := report.NewCollector(t.Chart, presented)
	if err != nil || !presented.IsSummary() {
		return err
	}
	t.summary = &summary{Table: presented, collector: collector}
	// A filter's buttons would sort the totals in among the groups.
	if _, chosen := given["auto_filter"]; !chosen && presented.HasTotals() {
		t.AutoFilter = false
	}
	return nil
}

// nextSpecPath returns the place in the spec of the column that is added next. A spec is checked
// with one pivot value, so the measure columns are then those of the spec.
func (t *table) nextSpecPath(role exporter.Role) string {
	index := 0
	for _, c := range t.columns {
		if c.Role == role {
			index++
		}
	}
	switch role {
	case 0:
		return strict.IndexPath("columns", index)
	case exporter.RoleGroup:
		return strict.IndexPath("summary.by", index)
	default:
		return strict.IndexPath("summary.measures", index)
	}
}

// writeSummaryCells writes the cells of one row of a summary. A total has no links.
func (s *sheet) writeSummaryCells(batch *exporter.Batch, row int) {
	s.addToChart(batch, row)
	kind := s.summary.Kind(batch, row)
	isTotal := kind != report.Ordinary
	s.hasGrandTotal = kind == report.GrandTotal
	for i := range s.columns {
		c := &s.columns[i]
		if c.inTotal != isTotal {
			c.inTotal = isTotal
			clear(c.styles[:])
		}
		// A NULL group stays an empty cell, as formulas and filters expect, unless there is a chart.
		// A chart would take an empty cell to continue the group above it.
		v := batch.Value(row, c.source)
		if s.summary.collector != nil || isTotal && c.source >= s.summary.RolledUpFrom(batch, row) {
			v = s.summary.Value(batch, row, c.source)
		}
		s.buf = s.openCell(s.buf, c)
		linked := c.link >= 0 && !isTotal && !batch.Value(row, c.source).IsNull() && s.addLink(c, batch.Value(row, c.link).Bytes())
		if c.Style.Approximate {
			s.buf = s.appendApproximate(s.buf, c, v, linked)
		} else {
			s.buf = s.appendValue(s.buf, c, v, linked)
		}
		if len(s.buf) >= maxBufferBytes {
			s.flush()
		}
	}
}

// appendApproximate writes an average or a ratio with 15 digits, and shows as many as HTML does.
func (s *sheet) appendApproximate(dst []byte, c *column, v exporter.Value, linked bool) []byte {
	if !v.Kind().IsNumber() || !v.IsFinite() {
		return s.appendValue(dst, c, v, linked)
	}
	places := report.ApproximatePlaces(v)
	v = roundToCell(v)
	if v.Kind() != exporter.Float64 || !floatFitsCell(v.Float()) || places > maxDigits {
		return s.appendValue(dst, c, v, linked)
	}
	dst = append(s.appendStyle(dst, c, displayFormat(places), linked), "><v>"...)
	return append(v.AppendText(dst), "</v></c>"...)
}

// addToChart offers the current row to the table's chart, which refers to its first sheet only.
func (s *sheet) addToChart(batch *exporter.Batch, row int) {
	summary := s.summary
	if s.continued {
		summary.collector.Omit(batch, row)
		return
	}
	if !summary.collector.Add(batch, row) {
		return
	}
	serial := ""
	if v := batch.Value(row, 0); v.Kind().IsTime() {
		if day, micros, ok := s.workbook.template.calendar.serial(v); ok {
			serial = string(appendSerial(nil, day, micros))
		}
	}
	summary.serials = append(summary.serials, serial)
	if last := len(summary.charted) - 1; last >= 0 && summary.charted[last].last == s.row-1 {
		summary.charted[last].last = s.row
	} else {
		summary.charted = append(summary.charted, rowRun{s.row, s.row})
	}
}
