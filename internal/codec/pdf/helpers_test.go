//go:build !quick

package pdf_test

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/test/testenv/poppler"
)

// table is a Source of rows held in memory.
type table struct {
	columns []exporter.Column
	rows    [][]exporter.Value
}

func newTable(columns ...exporter.Column) *table { return &table{columns: columns} }

func (t *table) add(values ...exporter.Value) *table {
	t.rows = append(t.rows, values)
	return t
}

func (t *table) Columns() []exporter.Column { return t.columns }

func (t *table) Read(_ context.Context, out *exporter.RowWriter) error {
	for _, r := range t.rows {
		for _, v := range r {
			out.Add(v)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
}

func column(name string, kind exporter.Kind) exporter.Column {
	return exporter.Column{Name: name, Type: exporter.Type{Kind: kind}}
}

func withRole(role exporter.Role, name string, kind exporter.Kind) exporter.Column {
	return exporter.Column{Name: name, Type: exporter.Type{Kind: kind}, Role: role}
}

func text(s string) exporter.Value    { return exporter.TextValue(s) }
func integer(n int) exporter.Value    { return exporter.IntValue(int64(n)) }
func decimal(s string) exporter.Value { return exporter.BytesValue(exporter.Decimal, []byte(s)) }

// newJob takes the options as the members of a JSON object.
func newJob(t *testing.T, options string, source *table) exporter.Job {
	t.Helper()
	var parsed spec.Options
	require.NoError(t, json.Unmarshal([]byte("{"+options+"}"), &parsed))
	return exporter.Job{
		Source: source, Format: pdf.Format(pdf.Settings{}), Options: parsed, Name: "orders",
		Time: time.Date(2025, 2, 1, 3, 0, 0, 0, time.UTC), Progress: new(exporter.Progress),
	}
}

func write(t *testing.T, job exporter.Job) string {
	t.Helper()
	var file bytes.Buffer
	require.NoError(t, job.Write(t.Context(), &file))
	return file.String()
}

// export writes a file that must raise no warning.
func export(t *testing.T, options string, source *table) string {
	t.Helper()
	job := newJob(t, options, source)
	file := write(t, job)
	require.Empty(t, job.Progress.Warnings())
	return file
}

// checkedPages returns a file's pages, on which all words must be inside the margins and none may overlap.
func checkedPages(t *testing.T, file string) []poppler.Page {
	t.Helper()
	const margin, slack = 24, 1
	pages := poppler.Pages(t, file)
	for number, page := range pages {
		for i, w := range page.Words {
			if w.Left < margin || w.Top < margin || w.Right > page.Width-margin || w.Bottom > page.Height-margin {
				require.Failf(t, "a word is outside the margins", "page %d: %v", number+1, w)
			}
			for _, other := range page.Words[:i] {
				if min(w.Right, other.Right)-max(w.Left, other.Left) > slack && min(w.Bottom, other.Bottom)-max(w.Top, other.Top) > slack {
					require.Failf(t, "words overlap", "page %d: %v and %v", number+1, w, other)
				}
			}
		}
	}
	return pages
}

func findWord(t *testing.T, page poppler.Page, text string) poppler.Word {
	t.Helper()
	i := slices.IndexFunc(page.Words, func(w poppler.Word) bool { return w.Text == text })
	require.GreaterOrEqual(t, i, 0, "the page lacks %q", text)
	return page.Words[i]
}

func countWords(pages []poppler.Page) map[string]int {
	counts := map[string]int{}
	for _, page := range pages {
		for _, w := range page.Words {
			counts[w.Text]++
		}
	}
	return counts
}
