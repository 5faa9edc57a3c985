package xlsx

import (
	"bytes"
	"cmp"
	"math"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
)

// A sheet states its widths before its rows, so the first rows wait in memory while
// they are measured.
const (
	sampleRows  = 1000
	sampleBytes = 1 << 20
)

// Widths are in characters. The minimum leaves room for numbers that grow after the
// sample, which Excel would show as ####.
const (
	minWidth          = 10
	maxAutoWidth      = 60
	maxWidth          = 255
	filterButtonWidth = 2.5
	padding           = 1.5
	generalDigits     = 11
	formulaWidth      = 12
	// totalDigits is how much longer than its groups a total may be, and boldWidth how much wider its digits are.
	totalDigits = 7
	boldWidth   = 1.1
)

func (s *sheet) measureRow(batch *exporter.Batch, row int) {
	for i := range s.columns {
		if c := &s.columns[i]; c.widest < maxAutoWidth {
			c.widest = max(c.widest, s.cellWidth(c, batch, row))
		}
	}
}

func (s *sheet) cellWidth(c *column, batch *exporter.Batch, row int) float64 {
	width := s.valueWidth(c, c.value(batch, row))
	if s.summary == nil {
		return width
	}
	if v := batch.Value(row, c.source); c.Style.Approximate && c.Style.NumberFormat == "" && v.Kind().IsNumber() {
		width = float64(len(s.summary.AppendText(nil, c.source, v)) + 1)
	}
	if s.summary.Kind(batch, row) != report.Ordinary {
		width *= boldWidth
	}
	return width
}

// leaveRoomForTotals widens a summary's measures when the sample ends before its totals do.
func (t *table) leaveRoomForTotals() {
	for i := range t.columns {
		if c := &t.columns[i]; t.summary != nil && t.summary.HasTotals() && c.Role != exporter.RoleGroup {
			c.widest += totalDigits
		}
	}
}

func (s *sheet) valueWidth(c *column, v exporter.Value) float64 {
	format := c.Style.NumberFormat
	switch kind := v.Kind(); {
	case kind.IsTime():
		if _, _, ok := s.workbook.template.calendar.serial(v); ok {
			return timeWidth(kind, format)
		}
	case kind.IsNumber() && format != "":
		whole, _, _ := bytes.Cut(s.textOf(v), []byte("."))
		return float64(len(whole))*4/3 + formatWidth(format)
	case kind == exporter.Float32, kind == exporter.Float64:
		return float64(min(len(s.textOf(v)), generalDigits))
	case kind.IsNumber():
		return float64(len(s.textOf(v)) + 1)
	case kind >= exporter.Text && kind != exporter.Bytes:
		return textWidth(v.Bytes())
	}
	return textWidth(s.textOf(v))
}

func timeWidth(kind exporter.Kind, format string) float64 {
	own := timestampFormat
	if kind == exporter.Date {
		own = dateFormat
	}
	// The names of months and days are up to five letters longer than their codes.
	format = strings.ToLower(cmp.Or(format, own.format()))
	return float64(len(format) + 5*(strings.Count(format, "mmmm")+strings.Count(format, "dddd")))
}

// formatWidth estimates what a number format shows beside the whole digits.
func formatWidth(format string) float64 {
	first, _, _ := strings.Cut(format, ";")
	return textWidth([]byte(strings.NewReplacer("#", "", ",", "", `"`, "", `\`, "").Replace(first)))
}

// textWidth counts in widths of a digit, and stops soon after maxAutoWidth.
func textWidth(text []byte) (total float64) {
	for _, r := range string(text[:min(len(text), 4*maxAutoWidth)]) {
		switch kind := width.LookupRune(r).Kind(); {
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			total += 2
		case unicode.IsUpper(r), r == 'm', r == 'w', r == '@':
			total += 1.3
		default:
			total++
		}
	}
	return total
}

func (t *table) width(c *column) float64 {
	if c.Style.Width > 0 {
		return c.Style.Width
	}
	widest := c.widest
	switch {
	case c.formula != nil:
		widest = max(formulaWidth, formatWidth(c.Style.NumberFormat)+minWidth)
	case c.Kind.IsTime():
		widest = max(widest, timeWidth(c.Kind, c.Style.NumberFormat))
	}
	if t.IncludeHeaders {
		label := textWidth([]byte(c.Name)) * t.HeaderStyle.Size / 10
		if t.AutoFilter {
			label += filterButtonWidth
		}
		widest = max(widest, label)
	}
	return min(max(math.Ceil(widest+padding), minWidth), maxAutoWidth)
}
