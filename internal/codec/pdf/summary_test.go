//go:build !quick

package pdf_test

import (
	"fmt"
	"image"
	"image/color"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

var null exporter.Value

func rolledUp() exporter.Column { return withRole(exporter.RoleRolledUp, "rolled_up", exporter.Int) }

func TestTotalsAreLabelledAndBold(t *testing.T) {
	t.Parallel()
	revenue := withRole(exporter.RoleMeasure, "Revenue", exporter.Decimal)
	revenue.Style.NumberFormat = "#,##0.00"
	source := newTable(withRole(exporter.RoleGroup, "Country", exporter.Text), withRole(exporter.RoleGroup, "Plan", exporter.Text), revenue, rolledUp()).
		add(text("DE"), null, decimal("8888"), integer(0)).
		add(text("DE"), null, decimal("8888"), integer(1)).
		add(null, null, decimal("8888"), integer(2))
	job := newJob(t, "", source)
	job.Format = pdf.Format(pdf.Settings{MaxRows: 1})
	file := write(t, job)
	assert.Contains(t, strings.Join(strings.Fields(poppler.Text(t, file, "-layout")[0]), " "),
		"Country Plan Revenue DE (none) 8,888.00 DE Total 8,888.00 Total 8,888.00 orders")

	picture := poppler.FirstPageImage(t, file)
	var ink []int
	for _, word := range checkedPages(t, file)[0].Words {
		if word.Text == "8,888.00" {
			ink = append(ink, inkOf(picture, word))
		}
	}
	assert.Greater(t, min(ink[1], ink[2]), ink[0]*5/4)
}

func TestAWidePivotRepeatsItsGroups(t *testing.T) {
	t.Parallel()
	source := newTable(withRole(exporter.RoleGroup, "Country", exporter.Text))
	values := []exporter.Value{text("Portugal")}
	for i := range 40 {
		source.columns = append(source.columns, withRole(exporter.RoleMeasure, fmt.Sprintf("plan%d", i), exporter.Int))
		values = append(values, integer(1_000_000+i))
	}
	pages := checkedPages(t, export(t, "", source.add(values...)))
	counts := countWords(pages)
	require.Greater(t, len(pages), 1)
	assert.Equal(t, []int{len(pages), 1, 0}, []int{counts["Portugal"], counts["1000039"], counts["#"]})

	charted := poppler.Text(t, export(t, `"chart": "bar"`, source), "-layout")
	assert.Len(t, charted, len(pages)+1, "the chart has a page of its own")
}

func TestLabelsWrapBeforeATableContinuesOnAnotherPage(t *testing.T) {
	t.Parallel()
	source := grid(1, 14)
	for i := range source.columns {
		source.columns[i].Name = fmt.Sprintf("Enterprise plan%d: Revenue", i)
	}
	assert.Len(t, checkedPages(t, export(t, "", source)), 1)
}

func TestAChartIsDrawnAboveTheTable(t *testing.T) {
	t.Parallel()
	// The first page of the longer table is written before its chart is known.
	for _, days := range []int{5, 1100} {
		source := newTable(withRole(exporter.RoleGroup, "Day", exporter.Date), withRole(exporter.RoleMeasure, "Orders", exporter.Int))
		for i := range days {
			source.add(exporter.TimeValue(exporter.Date, time.Date(2022, 1, 1+i, 0, 0, 0, 0, time.UTC)), integer(10+i))
		}
		area := map[string]int{}
		for _, kind := range []string{"bar", "line"} {
			file := export(t, `"chart": "`+kind+`"`, source)
			assert.NotContains(t, file, "/Image")
			pages := checkedPages(t, file)
			var bottom int
			area[kind], bottom = findColored(poppler.FirstPageImage(t, file))
			assert.Positive(t, area[kind])
			assert.Less(t, float64(bottom), findWord(t, pages[0], "2022-01-01").Top)
		}
		assert.Greater(t, area["bar"], 5*area["line"])
	}
}

// findColored returns the number of pixels that are clearly not gray, and the lowest line that has one.
func findColored(picture image.Image) (pixels, bottom int) {
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if c, _ := color.RGBAModel.Convert(picture.At(x, y)).(color.RGBA); max(c.R, c.G, c.B)-min(c.R, c.G, c.B) > 60 {
				pixels++
				bottom = y
			}
		}
	}
	return pixels, bottom
}
