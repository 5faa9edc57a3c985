package report_test

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
)

func chartOf(t *testing.T, kind string, columns []exporter.Column, rows [][]exporter.Value) *report.Chart {
	t.Helper()
	collector, err := report.NewCollector(kind, report.NewTable(columns))
	require.NoError(t, err)
	eachRow(t, columns, rows, func(batch *exporter.Batch, row int) { collector.Add(batch, row) })
	return collector.Chart()
}

func month(n int) exporter.Value {
	return exporter.TimeValue(exporter.Date, time.Date(2025, time.Month(n), 1, 0, 0, 0, 0, time.UTC))
}

var canvas = report.Canvas{Width: 800, FontSize: 12, TextWidth: func(text string) float64 { return 7 * float64(len([]rune(text))) }}

func TestAChartIsRefusedWhereItMakesNoSense(t *testing.T) {
	t.Parallel()
	refusal := func(kind string, columns ...exporter.Column) error {
		_, err := report.NewCollector(kind, report.NewTable(columns))
		return err
	}
	require.ErrorContains(t, refusal("pie", column("n", exporter.Int, exporter.RoleMeasure)), `options.chart: unknown chart "pie"`)
	require.ErrorContains(t, refusal("bar", column("n", exporter.Int, 0)), "needs a summary")
	require.ErrorContains(t, refusal("bar", column("last", exporter.Date, exporter.RoleMeasure)), "a measure that is a number")
	require.NoError(t, refusal("bar", column("Month", exporter.Date, exporter.RoleGroup)), "a pivot of no rows")
}

func TestAChartLeavesOutTotalsAndSeparatesScales(t *testing.T) {
	t.Parallel()
	n := exporter.IntValue
	chart := chartOf(t, report.Line, []exporter.Column{
		column("Month", exporter.Date, exporter.RoleGroup), column("Orders", exporter.Int, exporter.RoleMeasure),
		column("Revenue", exporter.Decimal, exporter.RoleMeasure), column("Refunds", exporter.Int, exporter.RoleMeasure),
		column("Rate", exporter.Decimal, exporter.RoleMeasure), column("", exporter.Int, exporter.RoleRolledUp),
	}, [][]exporter.Value{
		{month(1), n(10), decimal("1500"), n(1), decimal("0.1"), n(0)},
		{month(2), n(20), null, n(4), decimal("0.2"), n(0)},
		{null, n(5), decimal("-400"), n(0), decimal("0"), n(0)},
		{null, n(35), decimal("1100"), n(5), decimal("0.14"), n(1)},
	})
	assert.Equal(t, []string{"Jan 2025", "Feb 2025", "(none)"}, chart.Categories)
	assert.Equal(t, "Line chart of Orders, Refunds, Revenue, Rate by Month", chart.Description)
	assert.Empty(t, chart.Note)
	require.Len(t, chart.Panels, 3)
	assert.Equal(t, []float64{10, 20, 5}, chart.Panels[0].Series[0].Values)

	chart.Panels = chart.Panels[1:2]
	drawing := chart.Draw(canvas)
	var texts []string
	for _, text := range drawing.Texts {
		texts = append(texts, text.Text)
	}
	assert.Equal(t, "Revenue by Month|-500|0|500|1,000|1,500|Jan 2025|Feb 2025|(none)", strings.Join(texts, "|"))
	assert.Len(t, drawing.Paths, 1, "only the zero line: no line crosses the gap")
	assert.Len(t, drawing.Dots, 2)
}

func TestAChartSaysWhatItLeavesOut(t *testing.T) {
	t.Parallel()
	columns := []exporter.Column{column("Name", exporter.Text, exporter.RoleGroup)}
	row := []exporter.Value{exporter.TextValue("a")}
	for i := range 11 {
		role := exporter.RoleMeasure
		if i == 10 {
			role = exporter.RoleTotal
		}
		for _, measure := range []string{"Orders", "Items"} {
			c := column(strconv.Itoa(i)+": "+measure, exporter.Int, role)
			c.Measure = measure
			columns = append(columns, c)
			row = append(row, exporter.IntValue(int64(i)))
		}
	}
	rows := make([][]exporter.Value, 1500)
	for i := range rows {
		rows[i] = row
	}
	chart := chartOf(t, report.Bar, columns, rows)
	assert.Equal(t, "The chart shows the first 60 of 1,500 groups and the 8 largest of 10 series. The table has them all.", chart.Note)
	require.Len(t, chart.Panels, 2)
	assert.Equal(t, "Items by Name", chart.Panels[1].Title)
	assert.Equal(t, "2", chart.Panels[1].Series[0].Name)
	assert.Equal(t, "9", chart.Panels[1].Series[7].Name)
}

func TestEveryShapeIsInsideTheDrawing(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		columns := []exporter.Column{column("Group", exporter.Text, exporter.RoleGroup)}
		var scales []float64
		for range 1 + random.IntN(10) {
			columns = append(columns, column("Measure", exporter.Float64, exporter.RoleMeasure))
			scales = append(scales, []float64{0, 1, 1e6, 1e-7, 1e-320, 1e299, math.MaxFloat64, math.NaN()}[random.IntN(8)])
		}
		rows := make([][]exporter.Value, 1+random.IntN(70))
		for i := range rows {
			rows[i] = []exporter.Value{exporter.TextValue(strings.Repeat("x", random.IntN(50)))}
			for _, scale := range scales {
				rows[i] = append(rows[i], exporter.Float64Value((random.Float64()-0.3)*scale))
			}
		}
		limited := canvas
		limited.MaxHeight = 700
		drawing := chartOf(t, []string{report.Bar, report.Line}[random.IntN(2)], columns, rows).Draw(limited)
		require.LessOrEqual(t, drawing.Height, 700.01)
		var points []report.Point
		for _, r := range drawing.Rects {
			points = append(points, r.Point, report.Point{X: r.X + r.Width, Y: r.Y + r.Height})
		}
		for _, path := range drawing.Paths {
			points = append(points, path.Points...)
		}
		for _, text := range drawing.Texts {
			points = append(points, text.Point)
		}
		for _, p := range points {
			if !(p.X >= 0 && p.X <= drawing.Width && p.Y >= 0 && p.Y <= drawing.Height) {
				t.Fatalf("%v is outside %v by %v", p, drawing.Width, drawing.Height)
			}
		}
	}
}
