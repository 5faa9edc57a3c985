package xlsx

import (
	"bytes"
	"fmt"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter"
)

func TestASheetThatGrowsTooLargeGoesOnInAnother(t *testing.T) {
	t.Parallel()
	rows := make([]struct{ N int }, 9000)
	var want []string
	for i := range rows {
		rows[i].N, want = i, append(want, strconv.Itoa(i))
	}
	source, err := exporter.Slice(rows)
	require.NoError(t, err)
	var file bytes.Buffer
	b, err := newWorkbookWriter(&file, exporter.Table{Name: "n", Columns: source.Columns(), Warn: new(exporter.Progress).Warn}, nil)
	require.NoError(t, err)
	b.sheetByteLimit = 100 << 10
	require.NoError(t, exporter.Scan(t.Context(), source, b.Encode))
	require.NoError(t, b.Close())

	read, err := excelize.OpenReader(&file)
	require.NoError(t, err)
	defer read.Close()
	require.Greater(t, read.SheetCount, 1)
	var got []string
	for i, name := range read.GetSheetList() {
		if i > 0 {
			assert.Equal(t, fmt.Sprintf("n (%d)", i+1), name)
		}
		columns, err := read.GetCols(name)
		require.NoError(t, err)
		assert.Equal(t, "N", columns[0][0])
		got = append(got, columns[0][1:]...)
	}
	assert.Equal(t, want, got)
}
