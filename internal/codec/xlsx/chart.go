package xlsx

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
)

const (
	categoryAxisID = "1"
	valueAxisID    = "2"
	chartTextColor = "1F2328"
	axisColor      = "59636E"
	gridColor      = "D8DEE4"
	// maxMarkers is the most points on a line that each get a marker.
	maxMarkers = 40
)

// chartPart is one panel of a table's chart, as a native chart whose series refer to the table's
// cells. It also caches their values, for programs that only preview a workbook. The schema fixes
// the order of all elements here.
type chartPart struct {
	table *table
	chart *report.Chart
	panel report.Panel
}

// setting returns a chart element whose only content is its value.
func setting(name, value string) node { return element("c:"+name, "val", value) }

func parent(name string, children ...node) node { return element(name).withChildren(children...) }

func textElement(name, text string) node { return node{name: name, inner: escapeXML(text)} }

func solidFill(color string) node { return parent("a:solidFill", element("a:srgbClr", "val", color)) }

func outline(color string, points float64) node {
	return element("a:ln", "w", strconv.Itoa(int(points*unitsPerPoint))).withChildren(solidFill(color))
}

func (p chartPart) String() string {
	chart := parent("c:chart",
		p.title(), setting("autoTitleDeleted", "0"),
		parent("c:plotArea", element("c:layout"), p.plot(), p.categoryAxis(), p.valueAxis()))
	if p.panel.HasLegend {
		chart = chart.appendChildren(parent("c:legend", setting("legendPos", "b"), setting("overlay", "0")))
	}
	chart = chart.appendChildren(setting("plotVisOnly", "1"), setting("dispBlanksAs", "gap"))
	labelFont := element("a:defRPr", "sz", "900").withChildren(solidFill(axisColor))
	root := element("c:chartSpace", "xmlns:c", chartNamespace, "xmlns:a", drawingNamespace).withChildren(
		setting("roundedCorners", "0"), chart,
		parent("c:spPr", solidFill("FFFFFF"), outline(gridColor, 0.75)),
		parent("c:txPr", element("a:bodyPr"), parent("a:p", parent("a:pPr", labelFont))))
	return declaration + root.String()
}

// title returns the panel's title, with the chart's note as a second line.
func (p chartPart) title() node {
	line := func(text, size, bold, color string) node {
		properties := element("a:rPr", "sz", size, "b", bold).withChildren(solidFill(color))
		return parent("a:p", parent("a:r", properties, textElement("a:t", text)))
	}
	lines := parent("c:rich", element("a:bodyPr"), line(p.panel.Title, "1200", "1", chartTextColor))
	if p.chart.Note != "" {
		lines = lines.appendChildren(line(p.chart.Note, "900", "0", axisColor))
	}
	return parent("c:title", parent("c:tx", lines), setting("overlay", "0"))
}

func (p chartPart) plot() node {
	var series nodes
	for i, s := range p.panel.Series {
		series = append(series, p.series(i, s))
	}
	axes := nodes{setting("axId", categoryAxisID), setting("axId", valueAxisID)}
	if p.chart.Kind == report.Bar {
		return parent("c:barChart", setting("barDir", "col"), setting("grouping", "clustered"), setting("varyColors", "0")).
			appendChildren(series...).appendChildren(setting("gapWidth", "60")).appendChildren(axes...)
	}
	return parent("c:lineChart", setting("grouping", "standard"), setting("varyColors", "0")).
		appendChildren(series...).appendChildren(setting("marker", "1")).appendChildren(axes...)
}

func (p chartPart) series(index int, s report.Series) node {
	c := &p.table.columns[slices.IndexFunc(p.table.columns, func(c column) bool { return c.source == s.Column })]
	number := strconv.Itoa(index)
	color := s.Color.Hex()
	series := parent("c:ser", setting("idx", number), setting("order", number), p.seriesName(c, s))
	if p.chart.Kind == report.Bar {
		series = series.appendChildren(parent("c:spPr", solidFill(color)), setting("invertIfNegative", "0"))
	} else {
		series = series.appendChildren(parent("c:spPr", outline(color, 2)), marker(s))
	}
	series = series.appendChildren(p.categories()...)

	values := make([]string, len(s.Values))
	for i, v := range s.Values {
		if !math.IsNaN(v) {
			values[i] = strconv.FormatFloat(v, 'g', -1, 64)
		}
	}
	series = series.appendChildren(parent("c:val", numberReference(p.reference(c.position, c.position), c.Style.NumberFormat, values)))
	if p.chart.Kind == report.Line {
		series = series.appendChildren(setting("smooth", "0"))
	}
	return series
}

// marker marks the points of a short line, and of a line with gaps, where a lone point would not show.
func marker(s report.Series) node {
	if len(s.Values) > maxMarkers && !slices.ContainsFunc(s.Values, math.IsNaN) {
		return parent("c:marker", setting("symbol", "none"))
	}
	color := s.Color.Hex()
	return parent("c:marker", setting("symbol", "circle"), setting("size", "5"), parent("c:spPr", solidFill(color), outline(color, 0.75)))
}

// seriesName refers to the column's header, if there is one that says the same.
func (p chartPart) seriesName(c *column, s report.Series) node {
	if !p.table.IncludeHeaders || s.Name != c.Name {
		return parent("c:tx", textElement("c:v", s.Name))
	}
	header := sheetPrefix(p.table.summary.sheetName) + cellRef{c.position, p.table.headerRow()}.absolute()
	return parent("c:tx", textReference(textElement("c:f", header), []string{s.Name}))
}

// categories refers to the group columns. It returns nothing for a summary that has none.
func (p chartPart) categories() nodes {
	groups := slices.IndexFunc(p.table.columns, func(c column) bool { return c.Role != exporter.RoleGroup })
	if groups == 0 {
		return nil
	}
	labels := p.chart.Categories
	reference := p.reference(p.table.start.column, p.table.start.column+groups-1)
	if p.chart.HasTimeAxis {
		return nodes{parent("c:cat", numberReference(reference, p.chart.DateFormat, p.table.summary.serials))}
	}
	if groups == 1 {
		return nodes{parent("c:cat", textReference(reference, labels))}
	}
	cache := parent("c:multiLvlStrCache", pointCount(labels), parent("c:lvl", points(labels)...))
	return nodes{parent("c:cat", parent("c:multiLvlStrRef", reference, cache))}
}

// reference returns the formula for the charted rows of some columns. Subtotals split it into a
// union of ranges.
func (p chartPart) reference(firstColumn, lastColumn int) node {
	summary := p.table.summary
	ranges := make([]string, len(summary.charted))
	for i, run := range summary.charted {
		ranges[i] = sheetPrefix(summary.sheetName) + cellRef{firstColumn, run.first}.absolute() + ":" + cellRef{lastColumn, run.last}.absolute()
	}
	if len(ranges) == 1 {
		return textElement("c:f", ranges[0])
	}
	return textElement("c:f", "("+strings.Join(ranges, ",")+")")
}

func numberReference(formula node, format string, numbers []string) node {
	cache := parent("c:numCache", textElement("c:formatCode", cmp.Or(format, "General")), pointCount(numbers))
	return parent("c:numRef", formula, cache.appendChildren(points(numbers)...))
}

func textReference(formula node, texts []string) node {
	return parent("c:strRef", formula, parent("c:strCache", pointCount(texts)).appendChildren(points(texts)...))
}

func pointCount(values []string) node { return setting("ptCount", strconv.Itoa(len(values))) }

// points returns the entries of a cache. An empty value has none.
func points(values []string) (list nodes) {
	for i, value := range values {
		if value != "" {
			list = append(list, element("c:pt", "idx", strconv.Itoa(i)).withChildren(textElement("c:v", value)))
		}
	}
	return list
}

func axis(name, id, side string, hidden bool) node {
	deleted := "0"
	if hidden {
		deleted = "1"
	}
	return parent(name, setting("axId", id), parent("c:scaling", setting("orientation", "minMax")), setting("delete", deleted), setting("axPos", side))
}

func axisFormat(code string) node {
	return element("c:numFmt", "formatCode", cmp.Or(code, "General"), "sourceLinked", "0")
}

// categoryAxis spaces the groups evenly even if they are dates, and keeps its labels below
// negative values.
func (p chartPart) categoryAxis() node {
	return axis("c:catAx", categoryAxisID, "b", p.table.columns[0].Role != exporter.RoleGroup).appendChildren(
		axisFormat(p.chart.DateFormat), setting("majorTickMark", "none"), setting("minorTickMark", "none"), setting("tickLblPos", "low"),
		parent("c:spPr", outline(axisColor, 0.75)),
		setting("crossAx", valueAxisID), setting("crosses", "autoZero"), setting("auto", "0"), setting("noMultiLvlLbl", "1"))
}

// centsPattern matches the decimal places of an amount, which an axis in the thousands does not need.
var centsPattern = regexp.MustCompile(`#,##0\.0+([^0#,]|$)`)

func (p chartPart) valueAxis() node {
	format := p.panel.NumberFormat
	isLarge := func(s report.Series) bool {
		return slices.ContainsFunc(s.Values, func(v float64) bool { return math.Abs(v) >= 1000 })
	}
	if slices.ContainsFunc(p.panel.Series, isLarge) {
		format = centsPattern.ReplaceAllString(cmp.Or(format, "#,##0"), "#,##0$1")
	}
	return axis("c:valAx", valueAxisID, "l", false).appendChildren(
		parent("c:majorGridlines", parent("c:spPr", outline(gridColor, 0.75))),
		axisFormat(format), setting("majorTickMark", "none"), setting("minorTickMark", "none"), setting("tickLblPos", "nextTo"),
		parent("c:spPr", parent("a:ln", element("a:noFill"))),
		setting("crossAx", categoryAxisID), setting("crosses", "autoZero"), setting("crossBetween", "between"))
}
