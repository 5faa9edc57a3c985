package format_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	arrays "github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"github.com/cockroachdb/apd/v3"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
)

func openParquet(t *testing.T, content string) *file.Reader {
	t.Helper()
	r, err := file.NewParquetReader(strings.NewReader(content))
	require.NoError(t, err)
	return r
}

// readParquet reads with Apache Arrow. It shows instants in the zone of dueTime, and a
// list as its items between ‹ and ›.
func readParquet(t *testing.T, content string) (s sheet) {
	t.Helper()
	r, err := pqarrow.NewFileReader(openParquet(t, content), pqarrow.ArrowReadProperties{BatchSize: 1024}, memory.DefaultAllocator)
	require.NoError(t, err)
	read, err := r.ReadTable(t.Context())
	require.NoError(t, err)
	defer read.Release()
	s.rows = make([][]cell, read.NumRows())
	for i, field := range read.Schema().Fields() {
		s.labels = append(s.labels, field.Name)
		// Arrow reads a JSON column as bytes.
		n, isJSON := 0, r.ParquetReader().MetaData().Schema.Column(i).LogicalType().String() == "JSON"
		for _, chunk := range read.Column(i).Data().Chunks() {
			for j := range chunk.Len() {
				c := cell{null: chunk.IsNull(j)}
				if !c.null {
					c.text = arrowText(chunk, j, isJSON)
				}
				s.rows[n] = append(s.rows[n], c)
				n++
			}
		}
		require.Len(t, s.rows, n)
	}
	return s
}

func arrowText(values arrow.Array, i int, isJSON bool) string {
	if values.IsNull(i) {
		return "NULL"
	}
	switch a := values.(type) {
	case *arrays.List:
		var items []string
		for from, to := a.ValueOffsets(i); from < to; from++ {
			items = append(items, arrowText(a.ListValues(), int(from), isJSON))
		}
		return "‹" + strings.Join(items, "|") + "›"
	case *arrays.Decimal128:
		digits := new(apd.BigInt).SetMathBigInt(a.Value(i).BigInt())
		return apd.NewWithBigInt(digits, -a.DataType().(arrow.DecimalType).GetScale()).Text('f')
	case *arrays.Float32:
		return exporter.Float32Value(a.Value(i)).String()
	case *arrays.Float64:
		return exporter.Float64Value(a.Value(i)).String()
	case *arrays.Date32:
		return time.Unix(int64(a.Value(i))*86_400, 0).UTC().Format(time.DateOnly)
	case *arrays.Timestamp:
		at := time.UnixMicro(int64(a.Value(i)))
		if a.DataType().(*arrow.TimestampType).TimeZone == "" {
			return at.UTC().Format("2006-01-02T15:04:05.999999")
		}
		return at.In(dueTime().Location()).Format(time.RFC3339Nano)
	case *arrays.FixedSizeBinary:
		id := a.Value(i)
		return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	case *arrays.Binary:
		if isJSON {
			return string(a.Value(i))
		}
		return base64.StdEncoding.EncodeToString(a.Value(i))
	default:
		return strings.Clone(values.ValueStr(i))
	}
}
