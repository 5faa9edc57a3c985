package tabular_test

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/charset"
	"github.com/outflow/outflow/internal/importer/tabular"
)

func known(text string) bool {
	return slices.Contains([]string{"id", "name", "full name", "city", "=x", "имя", "όνομα", "名前", "imię", "straße"}, strings.ToLower(strings.TrimSpace(text)))
}

func open(ctx context.Context, data string, o tabular.Options) (*tabular.File, error) {
	if o.IsKnownHeader == nil {
		o.IsKnownHeader = known
	}
	return tabular.Open(ctx, strings.NewReader(data), int64(len(data)), o)
}

// show writes Null as ∅, Text as it is, and the other kinds with their names.
func show(c tabular.Cell) string {
	text := []string{"∅", "", "number ", "bool ", "time ", "broken ", "json "}[c.Kind] + string(c.Text)
	if c.Format != "" {
		text += " as " + c.Format
	}
	return text
}

// sheetLines returns the header, and then each row after its number.
func sheetLines(ctx context.Context, f *tabular.File, sheet int) ([]string, error) {
	rows, err := f.Rows(ctx, sheet)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	lines := []string{strings.Join(rows.Header(), "|")}
	for rows.Next() {
		var cells []string
		for _, c := range rows.Cells() {
			cells = append(cells, show(c))
		}
		line := fmt.Sprintf("%d:%s", rows.Number(), strings.Join(cells, "|"))
		if rows.Problem() != "" {
			line = fmt.Sprintf("%d! %s", rows.Number(), rows.Problem())
		}
		lines = append(lines, line)
	}
	return lines, rows.Err()
}

func read(ctx context.Context, data string, o tabular.Options) ([]string, error) {
	f, err := open(ctx, data, o)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return sheetLines(ctx, f, 0)
}

func requireLines(t *testing.T, data string, o tabular.Options, want ...string) {
	t.Helper()
	got, err := read(t.Context(), data, o)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func requireRefused(t *testing.T, data string, o tabular.Options, code spec.Code, words ...string) {
	t.Helper()
	got, err := read(t.Context(), data, o)
	var coded *spec.Error
	require.ErrorAs(t, err, &coded, "read as %.200q", got)
	require.Equal(t, code, coded.Code, err)
	for _, word := range words {
		require.ErrorContains(t, err, word)
	}
}

func encode(t testing.TB, name, text string) string {
	t.Helper()
	c, ok := charset.Find(name)
	require.True(t, ok, name)
	var out bytes.Buffer
	_, err := c.NewWriter(&out).Write([]byte(text))
	require.NoError(t, err, "%s in %s", text, name)
	return out.String()
}
