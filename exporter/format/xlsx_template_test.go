package format_test

import (
	"archive/zip"
	"bytes"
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
