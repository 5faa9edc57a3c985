package report

import (
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// These are the values of the chart option.
const (
	Bar  = "bar"
	Line = "line"
)

// A chart shows its first groups up to these limits, and says so. Every named category needs its
// label, whereas a time axis can leave most labels out.
const (
	maxNamedCategories = 60
	maxTimeCategories  = 1000
	maxBars            = 480
	// maxValues bounds the memory for a pivot with very many columns.
	maxValues = 1 << 20
	// maxLabelRunes is the length at which a label on a chart is cut short.
	maxLabelRunes = 40
	// Numbers beyond maxMagnitude are gaps, so that the arithmetic of an axis cannot overflow.
	maxMagnitude = 1e300
)

// Collector gathers the points of a chart from a summary's rows, in bounded memory.
type Collector struct {
	kind   string
	table  *Table
	groups []int
	series []Series
	// labels has one list for each group column, with an entry for each collected row.
	labels [][]label
	limit  int
	// kept counts the groups that were collected, and seen all of them.
	kept int
	seen int64
}

// label is one group column's value in one row. The time is zero unless it is a date or a time.
type label struct {
	text string
	time time.Time
}

// NewCollector checks the value of the chart option against a table. It returns nil for an empty
// option, and a nil Collector ignores rows and has no chart.
func NewCollector(option string, table *Table) (*Collector, error) {
	const specPath = "options.chart"
	switch {
	case option == "":
		return nil, nil
	case option != Bar && option != Line:
		return nil, spec.Unknown(spec.CodeInvalidSpec, "chart", option, []string{Bar, Line}).At(specPath)
	case len(table.Columns) > 0 && !table.IsSummary():
		return nil, spec.Errorf(spec.CodeInvalidSpec, "a chart needs a summary").
			WithHint("add a summary to the spec, or leave the chart out").At(specPath)
	}
	c := &Collector{kind: option, table: table}
	// A pivot of no rows has no measure columns, which is not an error.
	hasMeasures := false
	for i, column := range table.Columns {
		switch column.Role {
		case exporter.RoleGroup:
			c.groups = append(c.groups, i)
		case exporter.RoleMeasure:
			hasMeasures = true
			if column.Kind.IsNumber() || column.Kind == exporter.Mixed {
				c.series = append(c.series, Series{Column: i})
			}
		default:
		}
	}
	if hasMeasures && len(c.series) == 0 {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "a chart needs a measure that is a number").
			WithHint("add a count or a sum; a transform such as money gives text, so use number_format instead").At(specPath)
	}
	c.labels = make([][]label, len(c.groups))
	c.limit = maxNamedCategories
	if c.hasTimeAxis() {
		c.limit = min(maxTimeCategories, maxValues/max(len(c.series), 1))
	}
	if option == Bar {
		c.limit = min(c.limit, maxBars/min(max(len(c.series), 1), len(palette)))
	}
	return c, nil
}

func (c *Collector) hasTimeAxis() bool {
	return len(c.groups) == 1 && c.table.Columns[c.groups[0]].Kind.IsTime()
}

// Add takes the next row, and reports whether it became a category. Totals never do.
func (c *Collector) Add(batch *exporter.Batch, row int) bool {
	if c == nil || c.table.Kind(batch, row) != Ordinary {
		return false
	}
	c.seen++
	if c.kept >= c.limit {
		return false
	}
	c.kept++
	for i, column := range c.groups {
		c.labels[i] = append(c.labels[i], c.labelOf(column, c.table.Value(batch, row, column)))
	}
	for i := range c.series {
		s := &c.series[i]
		s.Values = append(s.Values, plottable(batch.Value(row, s.Column)))
	}
	return true
}

// Omit counts a group that the chart has no place for, such as one on a later sheet.
func (c *Collector) Omit(batch *exporter.Batch, row int) {
	if c != nil {
		c.limit = c.kept
		c.Add(batch, row)
	}
}

func plottable(v exporter.Value) float64 {
	if !v.Kind().IsNumber() || !v.IsFinite() {
		return math.NaN()
	}
	number := toFloat(v)
	if math.Abs(number) > maxMagnitude {
		return math.NaN()
	}
	return number
}

func (c *Collector) labelOf(column int, v exporter.Value) label {
	l := label{text: shorten(string(c.table.AppendText(nil, column, prefix(v, maxLabelRunes))), maxLabelRunes)}
	if v.Kind().IsTime() && v.IsFinite() && !c.table.formats[column].isDate() {
		l.time = v.Time()
	}
	return l
}

// prefix returns enough of a long value to make more than this many characters, so that the rest
// need not be copied.
func prefix(v exporter.Value, runes int) exporter.Value {
	if size := utf8.UTFMax * (runes + 1); len(v.Bytes()) > size && !v.Kind().IsNumber() {
		return exporter.BytesValue(v.Kind(), v.Bytes()[:size])
	}
	return v
}

// shorten returns text as one line of at most limit characters. Control characters, including those
// that change the direction of writing, become spaces.
func shorten(text string, limit int) string {
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) || r == 0xFFFE || r == 0xFFFF {
			return ' '
		}
		return r
	}, text))
	if len(runes) > limit {
		return string(runes[:limit-1]) + "…"
	}
	return string(runes)
}

// dateStyle is a way to label dates, as a layout of package time and as a spreadsheet's format code.
type dateStyle struct{ layout, code string }

// shortestDateStyle returns the shortest style that loses nothing of these labels' times. It
// returns the zero dateStyle if none is a time.
func shortestDateStyle(labels []label) dateStyle {
	some := func(test func(time.Time) bool) bool {
		return slices.ContainsFunc(labels, func(l label) bool { return !l.time.IsZero() && test(l.time) })
	}
	first := slices.IndexFunc(labels, func(l label) bool { return !l.time.IsZero() })
	if first < 0 {
		return dateStyle{}
	}
	severalYears := some(func(t time.Time) bool { return t.Year() != labels[first].time.Year() })
	hasClock := some(func(t time.Time) bool { return t.Hour() != 0 || t.Minute() != 0 })
	switch {
	case some(func(t time.Time) bool { return t.Second() != 0 }):
		return dateStyle{"2 Jan 2006 15:04:05", "d mmm yyyy hh:mm:ss"}
	case hasClock && severalYears:
		return dateStyle{"2 Jan 2006 15:04", "d mmm yyyy hh:mm"}
	case hasClock:
		return dateStyle{"2 Jan 15:04", "d mmm hh:mm"}
	case some(func(t time.Time) bool { return t.Day() != 1 }):
		return dateStyle{"2 Jan 2006", "d mmm yyyy"}
	case !severalYears || some(func(t time.Time) bool { return t.Month() != time.January }):
		return dateStyle{"Jan 2006", "mmm yyyy"}
	}
	return dateStyle{"2006", "yyyy"}
}
