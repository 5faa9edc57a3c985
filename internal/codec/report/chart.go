package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/outflow/outflow/exporter"
)

// Color is a color in sRGB.
type Color struct{ R, G, B uint8 }

// Hex returns the color as six hexadecimal digits.
func (c Color) Hex() string { return fmt.Sprintf("%02X%02X%02X", c.R, c.G, c.B) }

// palette holds the Okabe-Ito colors, which readers with color blindness can tell apart. Its
// length is the most series that a panel shows.
var palette = [...]Color{
	{0x00, 0x72, 0xB2}, {0xE6, 0x9F, 0x00}, {0x00, 0x9E, 0x73}, {0xD5, 0x5E, 0x00},
	{0x56, 0xB4, 0xE9}, {0xCC, 0x79, 0xA7}, {0x44, 0x44, 0x44}, {0xF0, 0xE4, 0x42},
}

const (
	maxPanels = 4
	// maxScaleRatio is how many times larger a measure may be than another on the same axis.
	maxScaleRatio = 20
)

// Chart is what a chart shows, before it has a size.
type Chart struct {
	// Kind is Bar or Line.
	Kind string
	// Categories labels the groups, in the order of the rows. Several group columns are joined.
	Categories []string
	// HasTimeAxis is true when the categories are one column of dates or times.
	HasTimeAxis bool
	// DateFormat is a spreadsheet's format code for the dates among the categories. It is empty if
	// there are none, or if there are also numbers, which the code would turn into dates.
	DateFormat string
	// Panels are drawn one below the other. Measures of different scale are in different panels.
	Panels []Panel
	// Note says what the chart leaves out, and is empty if it shows everything.
	Note string
	// Description says what the chart is about, for a reader who cannot see it.
	Description string

	// breaks is true for each category at which an outer group changes, and a line starts anew.
	breaks []bool
}

// Panel is a plot with its own value axis.
type Panel struct {
	Title  string
	Series []Series
	// NumberFormat is the format code that the series share, or empty.
	NumberFormat string
	// HasLegend is false when the title already names the only series.
	HasLegend bool
	// Whole is true when the values are integers, so that the axis needs no fractions.
	Whole bool
}

// Series is the values of one column.
type Series struct {
	Name string
	// Column is the index of the column in the table.
	Column int
	Color  Color
	// Values has a number for each category, which is NaN for a gap.
	Values []float64
}

// magnitude returns the largest absolute value.
func (s Series) magnitude() float64 {
	largest := 0.0
	for _, v := range s.Values {
		if !math.IsNaN(v) {
			largest = max(largest, math.Abs(v))
		}
	}
	return largest
}

// Chart returns the chart of the rows so far, or nil if there is nothing to draw.
func (c *Collector) Chart() *Chart {
	if c == nil || c.kept == 0 || len(c.series) == 0 {
		return nil
	}
	chart := &Chart{Kind: c.kind, HasTimeAxis: c.hasTimeAxis()}
	c.setCategories(chart)
	chart.DateFormat = c.dateFormat()
	var notes []string
	if c.seen > int64(c.kept) {
		notes = append(notes, fmt.Sprintf("the first %s of %s groups", humanize.Comma(int64(c.kept)), humanize.Comma(c.seen)))
	}
	var measures int
	if c.table.Columns[c.series[0].Column].Measure == "" {
		chart.Panels = c.panelsByScale()
		measures = len(c.series)
	} else {
		var values int
		chart.Panels, values = c.panelsByMeasure()
		measures = len(chart.Panels)
		if values > len(palette) {
			notes = append(notes, fmt.Sprintf("the %d largest of %d series", len(palette), values))
		}
	}
	if len(chart.Panels) > maxPanels {
		shown := measures
		for _, panel := range chart.Panels[maxPanels:] {
			shown -= c.countMeasures(panel)
		}
		chart.Panels = chart.Panels[:maxPanels]
		notes = append(notes, fmt.Sprintf("%d of %d measures", shown, measures))
	}
	if len(notes) > 0 {
		chart.Note = "The chart shows " + strings.Join(notes, " and ") + ". The table has them all."
	}
	c.describe(chart)
	return chart
}

func (c *Collector) countMeasures(panel Panel) int {
	if c.table.Columns[panel.Series[0].Column].Measure != "" {
		return 1
	}
	return len(panel.Series)
}

func (c *Collector) setCategories(chart *Chart) {
	chart.Categories = make([]string, c.kept)
	chart.breaks = make([]bool, c.kept)
	for level, labels := range c.labels {
		style := shortestDateStyle(labels)
		for i, l := range labels {
			if level < len(c.labels)-1 && i > 0 && l.text != labels[i-1].text {
				chart.breaks[i] = true
			}
			if !l.time.IsZero() {
				l.text = l.time.Format(style.layout)
			}
			if level > 0 {
				chart.Categories[i] += " · "
			}
			chart.Categories[i] += l.text
		}
	}
}

func (c *Collector) dateFormat() string {
	given := ""
	for _, index := range c.groups {
		switch column := c.table.Columns[index]; {
		case column.Kind.IsNumber():
			return ""
		case column.Kind.IsTime():
			given = column.Style.NumberFormat
		}
	}
	return cmp.Or(shortestDateStyle(slices.Concat(c.labels...)).code, given)
}

// panelsByScale puts each measure in the first panel whose series are of its sort and size.
func (c *Collector) panelsByScale() []Panel {
	var panels []Panel
	for i, s := range c.series {
		s.Name = shorten(c.table.Columns[s.Column].Name, maxLabelRunes)
		at := slices.IndexFunc(panels, func(p Panel) bool {
			return len(p.Series) < len(palette) && !slices.ContainsFunc(p.Series, func(other Series) bool { return !c.shareAxis(s, other) })
		})
		if at < 0 {
			at = len(panels)
			panels = append(panels, c.newPanel(s.Name, s.Column))
		} else {
			panels[at].Title = shorten(panels[at].Title+", "+s.Name, 2*maxLabelRunes)
			panels[at].HasLegend = true
		}
		if len(c.series) > len(palette) {
			i = len(panels[at].Series)
		}
		s.Color = palette[i]
		panels[at].Series = append(panels[at].Series, s)
	}
	return panels
}

func (c *Collector) newPanel(title string, column int) Panel {
	given := c.table.Columns[column]
	return Panel{Title: title, NumberFormat: given.Style.NumberFormat, Whole: given.Kind == exporter.Int}
}

// shareAxis reports whether two measures can be read on one axis. A count never shares one with an
// amount, nor a percentage with a price.
func (c *Collector) shareAxis(a, b Series) bool {
	first := c.table.Columns[a.Column]
	second := c.table.Columns[b.Column]
	if (first.Kind == exporter.Int) != (second.Kind == exporter.Int) || first.Style.NumberFormat != second.Style.NumberFormat {
		return false
	}
	smaller := min(a.magnitude(), b.magnitude())
	return smaller == 0 || max(a.magnitude(), b.magnitude()) <= smaller*maxScaleRatio
}

// panelsByMeasure gives each measure of a pivot a panel, and also returns how many values the pivot
// has. A value has the same color in every panel. The first measure decides which are the largest.
func (c *Collector) panelsByMeasure() (panels []Panel, values int) {
	var measures []string
	for _, s := range c.series {
		column := c.table.Columns[s.Column]
		at := slices.Index(measures, column.Measure)
		if at < 0 {
			at = len(panels)
			measures = append(measures, column.Measure)
			panels = append(panels, c.newPanel(shorten(column.Measure, maxLabelRunes), s.Column))
			panels[at].HasLegend = true
		}
		s.Name = shorten(strings.TrimSuffix(column.Name, ": "+column.Measure), maxLabelRunes)
		panels[at].Series = append(panels[at].Series, s)
	}
	values = len(panels[0].Series)
	kept := largestSeries(panels[0].Series)
	for i, panel := range panels {
		panels[i].Series = nil
		for color, index := range kept {
			if index < len(panel.Series) {
				panel.Series[index].Color = palette[color]
				panels[i].Series = append(panels[i].Series, panel.Series[index])
			}
		}
	}
	return slices.DeleteFunc(panels, func(p Panel) bool { return len(p.Series) == 0 }), values
}

// largestSeries returns the ascending indexes of as many of the largest series as there are colors.
func largestSeries(series []Series) []int {
	indexes := make([]int, len(series))
	sizes := make([]float64, len(series))
	for i, s := range series {
		indexes[i] = i
		for _, v := range s.Values {
			if !math.IsNaN(v) {
				sizes[i] += math.Abs(v)
			}
		}
	}
	slices.SortStableFunc(indexes, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	indexes = indexes[:min(len(indexes), len(palette))]
	slices.Sort(indexes)
	return indexes
}

// describe completes the panels' titles with the group columns, and sets the chart's description.
func (c *Collector) describe(chart *Chart) {
	var groups, titles []string
	for _, column := range c.groups {
		groups = append(groups, shorten(c.table.Columns[column].Name, maxLabelRunes))
	}
	by := ""
	if len(groups) > 0 {
		by = " by " + strings.Join(groups, " and ")
	}
	for i := range chart.Panels {
		titles = append(titles, chart.Panels[i].Title)
		chart.Panels[i].Title += by
	}
	name := "Bar chart of "
	if chart.Kind == Line {
		name = "Line chart of "
	}
	chart.Description = name + strings.Join(titles, ", ") + by
}
