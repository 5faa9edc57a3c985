//go:build !quick

package format_test

import (
	"archive/zip"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

// assertNPMReadersSee compares a workbook's values, as JSON by sheet name, with what
// ExcelJS and read-excel-file each read.
func assertNPMReadersSee(t *testing.T, want, file string) {
	t.Helper()
	for _, library := range []string{"exceljs", "read-excel-file"} {
		assert.JSONEq(t, want, readWithNPM(t, library, file), library)
	}
}

func readWithNPM(t *testing.T, library, file string) string {
	t.Helper()
	require.DirExists(t, "../../node_modules", "run `make npm-tools` to install the readers")
	path := filepath.Join(t.TempDir(), "book.xlsx")
	require.NoError(t, os.WriteFile(path, []byte(file), 0o600))
	var stderr strings.Builder
	node := exec.CommandContext(t.Context(), "node", "testdata/jsreaders/read.js", library, path)
	node.Stderr = &stderr
	output, err := node.Output()
	require.NoError(t, err, "%s: %s", library, &stderr)
	return string(output)
}

func TestNPMReadersOpenLinksFormulasAndEmptyText(t *testing.T) {
	t.Parallel()
	source := newTable([]string{"link", "link", "formula", "empty", "id"},
		row{text("a"), text("https://example.com/a"), null(), text(""), integer(7)})
	source.columns[1].Style.LinksPrevious = true
	source.columns[2].Style.Formula = "=D{row}*2"
	file, _ := export(t, format.XLSX(), `"include_headers": false`, source)
	// Both libraries read empty text as no value.
	assert.JSONEq(t, `{"orders": [[{"text": "a", "hyperlink": "https://example.com/a"}, {"formula": "D1*2"}, null, 7]]}`, readWithNPM(t, "exceljs", file))
	assert.JSONEq(t, `{"orders": [["a", null, null, 7]]}`, readWithNPM(t, "read-excel-file", file))
}

func TestNPMReadersOpenAWorkbook(t *testing.T) {
	t.Parallel()
	source := newTable([]string{"id", "name", "price", "paid", "day"},
		row{integer(1), text("Zoë <&>"), decimal("1.50"), exporter.BoolValue(true), timeValue(exporter.Date, "2024-03-01T00:00:00Z")},
		row{null(), text("b"), null(), exporter.BoolValue(false), null()})
	file, _ := export(t, format.XLSX(), "", source)
	assertNPMReadersSee(t, `{"orders": [
		["id", "name", "price", "paid", "day"],
		[1, "Zoë <&>", 1.5, true, "2024-03-01T00:00:00.000Z"],
		[null, "b", null, false, null]]}`, file)
}

func TestNPMReadersOpenAFilledTemplate(t *testing.T) {
	t.Parallel()
	f := withTemplate(t, func(book *excelize.File) []error {
		_, err := book.NewSheet("Notes")
		return []error{
			err,
			book.SetCellStr("Notes", "A1", "kept"),
			book.SetSheetRow("Sheet1", "A2", &[]string{"left", "old", "old", "right"}),
		}
	})
	source := newTable([]string{"name", "count"}, row{text("a"), integer(1)}, row{null(), integer(2)})
	file, _ := export(t, f, `"template": "t", "start_cell": "B1"`, source)
	assertNPMReadersSee(t, `{"Notes": [["kept"]], "Sheet1": [
		[null, "name", "count", null],
		["left", "a", 1, "right"],
		[null, null, 2, null]]}`, file)
}

func TestEveryXLSXCellHasAReference(t *testing.T) {
	t.Parallel()
	source := newTable([]string{"value", "formula"}, row{integer(1), null()}, row{null(), null()})
	source.columns[1].Style.Formula = "=Z{row}*2"
	file, _ := export(t, format.XLSX(), `"start_cell": "Z7", "title": "Title"`, source)
	parts, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	sheet, err := fs.ReadFile(parts, "xl/worksheets/sheet1.xml")
	require.NoError(t, err)

	var places []string
	for _, tag := range regexp.MustCompile(`<c\b(?:[^>]* r="(\w+)")?`).FindAllStringSubmatch(string(sheet), -1) {
		places = append(places, tag[1])
	}
	assert.Equal(t, []string{"Z7", "Z8", "AA8", "Z9", "AA9", "Z10", "AA10"}, places)
}
