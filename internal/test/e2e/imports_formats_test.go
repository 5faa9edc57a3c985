package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

func TestEachFormatThatLibreOfficeSavesImportsLikeItsCSV(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		Sources: writable,
		SQL: `CREATE TABLE items (code text PRIMARY KEY, phone text, name text, price numeric(9,2), sold bool,
			since date, seen timestamp, opens time, took interval)`,
		Config: "imports: {items: {source: primary, table: items, mode: insert}}",
	})
	const sheet = "Sheet1"
	book := excelize.NewFile()
	require.NoError(t, book.SetSheetRow(sheet, "A1", &[]string{"code", "phone", "name", "price", "sold", "since", "seen", "opens", "took"}))
	require.NoError(t, book.SetSheetRow(sheet, "A2", &[]any{420, 5551234, " Zoë,\n\"東京\"  ", 1234.5, true, 45293, 45293.127835648148, 0.375, 2.125}))
	require.NoError(t, book.SetSheetRow(sheet, "A4", &[]any{"A-7", 2125551234, 4711, -0.07, false, 61, 36526, 0.999988425925926, 0.25}))
	require.NoError(t, book.SetCellInt(sheet, "A5", 7))
	require.NoError(t, book.SetCellFormula(sheet, "D5", "105.1-100"))
	for column, format := range map[string]string{
		"A": "00000", "B": "[<=9999999]###-####;(###) ###-####", "D": "#,##0.00",
		"F": "d mmm yyyy", "G": "yyyy-mm-dd hh:mm:ss", "H": "h:mm:ss AM/PM", "I": "[h]:mm:ss",
	} {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
		require.NoError(t, err)
		require.NoError(t, book.SetColStyle(sheet, column, style))
	}
	written, err := book.WriteToBuffer()
	require.NoError(t, err)

	for format, file := range testenv.SavedByLibreOffice(t, written.String(), "csv", "xlsx", "xls", "ods") {
		s.DB.Exec(t, "TRUNCATE items")
		job := s.runImport("target=items", file)
		assert.Equal(t, format, job.Format)
		assert.Empty(t, job.Warnings, format)
		assert.ElementsMatch(t, []string{
			"(00420,555-1234,\" Zoë,\n\"\"東京\"\"  \",1234.50,t,2024-01-02,\"2024-01-02 03:04:05\",09:00:00,51:00:00)",
			`(A-7,"(212) 555-1234",4711,-0.07,f,1900-03-01,"2000-01-01 00:00:00",23:59:59,06:00:00)`,
			"(00007,,,5.10,,,,,)",
		}, s.tableRows("items"), format)
	}
}

func TestTheValuesOfAJSONFileKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		Sources: writable,
		SQL: `CREATE TABLE things (id bigint PRIMARY KEY, amount numeric, note text, extra jsonb, kept text DEFAULT 'kept');
			INSERT INTO things VALUES (2, 2, 'old', '2', 'mine')`,
		Config: "imports: {things: {source: primary, table: things, mode: upsert}}",
	})
	job := s.runImport("target=things&decimal_separator=,&on_error=skip", `{"id": 9007199254740993, "amount": 1.234, "note": 1.50, "extra": "[1]"}
		{"id": 2, "amount": "1,5", "extra": [1]}
		{"id": 1e15, "note": "", "extra": ""}
		{"id": 4, "amount": [1]}
		{"id": 5, "id": 6}`)
	assert.Equal(t, "jsonl", job.Format)
	assert.Equal(t, record.Counts{Inserted: 2, Updated: 1, Rejected: 2}, job.Counts)
	assert.ElementsMatch(t, []string{`(2,1.5,,[1],mine)`, `(1000000000000000,,"","""""",kept)`, `(9007199254740993,1.234,1.50,"""[1]""",kept)`}, s.tableRows("things"))
	report := s.importReport(job)
	require.Len(t, report, 2)
	assert.Contains(t, report[0], "4|amount|[1]|rejected|not a number")
	assert.Contains(t, report[1], `5|||rejected|it has the key "id" twice`)
	s.requireImportFails("target=things", "[{\"id\": 7},\n{\"id\" 8}]", "line 2, column 7")
}
