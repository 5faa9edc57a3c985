//go:build !quick

package format_test

import (
	"bytes"
	"encoding/csv"
	"image"
	"image/png"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

// throughLibreOffice returns the first sheet as LibreOffice shows it.
func throughLibreOffice(t *testing.T, file string) [][]string {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "book.xlsx"), []byte(file), 0o600))
	convert := exec.CommandContext(t.Context(), "soffice", "--headless", "-env:UserInstallation=file://"+filepath.Join(dir, "profile"),
		"--convert-to", "csv:Text - txt - csv (StarCalc):44,34,76", "--outdir", dir, filepath.Join(dir, "book.xlsx"))
	convert.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	output, err := convert.CombinedOutput()
	require.NoError(t, err, "%s", output)
	shown, err := os.ReadFile(filepath.Join(dir, "book.csv"))
	require.NoError(t, err, "%s", output)
	rows, err := csv.NewReader(bytes.NewReader(shown)).ReadAll()
	require.NoError(t, err)
	return rows
}

func TestXLSXCellsAreTypedAndShownWhole(t *testing.T) {
	t.Parallel()
	const isText, isNumber = "text", "number"
	cases := []struct {
		value       exporter.Value
		kind, shown string
	}{
		{integer(-42), isNumber, "-42"},
		{integer(999_999_999_999_999), isNumber, "999999999999999"},
		{integer(1_000_000_000_000_000), isText, "1000000000000000"},
		{decimal("-7.50"), isNumber, "-7.50"},
		{decimal("0.0004"), isNumber, "0.0004"},
		{decimal("123456789012"), isNumber, "123456789012"},
		{decimal("1.5000000000000000"), isNumber, "1.5000000000000000"},
		{decimal("1234567890123.45"), isNumber, "1234567890123.45"},
		{decimal("12345678901234.56"), isText, "12345678901234.56"},
		{decimal("0." + strings.Repeat("0", 400) + "1"), isText, "0." + strings.Repeat("0", 400) + "1"},
		{exporter.Float32Value(0.1), isNumber, "0.1"},
		{exporter.Float64Value(5e-324), isText, "5e-324"},
		{exporter.Float64Value(1.5e308), isText, "1.5e+308"},
		{exporter.Float64Value(math.NaN()), isText, "NaN"},
		{timeValue(exporter.Date, "1900-02-28T00:00:00Z"), isText, "1900-02-28"},
		{timeValue(exporter.Date, "1900-03-01T00:00:00Z"), isNumber, "1900-03-01"},
		{timeValue(exporter.Date, "9999-12-31T00:00:00Z"), isNumber, "9999-12-31"},
		{exporter.TimeValue(exporter.Date, time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)), isText, "10000-01-01"},
		{timeValue(exporter.Timestamp, "1969-07-20T20:17:40Z"), isNumber, "1969-07-20 20:17:40"},
		{timeValue(exporter.TimestampTZ, "2024-12-31T23:30:00-05:00"), isNumber, "2024-12-31 23:30:00"},
		{timeValue(exporter.Timestamp, "9999-12-31T23:59:59.999999Z"), isText, "9999-12-31T23:59:59.999999"},
		{exporter.EpochValue(exporter.TimestampTZ, math.MaxInt64, 3600), isText, "Infinity"},
		{exporter.EpochValue(exporter.Date, math.MaxInt64, 0), isText, "Infinity"},
		{text("=2+3"), isText, "=2+3"},
		{text(" 007 "), isText, " 007 "},
		{text("a\v_x0041_ _x005F_ _x41_ _x0042\v"), isText, "a\v_x0041_ _x005F_ _x41_ _x0042\v"},
		{text("売上\n😀 <&>"), isText, "売上\n😀 <&>"},
	}
	source := newTable([]string{"v", "kind"})
	source.columns[1].Style.Formula = `=IF(ISNUMBER(A{row}),"number",IF(ISTEXT(A{row}),"text","other"))`
	want := [][]string{{"v", "kind"}}
	for _, c := range cases {
		source.rows, want = append(source.rows, row{c.value, null()}), append(want, []string{c.shown, c.kind})
	}
	file, warnings := export(t, format.XLSX(), "", source)
	assert.Empty(t, warnings)
	assert.Equal(t, want, throughLibreOffice(t, file))
	for i, got := range rowsOf(t, openXLSX(t, file), "orders") {
		assert.Equal(t, want[i][0], got[0])
	}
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
