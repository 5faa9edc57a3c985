package coerce

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestExportedFloatsComeBack(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(5, 6))
	for _, delimiter := range []rune{',', '\t', 0} {
		o := delimitedBy(delimiter)
		o.Zone = time.UTC
		p := New([]Column{{Type: named("float8")}, {Type: named("float4")}}, o)
		p.Decide()
		for i := range 4000 {
			double, single := math.Float64frombits(r.Uint64()), math.Float32frombits(r.Uint32())
			switch i % 4 {
			case 0:
				double, single = float64(i)/1000, float32(i)/1000
			case 1:
				double, single = math.Ldexp(1, r.IntN(2200)-1100), float32(math.Ldexp(-1, r.IntN(300)-160))
			}
			for column, v := range []exporter.Value{exporter.Float64Value(double), exporter.Float32Value(single)} {
				out, _, err := p.Append(nil, column, textCell(v.String()))
				require.NoError(t, err, v)
				back, err := strconv.ParseFloat(string(out), 64>>column)
				require.NoError(t, err)
				require.Equal(t, fmt.Sprint(v.Float()), fmt.Sprint(back))
			}
		}
	}
}

func TestExportedTimesComeBack(t *testing.T) {
	t.Parallel()
	conn, r := connect(t), rand.New(rand.NewPCG(7, 8))
	const epoch = 946_684_800
	p := New([]Column{{Type: named("timestamptz")}}, Options{Zone: time.UTC})
	var rows [][2]string
	for range 3000 {
		// The narrower ranges are around year 1 and today.
		from, until := int64(firstSecond), int64(endSecond)
		if i := r.IntN(3); i < 2 {
			from = [...]int64{-63e9, 0}[i]
			until = from + 3e9
		}
		seconds, micros := from+r.Int64N(until-from), r.Int64N(2)*r.Int64N(1e6)
		offset := r.IntN(3) * (r.IntN(15*3600) - 7*3600)
		v := exporter.EpochValue(exporter.TimestampTZ, (seconds-epoch)*1e6+micros, offset)
		out, _, err := p.Append(nil, 0, textCell(v.String()))
		require.NoError(t, err, v)
		rows = append(rows, [2]string{fmt.Sprint(seconds, " ", micros), string(out)})
	}
	load(t, conn, "timestamptz", rows)
	assert.Empty(t, inputsWhere(t, conn, `extract(epoch FROM date_trunc('second', value)) <> split_part(input, ' ', 1)::int8
		OR extract(microseconds FROM value) % 1000000 <> split_part(input, ' ', 2)::int8`))
}

const wallLayout = "2006-01-02 15:04:05.999999"

func TestExportedDateCellsComeBack(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(9, 10))
	var times []time.Time
	for range 3000 {
		// A cell holds microseconds until 2079, and milliseconds after.
		micros := []int64{0, 1, 999_999, 1000 * r.Int64N(1000), r.Int64N(1e6)}[r.IntN(5)]
		times = append(times, time.Unix(r.Int64N(5.6e9)-2.2e9, 1000*micros).UTC(), time.Unix(r.Int64N(253e9), 1e6*r.Int64N(1000)).UTC())
	}
	source := exporter.Values([]exporter.Column{{Name: "at", Type: exporter.Type{Kind: exporter.Timestamp}}}, func(yield func([]exporter.Value, error) bool) {
		for _, at := range times {
			if !yield([]exporter.Value{exporter.TimeValue(exporter.Timestamp, at)}, nil) {
				return
			}
		}
	})
	var file bytes.Buffer
	require.NoError(t, exporter.Job{Source: source, Format: format.XLSX()}.Write(t.Context(), &file))
	book, err := excelize.OpenReader(&file)
	require.NoError(t, err)
	defer book.Close()
	rows, err := book.GetRows(book.GetSheetName(0), excelize.Options{RawCellValue: true})
	require.NoError(t, err)
	id, err := book.GetCellStyle(book.GetSheetName(0), "A2")
	require.NoError(t, err)
	style, err := book.GetStyle(id)
	require.NoError(t, err)
	exported := Options{Dialect: tabular.Dialect{Workbook: true, Generated: true}}
	for i, at := range times {
		expectCell(t, at.Format(wallLayout), named("timestamp"), exported, timeCell(rows[i+1][0], *style.CustomNumFmt))
	}
}

func TestSerialsSurviveTheDigitsThatOtherProgramsSave(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(11, 12))
	p := New([]Column{{Type: named("timestamp")}}, Options{Zone: time.UTC, Dialect: tabular.Dialect{Workbook: true}})
	check := func(at time.Time, serial string) {
		out, _, err := p.Append(nil, 0, timeCell(serial, "m/d/yy h:mm"))
		require.NoError(t, err)
		require.Equal(t, at.Format(wallLayout), string(out), serial)
	}
	for range 3000 {
		millis := 1000*r.Int64N(8e9) + r.Int64N(2)*r.Int64N(1000)
		at, serial := time.UnixMilli(millis).UTC(), float64(millis+25_569*86_400_000)/86_400_000
		for _, digits := range []int{15, 16, 17, -1} {
			check(at, strconv.FormatFloat(serial, 'g', digits, 64))
		}
		if millis%1000 == 0 {
			cut, err := strconv.ParseFloat(strconv.FormatFloat(serial, 'g', 15, 64), 64)
			require.NoError(t, err)
			check(at, strconv.FormatFloat(cut, 'g', 17, 64))
		}
	}
}
