package format_test

import (
	"io"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

// BenchmarkXLSXAgainstExcelize times both writers on a million rows. The rows repeat
// only after many times the 32 KiB that deflate can look back.
func BenchmarkXLSXAgainstExcelize(b *testing.B) {
	const rows = 1_000_000
	sample := orders()
	job := exporter.Job{Format: format.XLSX(), Source: exporter.Values(sample.columns, func(yield func(row, error) bool) {
		for i := 0; i < rows && yield(sample.rows[i%len(sample.rows)], nil); i++ {
		}
	})}
	native := make([][]any, len(sample.rows))
	for i, r := range sample.rows {
		for _, v := range r {
			native[i] = append(native[i], nativeValue(v))
		}
	}
	var ours, theirs time.Duration
	for b.Loop() {
		start := time.Now()
		require.NoError(b, job.Write(b.Context(), io.Discard))
		middle := time.Now()
		book := excelize.NewFile()
		stream, err := book.NewStreamWriter("Sheet1")
		for i := 0; i < rows && err == nil; i++ {
			place, _ := excelize.CoordinatesToCellName(1, i+1)
			err = stream.SetRow(place, native[i%len(native)])
		}
		require.NoError(b, err)
		require.NoError(b, stream.Flush())
		require.NoError(b, book.Write(io.Discard))
		ours, theirs = ours+middle.Sub(start), theirs+time.Since(middle)
		require.NoError(b, book.Close())
	}
	ratio := ours.Seconds() / theirs.Seconds()
	b.ReportMetric(ratio, "of-excelize")
	b.ReportMetric(float64(ours.Nanoseconds())/float64(b.N*rows), "ns/row")
	require.LessOrEqual(b, ratio, 0.2)
}

func nativeValue(v exporter.Value) any {
	switch kind := v.Kind(); {
	case v.IsNull():
		return nil
	case kind == exporter.Bool:
		return v.Bool()
	case kind == exporter.Int:
		return v.Int()
	case kind.IsNumber():
		number, _ := strconv.ParseFloat(v.String(), 64)
		return number
	case kind.IsTime():
		return v.Time()
	}
	return v.String()
}
