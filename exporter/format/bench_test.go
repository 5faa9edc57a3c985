package format_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

// orders returns few enough rows of a shop's orders to fit one batch.
func orders() table { return manyOrders(700) }

func manyOrders(count int64) table {
	t := newTable([]string{
		"id", "reference", "customer_id", "status", "quantity", "total", "weight", "gift", "created_at", "shipped_on", "email", "note",
	})
	for i, typ := range []exporter.Type{
		{Kind: exporter.Int}, {Kind: exporter.UUID}, {Kind: exporter.Int}, {Kind: exporter.Text}, {Kind: exporter.Int, Bits: 32},
		{Kind: exporter.Decimal, Precision: 12, Scale: 2}, {Kind: exporter.Float64}, {Kind: exporter.Bool},
		{Kind: exporter.TimestampTZ}, {Kind: exporter.Date}, {Kind: exporter.Text}, {Kind: exporter.Text},
	} {
		t.columns[i].Type = typ
	}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range count {
		at := dueTime().UTC().Add(time.Duration(random.Int64N(int64(2 * 365 * 24 * time.Hour))))
		note := text(fmt.Sprintf("standard delivery %020x", random.Uint64()))
		switch i % 10 {
		case 0:
			note = null()
		case 1:
			note = text(`leave at the door, ring "twice" c4ca42`)
		}
		t.rows = append(t.rows, row{
			integer(1_000_000 + i),
			exporter.BytesValue(exporter.UUID, fmt.Appendf(nil, "%08x-52f1-4d5e-9c3a-7f6e5d4c3b2a", random.Uint32())),
			integer(random.Int64N(100_000)),
			text([]string{"paid", "pending", "shipped", "refunded"}[random.IntN(4)]),
			integer(1 + random.Int64N(20)),
			decimal(fmt.Sprintf("%d.%02d", random.IntN(10_000), random.IntN(100))),
			exporter.Float64Value(float64(random.IntN(100_000)) / 997),
			exporter.BoolValue(i%3 == 0),
			exporter.TimeValue(exporter.TimestampTZ, at),
			exporter.TimeValue(exporter.Date, at),
			text(fmt.Sprintf("buyer%d@example.com", random.IntN(100_000))),
			note,
		})
	}
	return t
}

func BenchmarkEncode(b *testing.B) {
	source := orders()
	for _, f := range format.Builtin() {
		b.Run(f.Name, func(b *testing.B) {
			encoder, err := f.New(io.Discard, exporter.Table{Columns: source.columns, Warn: new(exporter.Progress).Warn})
			require.NoError(b, err)
			b.ReportAllocs()
			require.NoError(b, exporter.Scan(b.Context(), source, func(batch *exporter.Batch) error {
				for b.Loop() {
					if err := encoder.Encode(batch); err != nil {
						return err
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*batch.Len()), "ns/row")
				return nil
			}))
		})
	}
}
