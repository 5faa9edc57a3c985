package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/parquet-go/parquet-go/compress/zstd"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// rowGroup is format.RowGroup without its ordinal, which would overflow at 32,768 groups.
type rowGroup struct {
	Columns             thrift.Slice[format.ColumnChunk] `thrift:"1,required"`
	TotalByteSize       int64                            `thrift:"2,required"`
	NumRows             int64                            `thrift:"3,required"`
	FileOffset          int64                            `thrift:"5,optional"`
	TotalCompressedSize int64                            `thrift:"6,optional"`
}

// footer is the index that ends the file: a format.FileMetaData, written in pieces.
type footer struct {
	fields []Field
	rows   int64
	// groups are kept encoded and compressed. As structs, those of a wide table
	// would take a megabyte each.
	groups [][]byte
	codec  zstd.Codec
}

func (f *footer) add(group *rowGroup) error {
	encoded, err := thrift.Marshal(new(thrift.CompactProtocol), group)
	if err != nil {
		return err
	}
	f.codec.Level = zstd.SpeedFastest
	packed, err := f.codec.Encode(nil, encoded)
	f.groups = append(f.groups, slices.Clone(packed))
	f.rows += group.NumRows
	return err
}

func (f *footer) write(out *countingWriter) error {
	schema := []format.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(len(f.fields)))}}
	for _, field := range f.fields {
		schema = field.appendSchema(schema)
	}
	// Readers trust a column's bounds only where its order is stated.
	orders := slices.Repeat([]format.ColumnOrder{{Value: new(format.TypeDefinedOrder)}}, len(f.fields))

	var buf bytes.Buffer
	w := new(thrift.CompactProtocol).NewWriter(&buf)
	// field starts the field whose id is step more than the one before.
	field := func(step int16, t thrift.Type) error {
		return w.WriteField(thrift.Field{ID: step, Type: t, Delta: true})
	}
	if err := errors.Join(
		field(1, thrift.I32), w.WriteInt32(1), // version
		field(1, thrift.LIST), thrift.NewEncoder(w).Encode(schema),
		field(1, thrift.I64), w.WriteInt64(f.rows),
		field(1, thrift.LIST), w.WriteList(thrift.List{Size: int32(len(f.groups)), Type: thrift.STRUCT}),
	); err != nil {
		return err
	}
	start := out.size
	out.write(buf.Bytes())
	var group []byte
	for _, packed := range f.groups {
		var err error
		if group, err = f.codec.Decode(group, packed); err != nil {
			return err
		}
		out.write(group)
	}
	buf.Reset()
	if err := errors.Join(
		field(2, thrift.BINARY), w.WriteString("outflow"), // created_by
		field(1, thrift.LIST), thrift.NewEncoder(w).Encode(orders),
		w.WriteField(thrift.Field{Type: thrift.STOP}),
	); err != nil {
		return err
	}
	out.write(buf.Bytes())
	if out.size-start > math.MaxInt32 {
		return ErrTooLarge
	}
	out.write(append(binary.LittleEndian.AppendUint32(nil, uint32(out.size-start)), magic...))
	return out.err
}
