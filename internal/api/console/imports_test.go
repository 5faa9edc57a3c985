package console_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnImportIsCheckedAndThenAppliedOnce(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE visits (shop int NOT NULL, guest text NOT NULL, day date NOT NULL)`,
		Config: `
datasets: {visits: {table: visits}}
imports:
  visits: {table: visits, mode: insert, scope: {field: shop, value: {context: shop}}}`,
		Keys: opsKey,
	})
	const name = "<img src=x onerror=alert(1)>.csv"
	file := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(file, []byte("shop~guest~day~<u>extra</u>\n7~Ann~03/04/2025~a\n7~Bo~<b>soon</b>~b\n7~Cy~45813~c\n"), 0o600))
	stored := func() [][]string { return s.DB.Select(t, `SELECT guest, day::text FROM visits ORDER BY guest`) }

	b := s.visit("ops", "imports")
	b.waitForText(".empty", "No imports yet")
	b.press("New import")
	b.fill("Shop", "7")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{file}))
	b.waitForText(".drop", name)
	b.press("Upload")
	b.waitForText("h1", name)
	b.waitForText("[role=alert]", "Set delimiter")
	b.press("Change options")
	b.choose("Between values", "~")
	b.choose("Dates", "dmy")
	b.choose("Dates written as numbers", "1900")
	b.press("Check again")
	b.waitForText(".facts", "Same file as")

	b.waitForText(".notice", "1 row has a problem. Nothing has been changed.")
	assert.Equal(t, []string{"2", "1"}, b.texts(".tile strong"))
	assert.Equal(t, []string{"3", "day", "<b>soon</b>"}, b.texts("[aria-label=Problems] td")[:3])
	b.waitForText(".remarks", "<u>extra</u>")
	assert.Empty(t, b.texts("main :is(img, b, u)"))
	_, report := b.download("Download the report")
	assert.Contains(t, string(report), "3,day,<b>soon</b>,rejected")
	assert.Empty(t, stored())

	check := b.address()
	b.press("Import the rest", "Import")
	b.waitForText(".notice", "The file has been imported without")
	assert.Equal(t, [][]string{{"Ann", "2025-04-03"}, {"Cy", "2025-06-05"}}, stored())
	applied := b.address()

	b.open(check)
	b.waitForText(".notice", "This file has since been sent for import.")
	assert.NotContains(t, b.text("main"), "Nothing has been changed")
	assert.Equal(t, []string{"Delete", "Upload another"}, b.texts(".heading .actions .button"))
	b.press("Open the import")
	b.waitForText(".notice", "The file has been imported without the column “<u>extra</u>”.")
	assert.Equal(t, applied, b.address())

	b.press("Imports")
	b.waitForText(".list", "2\u00a0inserted · 1\u00a0rejected")
	assert.Equal(t, []string{name, name, name}, b.texts(".list .main a"))
	b.choose("Status", "canceled")
	b.open(until[string](b, `location.hash.includes("canceled") && location.href`))
	b.waitForText(".empty", "No imports match")
	assert.Empty(t, b.texts("dialog"), "a filter in the address opens no upload")
}
