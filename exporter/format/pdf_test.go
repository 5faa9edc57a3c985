//go:build !quick

package format_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

// printedRows returns the text of a numbered table's rows without white space, which wrapping changes.
func printedRows(t *testing.T, file string) string {
	t.Helper()
	body := regexp.MustCompile(`(?s)nv(.*)ordersPage\d+of\d+$`)
	var rows strings.Builder
	for _, page := range poppler.Text(t, file, "-raw") {
		rows.WriteString(body.FindStringSubmatch(withoutSpace(page))[1])
	}
	return rows.String()
}

func withoutSpace(s string) string { return strings.Join(strings.Fields(s), "") }

func TestPDFPrintsEveryKind(t *testing.T) {
	t.Parallel()
	values := []exporter.Value{null()}
	want := "0"
	for i, s := range samples() {
		values = append(values, s.value)
		want += fmt.Sprint(i+1, s.text)
	}
	file, warnings := export(t, format.PDF(), "", numbered(exporter.Mixed, values...))
	assert.Equal(t, withoutSpace(want), printedRows(t, file))
	assert.Empty(t, warnings)
}

func TestPDFPrintsAwkwardTextOrCountsIt(t *testing.T) {
	t.Parallel()
	inNoFont := regexp.MustCompile(`[\x00\x7f売\x{FFFF}]`)
	var values []exporter.Value
	var want strings.Builder
	var wantProgress exporter.Progress
	for i, s := range awkwardTexts() {
		values = append(values, text(s))
		printed := inNoFont.ReplaceAllString(string([]rune(s)), "\ufffd")
		fmt.Fprint(&want, i, printed)
		if printed != s {
			wantProgress.Warn("invalid_character", "v", int64(i+1))
		}
	}
	file, warnings := export(t, format.PDF(), "", numbered(exporter.Text, values...))
	// pdftotext drops some characters that have no width.
	visible := strings.NewReplacer("\ufeff", "").Replace
	assert.Equal(t, visible(withoutSpace(want.String())), visible(printedRows(t, file)))
	assert.Equal(t, wantProgress.Warnings(), warnings)
}
