package format_test

import (
	byteorder "encoding/binary"
	"testing"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquetformat "github.com/parquet-go/parquet-go/format"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

func TestParquetWritesUUIDsAsStringsOnRequest(t *testing.T) {
	t.Parallel()
	const id = "0b0e7a5c-52f1-4d5e-9c3a-7f6e5d4c3b2a"
	source := newTable([]string{"one", "many"},
		row{exporter.BytesValue(exporter.UUID, []byte(id)), array(`["` + id + `",null]`)},
		row{null(), null()})
	source.columns[0].Type = exporter.Type{Kind: exporter.UUID}
	source.columns[1].Type = listOf(exporter.Type{Kind: exporter.UUID})

	for options, annotation := range map[string]string{``: "UUID", `"uuid_as_string": true`: "String"} {
		file, warnings := export(t, format.Parquet(), options, source)
		assert.Empty(t, warnings)
		assert.Equal(t, [][]cell{{{text: id}, {text: "‹" + id + "|NULL›"}}, {{null: true}, {null: true}}}, readParquet(t, file).rows)
		schema := openParquet(t, file).MetaData().Schema
		assert.Equal(t, annotation, schema.Column(0).LogicalType().String())
		assert.Equal(t, annotation, schema.Column(1).LogicalType().String())
	}
}

// footerOf decodes the metadata that stands before a file's last eight bytes: its length and "PAR1".
func footerOf(t *testing.T, file []byte) (footer parquetformat.FileMetaData) {
	t.Helper()
	end := len(file) - 8
	start := end - int(byteorder.LittleEndian.Uint32(file[end:]))
	require.NoError(t, thrift.Unmarshal(new(thrift.CompactProtocol), file[start:end], &footer))
	return footer
}

// Arrow derives the legacy annotation from the logical type, so this test reads the footer itself.
func TestParquetTimestampsHaveTheLegacyAnnotation(t *testing.T) {
	t.Parallel()
	local := exporter.Type{Kind: exporter.Timestamp}
	for _, typ := range []exporter.Type{local, listOf(local), {Kind: exporter.TimestampTZ}} {
		content, _ := export(t, format.Parquet(), "", columnOf(typ, null()))
		schema := footerOf(t, []byte(content)).Schema
		assert.Equal(t, thrift.New(deprecated.TimestampMicros), schema[len(schema)-1].ConvertedType, typ)
	}
}
