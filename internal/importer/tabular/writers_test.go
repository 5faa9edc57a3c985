package tabular_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// table is a Source of rows held in memory.
type table struct {
	labels []string
	rows   [][]exporter.Value
}

func (t table) Columns() (columns []exporter.Column) {
	for _, label := range t.labels {
		columns = append(columns, exporter.Column{Name: label, Type: exporter.Type{Kind: exporter.Mixed}})
	}
	return columns
}

func (t table) Read(_ context.Context, out *exporter.RowWriter) error {
	for _, row := range t.rows {
		for _, v := range row {
			out.Add(v)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
}

func export(t testing.TB, f exporter.Format, options spec.Options, source table) string {
	t.Helper()
	var file strings.Builder
	job := exporter.Job{Source: source, Format: f, Options: options, Name: "people", Progress: new(exporter.Progress)}
	require.NoError(t, job.Write(t.Context(), &file))
	return file.String()
}

// awkwardTables have a value in each row, since a row without one is blank and is skipped.
func awkwardTables() *rapid.Generator[table] {
	pieces := rapid.SampledFrom([]string{
		"a", "é", "😀", "1", " ", ",", ";", "|", "\t", "\r", "\n", `"`, "'", "=", "-", `="1"`, `\.`, "\ufeff", "\x1a", "_x0041_", "_", "<", "&", "sep=",
	})
	values := rapid.OneOf(rapid.Just(exporter.Value{}), rapid.Map(rapid.SliceOfN(pieces, 0, 5), func(p []string) exporter.Value {
		return exporter.TextValue(strings.Join(p, ""))
	}))
	filled := func(v exporter.Value) bool {
		return !v.IsNull() && strings.Trim(string(v.Bytes()), " \t\r\n\ufeff") != ""
	}
	return rapid.Custom(func(t *rapid.T) table {
		labels := rapid.Permutation([]string{"ID", "name", "=x", "Straße"}).Draw(t, "labels")[:rapid.IntRange(1, 4).Draw(t, "width")]
		row := rapid.SliceOfN(values, len(labels), len(labels)).Filter(func(row []exporter.Value) bool { return slices.ContainsFunc(row, filled) })
		return table{labels, rapid.SliceOfN(row, 0, 8).Draw(t, "rows")}
	})
}

// lines is what reading gives for a table of text whose header is in a row, after blank columns.
func (t table) lines(header, indent int) []string {
	lines := []string{strings.Repeat("|", indent) + strings.Join(t.labels, "|")}
	for i, row := range t.rows {
		cells := slices.Repeat([]string{"∅"}, indent+len(row))
		for j, v := range row {
			if !v.IsNull() {
				cells[indent+j] = string(v.Bytes())
			}
		}
		lines = append(lines, fmt.Sprintf("%d:%s", header+1+i, strings.Join(cells, "|")))
	}
	return lines
}

func TestWhatWeExportAsTextReadsBackExactly(t *testing.T) {
	t.Parallel()
	tables := awkwardTables()
	for seed := range 1500 {
		source, guard := tables.Example(seed), seed%7 > 0
		data := export(t, format.CSV(), spec.Options{
			"delimiter":       spec.Text([]string{",", "\t", ";", "|"}[seed%4]),
			"line_ending":     spec.Text([]string{"\n", "\r\n", "\r"}[seed%3]),
			"charset":         spec.Text([]string{"utf-8", "utf-8", "utf-8", "utf-16le", "utf-16be"}[seed%5]),
			"include_bom":     spec.Bool(seed%11 > 3),
			"force_enclosure": spec.Bool(seed%13 == 0),
			"escape_formulas": spec.Bool(guard),
		}, source)
		got, err := read(t.Context(), data, tabular.Options{KeepFormulaEscape: !guard})
		require.NoError(t, err, "%q", data)
		require.Equal(t, source.lines(1, 0), got, "%q", data)
	}
}

func TestWhatWeExportAsJSONReadsBackExactly(t *testing.T) {
	t.Parallel()
	tables := awkwardTables()
	for seed := range 300 {
		source := tables.Example(seed)
		source.rows = append(source.rows, make([]exporter.Value, len(source.labels)))
		options := spec.Options{"pretty_print": spec.Bool(seed%2 == 0), "include_metadata": spec.Bool(seed%3 == 0)}
		requireLines(t, export(t, format.JSON(), options, source), tabular.Options{}, source.lines(0, 0)...)
		requireLines(t, export(t, format.JSONL(), nil, source), tabular.Options{}, source.lines(0, 0)...)
	}
}

func TestAnExportedRowOfNullsIsBlank(t *testing.T) {
	t.Parallel()
	source := table{[]string{"name"}, [][]exporter.Value{{{}}, {exporter.TextValue("")}}}
	for _, f := range []exporter.Format{format.CSV(), format.TSV(), format.XLSX()} {
		requireLines(t, export(t, f, nil, source), tabular.Options{}, "name", "3:")
	}
}

func TestWhatWeExportAsAWorkbookReadsBackExactly(t *testing.T) {
	t.Parallel()
	tables := awkwardTables()
	for seed := range 150 {
		source := tables.Example(seed)
		requireLines(t, export(t, format.XLSX(), nil, source), tabular.Options{}, source.lines(1, 0)...)
		placed := export(t, format.XLSX(), spec.Options{"title": spec.Text("People"), "start_cell": spec.Text("C3")}, source)
		requireLines(t, placed, tabular.Options{}, source.lines(4, 2)...)
	}
}
