package console_test

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// chooseFile puts a file into the upload form.
func (b *tab) chooseFile(name, content string) {
	b.t.Helper()
	file := filepath.Join(b.t.TempDir(), name)
	require.NoError(b.t, os.WriteFile(file, []byte(content), 0o600))
	b.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{file}))
	b.waitForText(".drop", name)
}

// newImport opens the upload form for a target.
func (b *tab) newImport(target string) {
	b.t.Helper()
	until[string](b, `location.hash = "#/imports?target=" + %s`, target)
	b.focus("Upload")
}

// checkFile uploads a file for a dry run, and waits for its result.
func (b *tab) checkFile(target, name, content string) {
	b.t.Helper()
	b.newImport(target)
	b.chooseFile(name, content)
	b.submitImport("Upload")
}

// submitImport presses buttons that lead to another import's page, and waits for that import to end.
func (b *tab) submitImport(buttons ...string) {
	b.t.Helper()
	before := b.address()
	b.press(buttons...)
	until[bool](b, `location.href !== %s && all("[data-key=state]").length > 0 && all("[data-key=ID] code").some((id) => location.hash.endsWith(id.textContent))`, before)
}

// text returns all that the elements of a selector hold.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return strings.Join(b.texts(selector), "\n")
}

// cells returns the rows of the table with a label.
func (b *tab) cells(label string) [][]string {
	b.t.Helper()
	return until[[][]string](b, `all("[aria-label=" + %s + "] tbody tr").map((row) => [...row.cells].map((cell) => cell.innerText.replace(/\s+/g, " ").trim()))`, label)
}

// pairs returns the first two texts in each element of a selector, such as a tile's name and count.
func (b *tab) pairs(selector string) map[string]string {
	b.t.Helper()
	return until[map[string]string](b, `Object.fromEntries(all(%s).map((e) => [...e.children].map((child) => child.textContent)))`, selector)
}

// valueOf returns what the control of a name holds.
func (b *tab) valueOf(name string) string {
	b.t.Helper()
	return until[[]string](b, `control(%s) && [document.activeElement.value]`, name)[0]
}
