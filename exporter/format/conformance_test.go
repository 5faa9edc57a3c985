package format_test

import (
	"bytes"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
)

func eachFormat(t *testing.T, test func(*testing.T, exporter.Format)) {
	t.Helper()
	for _, f := range format.Builtin() {
		t.Run(f.Name, func(t *testing.T) {
			t.Parallel()
			test(t, f)
		})
	}
}

// eachFormatWithCells leaves out PDF, whose pages hold text but no cells to read back. pdf_test.go
// puts the same values through it.
func eachFormatWithCells(t *testing.T, test func(*testing.T, exporter.Format, reader)) {
	t.Helper()
	for _, f := range slices.DeleteFunc(format.Builtin(), func(f exporter.Format) bool { return f.Name == "pdf" }) {
		t.Run(f.Name, func(t *testing.T) {
			t.Parallel()
			test(t, f, readerOf(t, f.Name))
		})
	}
}

type sample struct {
	value exporter.Value
	text  string
}

func samples() []sample {
	const id = "0b0e7a5c-52f1-4d5e-9c3a-7f6e5d4c3b2a"
	return []sample{
		{exporter.BoolValue(true), "true"},
		{exporter.BoolValue(false), "false"},
		{integer(math.MinInt64), "-9223372036854775808"},
		{decimal("-7.50"), "-7.50"},
		{decimal("123456789012345678901234567890.1230"), "123456789012345678901234567890.1230"},
		{decimal("NaN"), "NaN"},
		{decimal("-Infinity"), "-Infinity"},
		{exporter.Float32Value(0.1), "0.1"},
		{exporter.Float64Value(-1.5e300), "-1.5e+300"},
		{exporter.Float64Value(math.Inf(-1)), "-Infinity"},
		{exporter.TimeValue(exporter.Date, dueTime()), "2025-02-01"},
		{exporter.EpochValue(exporter.Date, math.MinInt64, 0), "-Infinity"},
		{exporter.TimeValue(exporter.Timestamp, dueTime().Add(120*time.Millisecond)), "2025-02-01T03:00:00.12"},
		{exporter.TimeValue(exporter.TimestampTZ, dueTime()), "2025-02-01T03:00:00+07:00"},
		{text("00420"), "00420"},
		{text(""), ""},
		{exporter.BytesValue(exporter.UUID, []byte(id)), id},
		{jsonValue(`{"a b":[1.10,"<\"\\"]}`), `{"a b":[1.10,"<\"\\"]}`},
		{array(`[["a",null],["b,c",""]]`), `[["a",null],["b,c",""]]`},
		{binary("\xfb\xff"), "+/8="},
		{binary(""), ""},
	}
}

// awkwardTexts puts each special character at every position of the eight bytes that are scanned
// at once, and then mixes them at random.
func awkwardTexts() []string {
	pieces := []string{
		`"`, ",", "\t", "\n", "\r", "\r\n", `\`, `\.`, "'", "=", "+", "-", "@", "<", "&amp;", "]]>", " ", "ID", "null",
		"\x00", "\v", "\x7f", "é", "売", "😀", "\ufeff", "\ufffd", "\uffff", "\u2028", "\u0085", "\xff", "\xe5\xa3", "\xed\xa0\x80",
	}
	texts := []string{"", strings.Repeat(`é"<,`, 30_000)}
	for _, piece := range pieces {
		for before := range 18 {
			texts = append(texts, strings.Repeat("x", before)+piece+strings.Repeat("y", 17-before))
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		var mixed strings.Builder
		for range 1 + random.IntN(6) {
			mixed.WriteString(pieces[random.IntN(len(pieces))])
		}
		// encoding/csv drops the CR of a CRLF, which hides that the text needed formula escaping.
		if !strings.HasPrefix(strings.TrimLeft(mixed.String(), "'"), "\r\n") {
			texts = append(texts, mixed.String())
		}
	}
	return slices.DeleteFunc(texts, func(s string) bool { return strings.HasPrefix(s, "\r\n") })
}

func numbered(kind exporter.Kind, values ...exporter.Value) table {
	t := table{columns: []exporter.Column{
		{Name: "n", Type: exporter.Type{Kind: exporter.Int}}, {Name: "v", Type: exporter.Type{Kind: kind}},
	}}
	for i, v := range values {
		t.rows = append(t.rows, row{integer(int64(i)), v})
	}
	return t
}

func TestEveryKindReadsBack(t *testing.T) {
	t.Parallel()
	eachFormatWithCells(t, func(t *testing.T, f exporter.Format, r reader) {
		untested := map[exporter.Kind]bool{}
		for kind := exporter.Null + 1; kind < exporter.Mixed; kind++ {
			untested[kind] = true
		}
		for _, s := range samples() {
			delete(untested, s.value.Kind())
			if r.dropsOffset {
				s.text = strings.TrimSuffix(s.text, "+07:00")
			}
			for _, kind := range []exporter.Kind{s.value.Kind(), exporter.Mixed} {
				file, warnings := export(t, f, "", numbered(kind, s.value, null()))
				if kind != exporter.Mixed && r.nullsOutOfRange != nil && r.nullsOutOfRange(s.value) {
					assert.Equal(t, cell{null: true}, r.read(t, file).rows[0][1])
					assert.Equal(t, []exporter.Warning{{Code: "out_of_range", Column: "v", Count: 1, FirstRow: 1}}, warnings)
					continue
				}
				assert.Equal(t, sheet{
					labels: []string{"n", "v"},
					rows:   [][]cell{{{text: "0"}, {text: s.text}}, {{text: "1"}, {null: true}}},
				}, r.read(t, file), "%s column", kind)
				assert.Empty(t, warnings)
			}
		}
		assert.Empty(t, untested)
	})
}

func TestNoRowsAndOneRowMakeValidFiles(t *testing.T) {
	t.Parallel()
	eachFormatWithCells(t, func(t *testing.T, f exporter.Format, r reader) {
		file, _ := export(t, f, "", oneColumn())
		assert.Empty(t, r.read(t, file).rows)
		file, _ = export(t, f, "", oneColumn(text("a")))
		assert.Equal(t, sheet{labels: []string{"v"}, rows: [][]cell{{{text: "a"}}}}, r.read(t, file))
	})
}

func TestAwkwardTextSurvivesOrIsCounted(t *testing.T) {
	t.Parallel()
	eachFormatWithCells(t, func(t *testing.T, f exporter.Format, r reader) {
		texts := awkwardTexts()
		var values []exporter.Value
		for _, s := range texts {
			values = append(values, text(s))
		}
		file, warnings := export(t, f, "", numbered(exporter.Text, values...))
		rows := r.read(t, file).rows
		require.Len(t, rows, len(texts))

		var want exporter.Progress
		for i, s := range texts {
			if cut := r.truncate(s); cut != s {
				want.Warn("truncated", "v", int64(i+1))
				s = cut
			}
			held := r.sanitize(s)
			require.Equal(t, cell{text: r.readerQuirk(held)}, rows[i][1], "%q", s)
			if held != s {
				want.Warn("invalid_character", "v", int64(i+1))
			}
		}
		assert.Equal(t, want.Warnings(), warnings)
	})
}

func TestAwkwardLabelsStayDistinct(t *testing.T) {
	t.Parallel()
	labels := []string{
		"ID", "", " ", "a b", "a_b", "a&b", "a_b_2", "2024", `"q"`, "x,y", "x\ty", "x\ny", "=1", "ns:tag", "xmlns", "売上", "😀", "ĳ", "\xff",
	}
	eachFormatWithCells(t, func(t *testing.T, f exporter.Format, r reader) {
		file, _ := export(t, f, "", newTable(labels, slices.Repeat(row{text("v")}, len(labels))))
		got := r.read(t, file).labels
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(got))), len(labels))
		if !r.renamesLabels {
			for i, label := range labels {
				assert.Equal(t, r.sanitize(label), got[i])
			}
		}
	})
}

func TestBytesDoNotDependOnBatches(t *testing.T) {
	t.Parallel()
	values := []exporter.Value{text("ID"), text("ID"), null()}
	for _, s := range samples() {
		values = append(values, s.value)
	}
	source := oneColumn(values...)
	eachFormat(t, func(t *testing.T, f exporter.Format) {
		want, _ := export(t, f, "", source)
		for _, size := range []int{1, 2, 7} {
			var file bytes.Buffer
			encoder, err := f.New(&file, exporter.Table{
				Name: "orders", Columns: source.columns, Time: dueTime(), Warn: new(exporter.Progress).Warn,
			})
			require.NoError(t, err)
			require.Zero(t, file.Len(), "New must not write")
			for rows := range slices.Chunk(source.rows, size) {
				require.NoError(t, exporter.Scan(t.Context(), table{source.columns, rows}, encoder.Encode))
			}
			require.NoError(t, encoder.Close())
			assert.Equal(t, want, file.String(), "batches of %d", size)
		}
	})
}

func TestListedDefaultsAreTheOnlyOptions(t *testing.T) {
	t.Parallel()
	eachFormat(t, func(t *testing.T, f exporter.Format) {
		require.NoError(t, check(exporter.Job{Source: oneColumn(), Format: f, Options: f.Defaults}))
		var specErr *spec.Error
		require.ErrorAs(t, check(newJob(t, f, `"zzzzzz": 1`, oneColumn())), &specErr)
		assert.Equal(t, spec.CodeInvalidSpec, specErr.Code)
		_, choices, _ := strings.Cut(specErr.Hint, ": ")
		for name := range strings.SplitSeq(choices, ", ") {
			assert.Contains(t, f.Defaults, name)
		}
	})
}

func TestAWriteErrorIsReturned(t *testing.T) {
	t.Parallel()
	eachFormat(t, func(t *testing.T, f exporter.Format) {
		_, closed := io.Pipe()
		require.NoError(t, closed.Close())
		source := oneColumn(text(strings.Repeat("x", 1<<20)))
		encoder, err := f.New(closed, exporter.Table{Columns: source.columns, Warn: new(exporter.Progress).Warn})
		require.NoError(t, err)
		if err = exporter.Scan(t.Context(), source, encoder.Encode); err == nil {
			err = encoder.Close()
		}
		assert.ErrorIs(t, err, io.ErrClosedPipe)
	})
}
