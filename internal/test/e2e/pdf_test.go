package e2e

import (
	"archive/zip"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"codeberg.org/go-fonts/dejavu/dejavusansmono"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

// pdfWords returns the words of a PDF, with one space between them.
func pdfWords(t *testing.T, file string) string {
	t.Helper()
	return strings.Join(strings.Fields(strings.Join(poppler.Text(t, file, "-layout"), " ")), " ")
}

func TestPDFOnEveryPath(t *testing.T) {
	t.Parallel()
	// Only the added font has 𝙰, and no font has 売.
	s := start(t, setup{
		SQL: `CREATE TABLE sales (id int PRIMARY KEY, city text, total numeric(8,2));
			INSERT INTO sales VALUES (1, 'Łódź𝙰', 1200.5), (2, 'Łódź𝙰', 2), (3, 'Oslo売', 3), (4, NULL, 4)`,
		Config: fmt.Sprintf("datasets: {sales: {table: sales}}\nlimits: {pdf_rows: 3}\npdf: {fonts: [%q]}", tempFile(t, "mono.ttf", string(dejavusansmono.TTF))),
	})
	const firstRows = "id city total 1 Łódź𝙰 1200.50 2 Łódź𝙰 2.00"

	t.Run("the queue", func(t *testing.T) {
		s := s.in(t)
		const request = `{"dataset": "sales", "format": "pdf", "limit": 3, "filename": "x"}`
		name, contentType, content := s.downloadWithHeaders(request)
		assert.Equal(t, []string{"x.pdf", "application/pdf"}, []string{name, contentType})
		assert.Contains(t, pdfWords(t, content), firstRows+" 3 Oslo\ufffd 3.00")
		warnings := s.Wait(s.Submit(request)).Warnings
		require.Len(t, warnings, 1)
		assert.Equal(t, "invalid_character city 1 3", fmt.Sprintf("%s %s %d %d", warnings[0].Code, warnings[0].Column, warnings[0].Count, warnings[0].FirstRow))
	})

	t.Run("enqueue run takes the format from the name", func(t *testing.T) {
		saved := filepath.Join(t.TempDir(), "x.pdf")
		s.in(t).runEnqueue(cli.ExitOK, "run", "sales", "--limit", "2", "-c", tempFile(t, "outflow.yaml", s.Config), "-o", saved)
		assert.Contains(t, pdfWords(t, readFile(t, saved)), firstRows)
	})

	t.Run("a summary with totals and a chart", func(t *testing.T) {
		words := pdfWords(t, s.in(t).ExportFile(`{"dataset": "sales", "format": "pdf", "options": {"chart": "bar"}, "summary": {"by": ["city"], "totals": "grand",
			"measures": [{"field": "total", "aggregate": "sum", "label": "Sum", "number_format": "#,##0.00"}]}}`))
		assert.Contains(t, words, "Sum by city")
		assert.Contains(t, words, "(none) 4.00 Total 1,209.50")
	})

	t.Run("more rows than the limit", func(t *testing.T) {
		s := s.in(t)
		var refusal *spec.Error
		export := s.Wait(s.Submit(`{"dataset": "sales", "format": "pdf"}`))
		require.ErrorAs(t, export.Err(), &refusal)
		assert.Equal(t, spec.CodeLimitExceeded, refusal.Code)
		assert.Contains(t, string(s.Expect(422, "GET", "/v1/datasets/sales/export?format=pdf", "")), "limits.pdf_rows")
	})

	t.Run("the limit is for each part", func(t *testing.T) {
		file := s.in(t).ExportFile(`{"dataset": "sales", "format": "pdf", "max_rows_per_file": 2}`)
		archive, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
		require.NoError(t, err)
		names, err := fs.Glob(archive, "*.pdf")
		require.NoError(t, err)
		require.Len(t, names, 2)
		part, err := fs.ReadFile(archive, names[0])
		require.NoError(t, err)
		assert.Contains(t, pdfWords(t, string(part)), firstRows+" sales Page 1 of 1")
	})
}
