package format_test

import (
	"archive/zip"
	"bytes"
	"image"
	"image/png"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/xlsx"
)

// withTemplate returns the format with one template, "t", whose first sheet is Sheet1.
func withTemplate(t *testing.T, build func(*excelize.File) []error) exporter.Format {
	t.Helper()
	book := excelize.NewFile()
	for _, err := range build(book) {
		require.NoError(t, err)
	}
	file, err := book.WriteToBuffer()
	require.NoError(t, err)
	template, err := xlsx.ReadTemplate(file)
	require.NoError(t, err)
	return xlsx.Format(map[string]*xlsx.Template{"t": template})
}

func TestATemplateKeepsAllButTheFilledCells(t *testing.T) {
	t.Parallel()
	var logo bytes.Buffer
	require.NoError(t, png.Encode(&logo, image.NewGray(image.Rect(0, 0, 4, 4))))
	f := withTemplate(t, func(b *excelize.File) []error {
		yellow, styleErr := b.NewStyle(&excelize.Style{Fill: excelize.Fill{Type: "pattern", Pattern: 1, Color: []string{"FFFF00"}}})
		_, sheetErr := b.NewSheet("Notes")
		return []error{
			styleErr, sheetErr, b.SetCellStr("Notes", "A1", "kept"),
			b.SetCellStr("Sheet1", "A1", "Total"), b.SetCellInt("Sheet1", "B1", 999), b.SetCellFormula("Sheet1", "B1", "SUM(C3:C9)"),
			b.SetSheetRow("Sheet1", "A3", &[]string{"left", "old", "old", "right"}), b.SetCellStr("Sheet1", "B6", "below"),
			b.SetCellStyle("Sheet1", "C3", "C3", yellow), b.SetCellFormula("Sheet1", "C4", "1+1"), b.MergeCell("Sheet1", "B5", "C5"),
			b.SetColWidth("Sheet1", "A", "B", 33), b.SetCellHyperLink("Sheet1", "A1", "https://example.com/own", "External"),
			b.AddPictureFromBytes("Sheet1", "F1", &excelize.Picture{Extension: ".png", File: logo.Bytes(), Format: &excelize.GraphicOptions{}}),
		}
	})
	source := newTable([]string{"name", "name", "price"},
		row{text("a"), text("https://example.com/a"), decimal("1.50")}, row{null(), null(), decimal("2.25")}, row{text("c"), null(), integer(1)})
	source.columns[1].Style.LinksPrevious = true
	const options = `"template": "t", "start_cell": "B2"`
	file, warnings := export(t, f, options, source)
	assert.Equal(t, []exporter.Warning{{Code: "formula_overwritten", Column: "price", Count: 1, FirstRow: 2}}, warnings)
	var shown []string
	for _, r := range throughLibreOffice(t, file) {
		shown = append(shown, strings.TrimRight(strings.Join(r, "|"), "|"))
	}
	assert.Equal(t, []string{"Total|4.75", "|name|price", "left|a|1.50|right", "||2.25", "|c|1", "|below"}, shown)

	book := openXLSX(t, file)
	assert.Equal(t, [][]string{{"kept"}}, rowsOf(t, book, "Notes"))
	assert.Equal(t, []string{"FFFF00"}, styleAt(t, book, "Sheet1", "C3").Fill.Color)
	assert.Empty(t, styleAt(t, book, "Sheet1", "C4").Fill.Color)
	pictures, err := book.GetPictures("Sheet1", "F1")
	require.NoError(t, err)
	require.Len(t, pictures, 1)
	assert.Equal(t, logo.Bytes(), pictures[0].File)
	width, err := book.GetColWidth("Sheet1", "B")
	require.NoError(t, err)
	assert.Equal(t, 33.0, width)
	for place, want := range map[string]string{"A1": "https://example.com/own", "B3": "https://example.com/a"} {
		_, target, err := book.GetCellHyperLink("Sheet1", place)
		require.NoError(t, err)
		assert.Equal(t, want, target)
	}

	other, _ := export(t, f, `"template": "t", "sheet_name": "Data"`, oneColumn(decimal("1.000")))
	book = openXLSX(t, other)
	assert.Equal(t, []string{"Sheet1", "Notes", "Data"}, book.GetSheetList())
	assert.Equal(t, []string{"left", "old", "old", "right"}, rowsOf(t, book, "Sheet1")[2])
	assert.Equal(t, [][]string{{"v"}, {"1.000"}}, rowsOf(t, book, "Data"))
	again, _ := export(t, f, options, source)
	assert.True(t, file == again, "an export leaves the template as it was")
}

func TestATemplateMayCountDaysFrom1904(t *testing.T) {
	t.Parallel()
	f := withTemplate(t, func(b *excelize.File) []error {
		return []error{b.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)})}
	})
	file, _ := export(t, f, `"template": "t"`, oneColumn(timeValue(exporter.Date, "2024-01-01T00:00:00Z"), timeValue(exporter.Date, "1903-12-31T00:00:00Z")))
	rows, err := openXLSX(t, file).GetRows("Sheet1", excelize.Options{RawCellValue: true})
	require.NoError(t, err)
	assert.Equal(t, [][]string{{"v"}, {"43830"}, {"1903-12-31"}}, rows)
}

func TestRowsMayNotDamageATemplate(t *testing.T) {
	t.Parallel()
	f := withTemplate(t, func(b *excelize.File) []error {
		return []error{
			b.AddTable("Sheet1", &excelize.Table{Range: "A1:B9"}),
			b.SetCellFormula("Sheet1", "A3", "1+1", excelize.FormulaOpts{Type: new(excelize.STCellFormulaTypeShared), Ref: new("A3:B3")}),
		}
	})
	source := oneColumn(integer(1), integer(2))
	assert.ErrorContains(t, check(newJob(t, f, `"template": "u"`, source)), `unknown template "u"`)
	assert.ErrorContains(t, check(newJob(t, f, `"template": "t"`, source)), "A1:B1, the header of a table")
	below := newJob(t, f, `"template": "t", "start_cell": "A2", "include_headers": false`, source)
	assert.ErrorContains(t, below.Write(t.Context(), io.Discard), "holds the formula of A3:B3")
}

func TestABadTemplateIsRefused(t *testing.T) {
	t.Parallel()
	zipped := func(name, content string) string {
		var file bytes.Buffer
		w := zip.NewWriter(&file)
		part, err := w.Create(name)
		require.NoError(t, err)
		_, err = io.WriteString(part, content)
		require.NoError(t, err)
		require.NoError(t, w.Close())
		return file.String()
	}
	for want, file := range map[string]string{
		"not an .xlsx file":        "id,name\n",
		"over the limit of 8 MiB":  strings.Repeat("x", 8<<20+1),
		"over the limit of 16 MiB": zipped("big", strings.Repeat("x", 16<<20+1)),
		"is missing":               zipped("readme", "x"),
		"syntax error":             zipped("[Content_Types].xml", "<Types"),
	} {
		_, err := xlsx.ReadTemplate(strings.NewReader(file))
		assert.ErrorContains(t, err, want)
	}
}
