package format_test

import (
	"archive/zip"
	"encoding/xml"
	"io"
	"io/fs"
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
	"golang.org/x/net/html"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

func summaryColumn(name string, kind exporter.Kind, role exporter.Role, style exporter.Style) exporter.Column {
	return exporter.Column{Name: name, Type: exporter.Type{Kind: kind}, Role: role, Style: style}
}

// subtotals is a summary by country and plan, with a NULL group in each.
func subtotals() table {
	return table{
		columns: []exporter.Column{
			summaryColumn("Country", exporter.Text, exporter.RoleGroup, exporter.Style{}),
			summaryColumn("Plan", exporter.Text, exporter.RoleGroup, exporter.Style{}),
			summaryColumn("<Revenue>", exporter.Decimal, exporter.RoleMeasure, exporter.Style{NumberFormat: `#,##0.00" <€>"`}),
			summaryColumn("Rate", exporter.Decimal, exporter.RoleMeasure, exporter.Style{Approximate: true}),
			summaryColumn("rolled up", exporter.Int, exporter.RoleRolledUp, exporter.Style{}),
		},
		rows: []row{
			{text("<DE>"), text("pro"), decimal("1200.50"), decimal("0.33333333333333333333"), integer(0)},
			{text("<DE>"), null(), decimal("-200.00"), null(), integer(0)},
			{text("<DE>"), null(), decimal("1000.50"), decimal("0.25000000000000000000"), integer(1)},
			{null(), text("pro"), decimal("300.00"), decimal("0.66666666666666666667"), integer(0)},
			{null(), null(), decimal("300.00"), decimal("0.66666666666666666667"), integer(1)},
			{null(), null(), decimal("1300.50"), decimal("0.42857142857142857143"), integer(2)},
		},
	}
}

// chartReferences returns the formulas in each chart of a workbook, and checks that all parts are well formed.
func chartReferences(t *testing.T, file string) (charts [][]string) {
	t.Helper()
	archive, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	seen := map[string]bool{}
	for _, entry := range archive.File {
		require.False(t, seen[entry.Name], "%s is in the file twice", entry.Name)
		seen[entry.Name] = true
		part, err := entry.Open()
		require.NoError(t, err)
		var formulas []string
		for decoder := xml.NewDecoder(part); ; {
			token, err := decoder.Token()
			if err != nil {
				require.ErrorIs(t, err, io.EOF, entry.Name)
				break
			}
			if start, ok := token.(xml.StartElement); ok && start.Name.Local == "f" {
				var formula string
				require.NoError(t, decoder.DecodeElement(&formula, &start))
				formulas = append(formulas, formula)
			}
		}
		if path.Dir(entry.Name) == "xl/charts" {
			charts = append(charts, formulas)
		}
	}
	return charts
}

func TestXLSXShowsTotalsInBoldAndRoundsRatios(t *testing.T) {
	t.Parallel()
	file, _ := export(t, format.XLSX(), "", subtotals())
	book := openXLSX(t, file)
	assert.Equal(t, [][]string{
		{"Country", "Plan", "<Revenue>", "Rate"},
		{"<DE>", "pro", "1,200.50 <€>", "0.3333"}, {"<DE>", "", "-200.00 <€>"}, {"<DE>", "Total", "1,000.50 <€>", "0.2500"},
		{"", "pro", "300.00 <€>", "0.6667"}, {"", "Total", "300.00 <€>", "0.6667"}, {"Total", "", "1,300.50 <€>", "0.4286"},
	}, rowsOf(t, book, "orders"))
	for place, bold := range map[string]bool{"A3": false, "C3": false, "A4": true, "C4": true, "C5": false, "D5": false, "A7": true, "D7": true} {
		font := styleAt(t, book, "orders", place).Font
		assert.Equal(t, bold, font != nil && font.Bold, place)
	}
	stored, err := book.GetCellValue("orders", "D5", excelize.Options{RawCellValue: true})
	require.NoError(t, err)
	assert.Equal(t, "0.666666666666667", stored)
}

func TestAnXLSXFilterLeavesTheTotalAlone(t *testing.T) {
	t.Parallel()
	for options, want := range map[string][]string{``: nil, `"auto_filter": true`: {"'orders'!$A$1:$D$6"}} {
		file, _ := export(t, format.XLSX(), options, subtotals())
		var filters []string
		for _, name := range openXLSX(t, file).GetDefinedName() {
			if name.Name == "_xlnm._FilterDatabase" {
				filters = append(filters, name.RefersTo)
			}
		}
		assert.Equal(t, want, filters)
	}
}

func TestAnXLSXChartRefersToTheGroupsOfItsOwnSheet(t *testing.T) {
	t.Parallel()
	job := newJob(t, format.XLSX(), "", oneColumn(integer(1)))
	second := newJob(t, format.XLSX(), `"chart": "line", "title": "T", "start_cell": "B2", "sheet_name": "It's"`, nil)
	job.More = []exporter.Sheet{{Name: "second", Source: subtotals(), Options: second.Options}}
	var file strings.Builder
	require.NoError(t, job.Write(t.Context(), &file))
	groups := "('It''s'!$B$4:$C$5,'It''s'!$B$7:$C$7)"
	assert.Equal(t, [][]string{
		{"'It''s'!$D$3", groups, "('It''s'!$D$4:$D$5,'It''s'!$D$7:$D$7)"},
		{"'It''s'!$E$3", groups, "('It''s'!$E$4:$E$5,'It''s'!$E$7:$E$7)"},
	}, chartReferences(t, file.String()))
}

func TestAnXLSXChartFormatsDatesAmongSeveralGroups(t *testing.T) {
	t.Parallel()
	source := subtotals()
	source.columns[0].Kind = exporter.Date
	source.rows = source.rows[:1]
	source.rows[0][0] = timeValue(exporter.Date, "2025-03-01T00:00:00Z")
	file, _ := export(t, format.XLSX(), `"chart": "bar"`, source)
	archive, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	chart, err := fs.ReadFile(archive, "xl/charts/chart2.xml")
	require.NoError(t, err)
	assert.Contains(t, string(chart), `<c:numFmt formatCode="mmm yyyy" sourceLinked="0"/>`)
}

func TestAChartOfATemplatesSheetGetsASheetOfItsOwn(t *testing.T) {
	t.Parallel()
	templated := withTemplate(t, func(book *excelize.File) []error {
		own := &excelize.Chart{Type: excelize.Col, Series: []excelize.ChartSeries{{Values: "Sheet1!$C$2:$C$3"}}}
		return []error{book.AddChart("Sheet1", "H1", own)}
	})
	file, _ := export(t, templated, `"template": "t", "chart": "bar"`, subtotals())
	book := openXLSX(t, file)
	assert.Equal(t, []string{"Sheet1", "Chart"}, book.GetSheetList())
	assert.Equal(t, "(none)", rowsOf(t, book, "Sheet1")[4][0], "the chart must not count this row under the country above it")
	charts := chartReferences(t, file)
	require.Len(t, charts, 3)
	assert.Contains(t, charts[0], "Sheet1!$C$2:$C$3")
	assert.Contains(t, charts[1], "('Sheet1'!$C$2:$C$3,'Sheet1'!$C$5:$C$5)")
}

func TestAnXLSXChartStopsAtTheEndOfItsSheet(t *testing.T) {
	t.Parallel()
	file, _ := export(t, format.XLSX(), `"chart": "bar", "start_cell": "A1048574"`, subtotals())
	assert.Equal(t, []string{"orders", "orders (2)", "orders (3)"}, openXLSX(t, file).GetSheetList())
	charts := chartReferences(t, file)
	require.Len(t, charts, 2)
	assert.Contains(t, charts[0], "'orders'!$C$1048575:$C$1048576")
}

func TestHTMLShowsASummaryWithTotalsAndAChart(t *testing.T) {
	t.Parallel()
	file, _ := export(t, format.HTML(), `"chart": "bar"`, subtotals())
	root, err := html.Parse(strings.NewReader(file))
	require.NoError(t, err)
	var rows, labels []string
	for node := range root.Descendants() {
		assert.Empty(t, htmlAttribute(node, "style"), "the page's policy forbids style attributes")
		switch node.Data {
		case "tr":
			line := htmlAttribute(node, "class")
			for cell := range node.ChildNodes() {
				line += "|" + htmlText(cell)
			}
			rows = append(rows, line)
		case "svg":
			assert.Equal(t, "Bar chart of <Revenue>, Rate by Country and Plan.", htmlAttribute(node, "aria-label"))
		case "text":
			labels = append(labels, htmlText(node))
		}
	}
	assert.Equal(t, []string{
		"|Country|Plan|<Revenue>|Rate", "|<DE>|pro|1,200.50 <€>|0.3333", "|<DE>|(none)|-200.00 <€>|", "subtotal|<DE>|Total|1,000.50 <€>|0.2500",
		"|(none)|pro|300.00 <€>|0.6667", "subtotal|(none)|Total|300.00 <€>|0.6667", "total|Total||1,300.50 <€>|0.4286",
	}, rows)
	assert.Subset(t, labels, []string{"<DE> · pro", "<DE> · (none)", "(none) · pro", "1,000 <€>"})
	assert.NotContains(t, strings.Join(labels, " "), "Total")
}

func TestOnlyASummaryHasAChart(t *testing.T) {
	t.Parallel()
	for _, f := range []exporter.Format{format.HTML(), format.XLSX()} {
		require.ErrorContains(t, check(newJob(t, f, `"chart": "bar"`, oneColumn())), "options.chart: a chart needs a summary")
		// A pivot of no rows has no measures, and so no chart.
		file, _ := export(t, f, `"chart": "bar"`, table{columns: subtotals().columns[:1]})
		assert.NotContains(t, file, "<svg")
		assert.NotContains(t, file, "xl/charts")
	}
}

func TestHTMLAppliesNumberFormatsOnlyToSummaries(t *testing.T) {
	t.Parallel()
	plain := oneColumn(decimal("1234.5678901234567890"))
	want, _ := export(t, format.HTML(), "", plain)
	plain.columns[0].Style = exporter.Style{NumberFormat: "0%", Approximate: true}
	got, _ := export(t, format.HTML(), "", plain)
	assert.Equal(t, want, got)
}
