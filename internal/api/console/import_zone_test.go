package console_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

func TestTheBrowsersZoneIsOnlyForFilesThatRecordNone(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE visits (id int PRIMARY KEY, at timestamptz)`,
		Config: `
datasets: {visits: {table: visits}}
imports:
  visits: {table: visits, mode: upsert}`,
		Keys: opsKey,
	})
	text := filepath.Join(t.TempDir(), "visits.csv")
	require.NoError(t, os.WriteFile(text, []byte("id,at\n1,2024-03-04 13:00\n"), 0o600))
	tokyo := filepath.Join(t.TempDir(), "visits.xlsx")
	book := excelize.NewFile()
	require.NoError(t, book.SetSheetRow("Sheet1", "A1", &[]string{"id", "at"}))
	require.NoError(t, book.SetSheetRow("Sheet1", "A2", &[]string{"1", "2024-03-04 13:00"}))
	require.NoError(t, book.SetCustomProps(excelize.CustomProperty{Name: "OutflowTimezone", Value: "Asia/Tokyo"}))
	require.NoError(t, book.SaveAs(tokyo))

	// The browser is in Berlin.
	b := s.visit("ops", "imports")
	for file, want := range map[string]string{text: "12:00", tokyo: "04:00"} {
		b.press("Imports", "New import")
		b.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{file}))
		b.waitForText(".drop", filepath.Base(file))
		b.do(chromedp.Click(chromedp.CSS("input[name=dry_run]")))
		b.press("Upload")
		b.waitForText(".notice", "The file has been imported.")
		assert.Equal(t, [][]string{{want}}, s.DB.Select(t, `SELECT to_char(at AT TIME ZONE 'UTC', 'HH24:MI') FROM visits`), file)
	}
}
