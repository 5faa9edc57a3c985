package format_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/metadata"
	"github.com/cockroachdb/apd/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

func columnOf(typ exporter.Type, values ...exporter.Value) table {
	t := oneColumn(values...)
	t.columns[0].Type = typ
	return t
}

func listOf(item exporter.Type) exporter.Type {
	item.Kind, item.Elem = exporter.Array, item.Kind
	return item
}

func numeric(precision, scale int) exporter.Type {
	return exporter.Type{Kind: exporter.Decimal, Precision: precision, Scale: scale}
}

func TestParquetHasEachTypeAloneAndInLists(t *testing.T) {
	t.Parallel()
	const id, tooBig = "0b0e7a5c-52f1-4d5e-9c3a-7f6e5d4c3b2a", "123456789012345678901234567890123456789"
	kind := func(k exporter.Kind) exporter.Type { return exporter.Type{Kind: k} }
	const (
		local = "INT64 Timestamp(isAdjustedToUTC=false, timeUnit=microseconds"
		utc   = "INT64 Timestamp(isAdjustedToUTC=true, timeUnit=microseconds"
	)
	int16s, int32s := exporter.Type{Kind: exporter.Int, Bits: 16}, exporter.Type{Kind: exporter.Int, Bits: 32}
	ides := exporter.TimeValue(exporter.Date, dueTime().AddDate(-2068, 1, 14))
	for _, c := range []struct {
		typ    exporter.Type
		value  exporter.Value
		stored string
		// want is NULL for a value that must raise a warning.
		want string
	}{
		{kind(exporter.Bool), exporter.BoolValue(true), "BOOLEAN None", "true"},
		{int16s, integer(math.MinInt16), "INT32 Int(bitWidth=16, isSigned=true)", "-32768"},
		{int16s, integer(math.MaxInt16 + 1), "INT32", "NULL"},
		{int32s, integer(math.MaxInt32), "INT32 None", "2147483647"},
		{int32s, integer(math.MinInt32 - 1), "INT32", "NULL"},
		{kind(exporter.Int), integer(math.MinInt64), "INT64 None", "-9223372036854775808"},
		{numeric(9, 2), decimal("-9999999.99"), "INT32 Decimal(precision=9, scale=2)", "-9999999.99"},
		{numeric(10, 2), decimal("7.5"), "INT64 Decimal(precision=10, scale=2)", "7.50"},
		{numeric(18, 18), decimal("0.000000000000000001000"), "INT64 Decimal(precision=18, scale=18)", "0.000000000000000001"},
		{numeric(19, 0), decimal("9999999999999999999"), "FIXED_LEN_BYTE_ARRAY Decimal(precision=19, scale=0)", "9999999999999999999"},
		{numeric(38, 0), decimal("-" + tooBig[1:]), "FIXED_LEN_BYTE_ARRAY Decimal(precision=38, scale=0)", "-" + tooBig[1:]},
		{numeric(38, 0), decimal(tooBig), "FIXED", "NULL"},
		{numeric(4, 2), decimal("100"), "INT32", "NULL"},
		{numeric(4, 2), decimal("0.001"), "INT32", "NULL"},
		{numeric(20, 2), decimal("NaN"), "FIXED", "NULL"},
		{numeric(20, 2), decimal("-Infinity"), "FIXED", "NULL"},
		{numeric(4, 2), integer(-7), "INT32", "-7.00"},
		{numeric(39, 0), decimal(tooBig), "BYTE_ARRAY String", tooBig},
		{numeric(0, 0), decimal("NaN"), "BYTE_ARRAY String", "NaN"},
		{kind(exporter.Float32), exporter.Float32Value(0.1), "FLOAT None", "0.1"},
		{kind(exporter.Float32), exporter.Float32Value(float32(math.NaN())), "FLOAT", "NaN"},
		{kind(exporter.Float64), exporter.Float64Value(math.Inf(-1)), "DOUBLE None", "-Infinity"},
		{kind(exporter.Date), exporter.TimeValue(exporter.Date, dueTime()), "INT32 Date", "2025-02-01"},
		{kind(exporter.Date), ides, "INT32 Date", "-0043-03-15"},
		{kind(exporter.Date), exporter.EpochValue(exporter.Date, 2_145_031_948, 0), "INT32 Date", "5874897-12-31"},
		{kind(exporter.Date), exporter.EpochValue(exporter.Date, math.MaxInt32, 0), "INT32", "NULL"},
		{kind(exporter.Date), exporter.EpochValue(exporter.Date, math.MaxInt64, 0), "INT32", "NULL"},
		{kind(exporter.Timestamp), exporter.EpochValue(exporter.Timestamp, -999_990, 0), local, "1999-12-31T23:59:59.00001"},
		{kind(exporter.Timestamp), exporter.EpochValue(exporter.Timestamp, 9_223_371_331_199_999_999, 0), local, "NULL"},
		{kind(exporter.TimestampTZ), exporter.EpochValue(exporter.TimestampTZ, 0, -3723), utc, "2000-01-01T07:00:00+07:00"},
		{kind(exporter.TimestampTZ), exporter.TimeValue(exporter.TimestampTZ, dueTime().UTC()), utc, "2025-02-01T03:00:00+07:00"},
		{kind(exporter.TimestampTZ), exporter.EpochValue(exporter.TimestampTZ, math.MinInt64, 0), utc, "NULL"},
		{kind(exporter.UUID), exporter.BytesValue(exporter.UUID, []byte(id)), "FIXED_LEN_BYTE_ARRAY UUID", id},
		{kind(exporter.JSON), jsonValue(`[{"a":"],"},1.10]`), "BYTE_ARRAY JSON", `[{"a":"],"},1.10]`},
		{kind(exporter.Bytes), binary("\xfb\xff"), "BYTE_ARRAY None", "+/8="},
		{kind(exporter.Text), text("[\"a\\\n\x01😀],null"), "BYTE_ARRAY String", "[\"a\\\n\x01😀],null"},
	} {
		t.Run(fmt.Sprint(c.typ, c.value), func(t *testing.T) {
			t.Parallel()
			item := string(c.value.AppendJSON(nil))
			source := newTable([]string{"z", "a"},
				row{null(), null()}, row{c.value, array("[" + item + ",null," + item + "]")}, row{null(), array("[]")})
			source.columns[0].Type, source.columns[1].Type = c.typ, listOf(c.typ)
			file, warnings := export(t, format.Parquet(), "", source)

			alone, wantWarnings := cell{text: c.want}, []exporter.Warning{}
			if c.want == "NULL" {
				alone, wantWarnings = cell{null: true}, []exporter.Warning{
					{Code: "out_of_range", Column: "a", Count: 1, FirstRow: 2}, {Code: "out_of_range", Column: "z", Count: 1, FirstRow: 2},
				}
			}
			assert.Equal(t, sheet{labels: []string{"z", "a"}, rows: [][]cell{
				{{null: true}, {null: true}}, {alone, {text: "‹" + c.want + "|NULL|" + c.want + "›"}}, {{null: true}, {text: "‹›"}},
			}}, readParquet(t, file))
			assert.Equal(t, wantWarnings, warnings)
			schema := openParquet(t, file).MetaData().Schema
			assert.Equal(t, "List", schema.Root().Field(1).LogicalType().String())
			for i := range 2 {
				assert.Contains(t, fmt.Sprint(schema.Column(i).PhysicalType(), " ", schema.Column(i).LogicalType()), c.stored)
			}
		})
	}
}

func TestParquetCountsTheArraysThatItFlattens(t *testing.T) {
	t.Parallel()
	file, warnings := export(t, format.Parquet(), "", columnOf(listOf(exporter.Type{Kind: exporter.Text}),
		array(`["\ud83d\ude00\u00e9\/"]`), array(`[["a",null],["]",""]]`), array(`["\ud83d"]`)))
	assert.Equal(t, [][]cell{{{text: "‹😀é/›"}}, {{text: "‹a|NULL|]|›"}}, {{text: "‹\ufffd›"}}}, readParquet(t, file).rows)
	assert.Equal(t, []exporter.Warning{
		{Code: "flattened", Column: "v", Count: 1, FirstRow: 2}, {Code: "invalid_character", Column: "v", Count: 1, FirstRow: 3},
	}, warnings)
}

func TestParquetDecimalsAreExactOrNull(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	digits := func(maxDigits int) (s string) {
		for range random.IntN(maxDigits + 1) {
			s += strconv.Itoa(random.IntN(10))
		}
		return s
	}
	for precision := 1; precision <= 38; precision++ {
		scale := random.IntN(precision + 1)
		source, want := columnOf(numeric(precision, scale)), [][]cell{}
		for range 100 {
			number, _, err := apd.NewFromString("0" + digits(precision-scale+1) + "." + digits(scale+1))
			require.NoError(t, err)
			number.Negative = !number.IsZero() && random.IntN(2) == 0
			source.rows = append(source.rows, row{decimal(number.Text('f'))})
			condition, err := apd.BaseContext.WithPrecision(100).Quantize(number, number, int32(-scale))
			require.NoError(t, err)
			if condition.Inexact() || number.NumDigits() > int64(precision) {
				want = append(want, []cell{{null: true}})
			} else {
				want = append(want, []cell{{text: number.Text('f')}})
			}
		}
		file, _ := export(t, format.Parquet(), "", source)
		require.Equal(t, want, readParquet(t, file).rows, "numeric(%d,%d)", precision, scale)
	}
}

func TestParquetReadsBackAcrossPagesInEveryCodec(t *testing.T) {
	t.Parallel()
	source, random := manyOrders(20_000), rand.New(rand.NewPCG(5, 6))
	source.columns = append(source.columns,
		exporter.Column{Name: "repeats at first", Type: exporter.Type{Kind: exporter.Text}},
		exporter.Column{Name: "list", Type: listOf(exporter.Type{Kind: exporter.Int})})
	var want [][]cell
	for i, r := range source.rows {
		r[8] = exporter.EpochValue(exporter.TimestampTZ, r[8].Int(), 7*3600)
		r = append(r, text(fmt.Sprintf("%030d", max(i, 10_000))))
		var cells []cell
		for _, v := range r {
			cells = append(cells, cell{null: v.IsNull(), text: v.String()})
		}
		items := slices.Repeat([]string{strconv.Itoa(random.IntN(300))}, random.IntN(12))
		source.rows[i] = append(r, array("["+strings.Join(items, ",")+"]"))
		want = append(want, append(cells, cell{text: "‹" + strings.Join(items, "|") + "›"}))
	}
	for codec, name := range map[string]string{"snappy": "SNAPPY", "zstd": "ZSTD", "gzip": "GZIP", "none": "UNCOMPRESSED"} {
		t.Run(codec, func(t *testing.T) {
			t.Parallel()
			file, warnings := export(t, format.Parquet(), `"compression": "`+codec+`"`, source)
			assert.Empty(t, warnings)
			require.True(t, slices.EqualFunc(want, readParquet(t, file).rows, slices.Equal))
			for column, encodings := range map[int][]parquet.Encoding{
				1:  {parquet.Encodings.Plain, parquet.Encodings.RLE},
				3:  {parquet.Encodings.RLE, parquet.Encodings.PlainDict},
				12: {parquet.Encodings.Plain, parquet.Encodings.RLE, parquet.Encodings.PlainDict},
			} {
				chunk, err := openParquet(t, file).MetaData().RowGroup(0).ColumnChunk(column)
				require.NoError(t, err)
				assert.Equal(t, name, chunk.Compression().String())
				assert.Equal(t, encodings, chunk.Encodings())
			}
		})
	}
	assert.ErrorContains(t, check(newJob(t, format.Parquet(), `"compression": "lz77"`, source)), "options.compression")
}

func TestParquetReadsBackWholePagesOfNulls(t *testing.T) {
	t.Parallel()
	const run = 300_000
	source := newTable([]string{"late", "early"})
	source.rows = slices.Concat(
		slices.Repeat([]row{{null(), text("a")}}, 10), slices.Repeat([]row{{null(), null()}}, run), []row{{text("b"), text("c")}})
	file, _ := export(t, format.Parquet(), "", source)
	rows := readParquet(t, file).rows
	assert.Equal(t, [][]cell{{{null: true}, {text: "a"}}, {{null: true}, {null: true}}, {{text: "b"}, {text: "c"}}},
		slices.CompactFunc(slices.Clone(rows), slices.Equal))
	assert.Equal(t, run+11, len(rows))
}

func TestParquetRowGroupsEndByBytesAndStateTheirBounds(t *testing.T) {
	t.Parallel()
	large := strings.Repeat("x", 1<<20)
	source := numbered(exporter.Text, slices.Repeat(row{text(large)}, 40)...)
	source.rows[0][0], source.rows[1][0] = integer(-5), null()
	file, _ := export(t, format.Parquet(), "", source)
	meta := openParquet(t, file).MetaData()
	var got [][4]int64
	for i := range meta.NumRowGroups() {
		chunk, err := meta.RowGroup(i).ColumnChunk(0)
		require.NoError(t, err)
		statistics, err := chunk.Statistics()
		require.NoError(t, err)
		bounds := statistics.(*metadata.Int64Statistics)
		got = append(got, [4]int64{meta.RowGroup(i).NumRows(), bounds.Min(), bounds.Max(), bounds.NullCount()})
	}
	assert.Equal(t, [][4]int64{{32, -5, 31, 1}, {8, 32, 39, 0}}, got)
	rows := readParquet(t, file).rows
	assert.True(t, rows[39][0].text == "39" && rows[39][1].text == large)
}

// randomSource is a Source of values that do not compress. In each row, a different column has a
// large value. The source records the peak size of the live heap.
type randomSource struct {
	width, rows, large int
	peak               *uint64
}

func (n randomSource) Columns() (columns []exporter.Column) {
	for i := range n.width {
		columns = append(columns, exporter.Column{Name: strconv.Itoa(i), Type: exporter.Type{Kind: exporter.Bytes}})
	}
	return columns
}

func (n randomSource) Read(_ context.Context, out *exporter.RowWriter) error {
	random, buf := rand.NewChaCha8([32]byte{}), make([]byte, n.large)
	for i := range n.rows {
		for column := range n.width {
			value := buf[:8]
			if column == i%n.width {
				value = buf
			}
			_, _ = random.Read(value)
			out.Add(exporter.BytesValue(exporter.Bytes, value))
		}
		if i%(n.rows/50) == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			*n.peak = max(*n.peak, stats.HeapAlloc)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
}

func BenchmarkParquetMemory(b *testing.B) {
	for _, source := range []randomSource{
		{width: 12, rows: 200_000, large: 8}, {width: 12, rows: 2_000_000, large: 8},
		{width: 1600, rows: 20_000, large: 8}, {width: 1600, rows: 500, large: 1 << 20},
	} {
		b.Run(fmt.Sprintf("%d columns, %d rows, %d bytes", source.width, source.rows, source.large), func(b *testing.B) {
			source.peak = new(uint64)
			for b.Loop() {
				require.NoError(b, exporter.Job{Source: source, Format: format.Parquet()}.Write(b.Context(), io.Discard))
			}
			b.ReportMetric(float64(*source.peak)/(1<<20), "live-MiB")
		})
	}
}

// BenchmarkParquet has distinct rows, since one batch over and over would all fit the dictionaries.
func BenchmarkParquet(b *testing.B) {
	source := manyOrders(250_000)
	for _, codec := range []string{"none", "snappy", "zstd"} {
		b.Run(codec, func(b *testing.B) {
			job := exporter.Job{Source: source, Format: format.Parquet(), Options: format.Parquet().Defaults}
			job.Options["compression"] = []byte(strconv.Quote(codec))
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, job.Write(b.Context(), io.Discard))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(source.rows)), "ns/row")
		})
	}
}
