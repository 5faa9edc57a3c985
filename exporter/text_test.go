package exporter_test

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/outflow/outflow/exporter"
)

// forSeeds checks a property on the same examples in every run.
func forSeeds[T any](values *rapid.Generator[T], check func(T)) {
	for seed := range 3000 {
		check(values.Example(seed))
	}
}

func TestTimesAgreeWithPackageTime(t *testing.T) {
	t.Parallel()
	yearStart := func(year int) int64 { return time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).Unix() }
	times := rapid.Custom(func(t *rapid.T) time.Time {
		second := rapid.OneOf(
			rapid.Int64Range(yearStart(-4712), yearStart(294_276)),
			rapid.Int64Range(yearStart(-2), yearStart(3)),
			rapid.Int64Range(yearStart(9998), yearStart(10_002)),
		).Draw(t, "second")
		offset := rapid.IntRange(-15*60, 15*60).Draw(t, "minutes")*60 + rapid.IntRange(0, 59).Draw(t, "seconds")
		return time.Unix(second, rapid.Int64Range(0, 999_999).Draw(t, "micros")*1000).In(time.FixedZone("", offset))
	})
	forSeeds(times, func(at time.Time) {
		year, era := at.Year(), ""
		if year < 1 {
			year, era = 1-year, " BC"
		}
		date := fmt.Sprintf("%04d", year) + at.Format("-01-02")
		clock := at.Format("T15:04:05.999999")
		zone := "Z"
		if _, offset := at.Zone(); offset != 0 {
			size := time.Unix(int64(max(offset, -offset)), 0).UTC()
			zone = fmt.Sprintf("%+d", offset)[:1] + size.Format("15:04") + strings.TrimSuffix(size.Format(":05"), ":00")
		}
		require.Equal(t, date+era, exporter.TimeValue(exporter.Date, at).String())
		require.Equal(t, date+clock+era, exporter.TimeValue(exporter.Timestamp, at).String())
		require.Equal(t, date+clock+zone+era, exporter.TimeValue(exporter.TimestampTZ, at).String())
		require.True(t, at.Equal(exporter.TimeValue(exporter.TimestampTZ, at).Time()))
	})
}

func TestEveryDayOfALeapCycleAgreesWithPackageTime(t *testing.T) {
	t.Parallel()
	for day := range 146_097 {
		want := time.Date(2000, 1, 1+day, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
		if got := exporter.EpochValue(exporter.Date, int64(day), 0).String(); got != want {
			require.Equal(t, want, got)
		}
	}
}

func TestFloatsReadBack(t *testing.T) {
	t.Parallel()
	forSeeds(rapid.Float64(), func(f float64) {
		var got float64
		require.NoError(t, json.Unmarshal(exporter.Float64Value(f).AppendJSON(nil), &got))
		require.Equal(t, math.Float64bits(f), math.Float64bits(got))
	})
	forSeeds(rapid.Float32(), func(f float32) {
		got, err := strconv.ParseFloat(exporter.Float32Value(f).String(), 32)
		require.NoError(t, err)
		require.Equal(t, math.Float32bits(f), math.Float32bits(float32(got)))
	})
}

func TestValuesAtTheEdgesAsTextAndJSON(t *testing.T) {
	t.Parallel()
	const rowNumber, quoted = false, true
	for _, c := range []struct {
		value  exporter.Value
		text   string
		quoted bool
	}{
		{exporter.Float64Value(999_999_999_999_999), "999999999999999", rowNumber},
		{exporter.Float64Value(1e15), "1e+15", rowNumber},
		{exporter.Float64Value(1e-4), "0.0001", rowNumber},
		{exporter.Float64Value(1e-5), "1e-05", rowNumber},
		{exporter.Float64Value(math.Copysign(0, -1)), "-0", rowNumber},
		{exporter.Float32Value(1e-4), "0.0001", rowNumber},
		{exporter.Float32Value(1e6), "1e+06", rowNumber},
		{exporter.Float64Value(math.NaN()), "NaN", quoted},
		{exporter.Float32Value(float32(math.Inf(1))), "Infinity", quoted},
		{exporter.Float64Value(math.Inf(-1)), "-Infinity", quoted},
		{exporter.BytesValue(exporter.Decimal, []byte("-7.50")), "-7.50", rowNumber},
		{exporter.BytesValue(exporter.Decimal, []byte("NaN")), "NaN", quoted},
		{exporter.EpochValue(exporter.Date, math.MaxInt64, 0), "Infinity", quoted},
		{exporter.EpochValue(exporter.TimestampTZ, math.MinInt64, 3600), "-Infinity", quoted},
		{exporter.EpochValue(exporter.Timestamp, -1, 0), "1999-12-31T23:59:59.999999", quoted},
		{exporter.EpochValue(exporter.TimestampTZ, 0, 3208), "2000-01-01T00:53:28+00:53:28", quoted},
		{exporter.TimeValue(exporter.Date, time.Date(-43, 3, 15, 0, 0, 0, 0, time.UTC)), "0044-03-15 BC", quoted},
		{exporter.TimeValue(exporter.Date, time.Date(5_874_897, 12, 31, 0, 0, 0, 0, time.UTC)), "5874897-12-31", quoted},
		{exporter.BytesValue(exporter.Bytes, []byte{1, 2}), "AQI=", quoted},
	} {
		assert.Equal(t, "x"+c.text, string(c.value.AppendText([]byte("x"))))
		want := c.text
		if c.quoted {
			want = strconv.Quote(want)
		}
		assert.Equal(t, want, string(c.value.AppendJSON(nil)))
	}
}
