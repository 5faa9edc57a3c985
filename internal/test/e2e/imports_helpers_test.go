package e2e

import (
	"bytes"
	"encoding/csv"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/tasks/record"
)

// writable is the source that the tests' targets name.
const writable = `  primary: {url: "$DATABASE", writable: true}`

// withPeople is a setup with the target people, which upserts into an empty table.
func withPeople(s setup) setup {
	s.Sources = writable
	s.SQL = "CREATE TABLE people (id int PRIMARY KEY, name text, zip text, born date, paid numeric(8,2));" + s.SQL
	s.Config = `
imports:
  people:
    source: primary
    table: people
    mode: upsert
    columns: {id: {required: true}, name: {aliases: [full name], max_length: 50}, zip: {}, born: {}, paid: {}}
` + s.Config
	return s
}

// runImport imports a file, which must complete.
func (s *stack) runImport(query, file string) record.PendingExport {
	s.T.Helper()
	job := s.WaitImport(s.SubmitImport(query, file))
	require.NoError(s.T, job.Err())
	return job
}

// requireImportFails requires that an import fails at its first attempt, with each mention.
func (s *stack) requireImportFails(query, file string, mentions ...string) record.PendingExport {
	s.T.Helper()
	job := s.WaitImport(s.SubmitImport(query, file))
	require.Equal(s.T, record.Failed, job.Status)
	require.Equal(s.T, 1, job.Attempts)
	for _, mention := range mentions {
		require.ErrorContains(s.T, job.Error, mention)
	}
	return job
}

// importReport returns the lines of an import's report, by its signed link, with bars between their cells.
func (s *stack) importReport(job record.PendingExport) (lines []string) {
	s.T.Helper()
	r := s.as("").Call("GET", job.ReportURL, "")
	require.Equal(s.T, http.StatusOK, r.Status, "%s", r.Body)
	rows, err := csv.NewReader(bytes.NewReader(r.Body)).ReadAll()
	require.NoError(s.T, err)
	require.Equal(s.T, "\ufeffsheet,row,column,value,outcome,cause", strings.Join(rows[0], ","))
	for _, row := range rows[1:] {
		lines = append(lines, strings.TrimPrefix(strings.Join(row, "|"), "|"))
	}
	return lines
}

// tableRows returns the rows of a FROM clause as Postgres writes them, in the order of the first column.
func (s *stack) tableRows(from string) (rows []string) {
	s.T.Helper()
	for _, row := range s.DB.Select(s.T, "SELECT t::text FROM (SELECT * FROM "+from+" ORDER BY 1) t") {
		rows = append(rows, row[0])
	}
	return rows
}

type sheetData struct {
	name string
	rows [][]any
}

func workbook(t *testing.T, tabs ...sheetData) string {
	t.Helper()
	book := excelize.NewFile()
	require.NoError(t, book.SetSheetName("Sheet1", tabs[0].name))
	for _, tab := range tabs {
		_, err := book.NewSheet(tab.name)
		require.NoError(t, err)
		for i, row := range tab.rows {
			cell, _ := excelize.CoordinatesToCellName(1, i+1)
			require.NoError(t, book.SetSheetRow(tab.name, cell, &row))
		}
	}
	file, err := book.WriteToBuffer()
	require.NoError(t, err)
	return file.String()
}
