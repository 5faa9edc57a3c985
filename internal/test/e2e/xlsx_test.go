package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/test/harness"
)

// workbook waits for an export and opens its file.
func (s *stack) workbook(id string) *excelize.File {
	s.T.Helper()
	book, err := excelize.OpenReader(bytes.NewReader(s.Download(id)))
	require.NoError(s.T, err)
	s.T.Cleanup(func() { _ = book.Close() })
	return book
}

// rawCells returns a sheet's values with no number format applied.
func rawCells(t *testing.T, book *excelize.File, sheet string) [][]string {
	t.Helper()
	rows, err := book.GetRows(sheet, excelize.Options{RawCellValue: true})
	require.NoError(t, err)
	return rows
}

func TestXLSXFromQueueToFile(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE kinds (id int PRIMARY KEY, big bigint, small numeric(10,4), yes boolean, zip text, sum text, odd text, day date, early date, at timestamptz);
			INSERT INTO kinds VALUES (7, 9007199254740995, 0.0025, true, '01067', '=1+1', ' b' || chr(12) || '_x0042_', '2024-03-01', '1815-06-18', '2024-02-29 23:00Z');
			CREATE TABLE essays AS SELECT 1 AS id, to_jsonb(repeat('y', 33000)) AS doc`,
		Config: `datasets: {kinds: {table: kinds}, essays: {table: essays}, tall: {sql: "SELECT generate_series(1, 1048576) AS id"}}`,
	})

	t.Run("values keep their digits", func(t *testing.T) {
		s := s.in(t)
		id := s.Submit(`{"dataset": "kinds", "format": "xlsx", "timezone": "Asia/Bangkok"}`)
		assert.Equal(t, []string{"7", "9007199254740995", "0.0025", "1", "01067", "=1+1", " b\f_x0042_", "45352", "1815-06-18", "45352.25"},
			rawCells(t, s.workbook(id), "kinds")[1])
		assert.Empty(t, s.Get(id).Warnings)
	})

	t.Run("a cut value is counted", func(t *testing.T) {
		s := s.in(t)
		id := s.Submit(`{"format": "xlsx", "sheets": [{"dataset": "kinds"}, {"dataset": "essays"}]}`)
		assert.Len(t, rawCells(t, s.workbook(id), "essays")[1][1], 32_767)
		assert.Equal(t, []exporter.Warning{{Code: "truncated", Column: "essays!doc", Count: 1, FirstRow: 1}}, s.Get(id).Warnings)
	})

	t.Run("a link is made of fields", func(t *testing.T) {
		s := s.in(t)
		book := s.workbook(s.Submit(`{"dataset": "kinds", "format": "xlsx", "columns": [{"field": "id", "link": "https://example.com/?q={sum}"}, "zip"]}`))
		assert.Equal(t, [][]string{{"id", "zip"}, {"7", "01067"}}, rawCells(t, book, "kinds"))
		_, target, err := book.GetCellHyperLink("kinds", "A2")
		require.NoError(t, err)
		assert.Equal(t, "https://example.com/?q=%3D1%2B1", target)
	})

	t.Run("a full sheet goes on under the same header", func(t *testing.T) {
		s := s.in(t)
		file := s.Download(s.Submit(`{"dataset": "tall", "format": "xlsx"}`))
		parts, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
		require.NoError(t, err)
		first, err := fs.ReadFile(parts, "xl/worksheets/sheet1.xml")
		require.NoError(t, err)
		assert.Equal(t, 1_048_576, bytes.Count(first, []byte("</row>")))
		book, err := excelize.OpenReader(bytes.NewReader(file))
		require.NoError(t, err)
		defer book.Close()
		assert.Equal(t, [][]string{{"id"}, {"1048576"}}, rawCells(t, book, "tall (2)"))
	})
}

func TestSheetsAreReadFromOneSnapshot(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	open := s.closeGate()
	id := s.Submit(`{"format": "xlsx", "sheets": [` + gatedSpec + `, {"name": "Pets", "dataset": "pets", "columns": ["name"]}]}`)
	s.waitForProgress(id)
	s.DB.Exec(t, `DELETE FROM pets`)
	open()
	assert.Equal(t, [][]string{{"name"}, {"Ada"}, {"Bo"}, {"Cy"}}, rawCells(t, s.workbook(id), "Pets"))
}

func TestAnAPIKeysRightsHoldInsideSheets(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL:    `CREATE TABLE bills (id int PRIMARY KEY, tenant int); INSERT INTO bills VALUES (1, 1), (2, 2)`,
		Config: `datasets: {all: {table: bills}, own: {table: bills, scope: {field: tenant, op: eq, value: {context: tenant}}}}`,
		Keys:   fmt.Sprintf(`  - {name: two, token: %s, datasets: [own], context: {tenant: "2"}}`, harness.Token("two")),
	})
	two := s.as("two")
	book := two.workbook(two.Submit(`{"format": "xlsx", "context": {"tenant": "1"}, "sheets": [{"dataset": "own"}, {"dataset": "own", "context": {"tenant": "1"}}]}`))
	for _, sheet := range []string{"own", "own (2)"} {
		assert.Equal(t, [][]string{{"id", "tenant"}, {"2", "2"}}, rawCells(t, book, sheet))
	}
	two.SubmitRejected(`{"format": "xlsx", "sheets": [{"dataset": "own"}, {"dataset": "all"}]}`, 403, "all")

	const computed = `"dataset": "own", "columns": ["id", {"formula": "=A{row}*10", "label": "tenfold"}]`
	two.SubmitRejected(`{"format": "xlsx", `+computed+`}`, 403, "formula")
	two.SubmitRejected(`{"format": "xlsx", "sheets": [{`+computed+`}]}`, 403, "formula")
	saved := s.Call("PUT", "/v1/layouts/tenfold", `{"format": "xlsx", `+computed+`}`)
	require.Equal(t, 201, saved.Status, "%s", saved.Body)
	result, err := two.workbook(two.Submit(`{"layout": "tenfold"}`)).CalcCellValue("own", "B2")
	require.NoError(t, err)
	assert.Equal(t, "20", result)
}

func TestATemplateComesFromTheConfig(t *testing.T) {
	t.Parallel()
	path, template := filepath.Join(t.TempDir(), "letter.xlsx"), excelize.NewFile()
	require.NoError(t, template.SetCellStr("Sheet1", "A1", "Our pets"))
	require.NoError(t, template.SaveAs(path))
	s := start(t, withPets(setup{Config: fmt.Sprintf("templates: {letter: %q}", path)}))
	book := s.workbook(s.Submit(`{"dataset": "pets", "format": "xlsx", "limit": 1, "options": {"template": "letter", "start_cell": "A2"}}`))
	assert.Equal(t, [][]string{{"Our pets"}, {"id", "name"}, {"1", "Ada"}}, rawCells(t, book, "Sheet1"))
	s.SubmitRejected(`{"dataset": "pets", "format": "xlsx", "options": {"template": "leter"}}`, 422, "options.template", `"letter"`)

	_, err := outflow.NewWorker(t.Context(), outflow.Options{Config: []byte(strings.Replace(s.Config, "letter.xlsx", "gone.xlsx", 1))})
	assert.ErrorContains(t, err, "templates.letter: cannot use the workbook")
}
