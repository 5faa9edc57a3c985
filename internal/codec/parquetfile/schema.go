package parquetfile

import (
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// Field describes a column. Any of its values, and any item of a list, may be null.
type Field struct {
	// Name is any valid UTF-8.
	Name string
	Type Type
	// List makes each value a list of Type.
	List bool
}

// Type is how values are stored and what they mean. The function that returns one
// says which method of Column takes them.
type Type struct {
	physical format.Type
	// width is the size in bytes of a value in a page, or 0 if each value has a length prefix.
	width   int
	logical format.LogicalTypeValue
	// converted is the legacy form of logical, for older readers.
	converted thrift.Null[deprecated.ConvertedType]
}

// These are the maximum digits of a decimal that is stored as an integer, and of any
// decimal that common readers accept.
const (
	MaxIntPrecision = 18
	MaxPrecision    = 38
)

// Bool is written with Column.Bool.
func Bool() Type { return Type{physical: format.Boolean, width: 1} }

// Int16 is written with Column.Int32.
func Int16() Type {
	return Type{format.Int32, 4, &format.IntType{BitWidth: 16, IsSigned: true}, thrift.New(deprecated.Int16)}
}

// Int32 is written with Column.Int32.
func Int32() Type { return Type{physical: format.Int32, width: 4} }

// Int64 is written with Column.Int64.
func Int64() Type { return Type{physical: format.Int64, width: 8} }

// Float32 is written with Column.Float32.
func Float32() Type { return Type{physical: format.Float, width: 4} }

// Float64 is written with Column.Float64.
func Float64() Type { return Type{physical: format.Double, width: 8} }

// Decimal is written with Column.Decimal. It needs 0 ≤ scale ≤ precision ≤ MaxPrecision.
func Decimal(precision, scale int) Type {
	t := Type{format.FixedLenByteArray, 16, &format.DecimalType{Precision: int32(precision), Scale: int32(scale)}, thrift.New(deprecated.Decimal)}
	switch {
	case precision <= 9:
		t.physical = format.Int32
		t.width = 4
	case precision <= MaxIntPrecision:
		t.physical = format.Int64
		t.width = 8
	}
	return t
}

// Date is written with Column.Int32, as days since 1970.
func Date() Type { return Type{format.Int32, 4, &format.DateType{}, thrift.New(deprecated.Date)} }

// Timestamp is written with Column.Int64, as microseconds since 1970.
func Timestamp(utc bool) Type {
	t := Type{physical: format.Int64, width: 8}
	t.logical = &format.TimestampType{IsAdjustedToUTC: utc, Unit: format.TimeUnit{Value: &format.MicroSeconds{}}}
	// The legacy annotation has no local form, but the format requires it on local
	// timestamps too. Without it, older readers see plain integers.
	t.converted.Set(deprecated.TimestampMicros)
	return t
}

// UUID is written with Column.UUID.
func UUID() Type {
	return Type{physical: format.FixedLenByteArray, width: 16, logical: &format.UUIDType{}}
}

// String is written with Column.Bytes, as valid UTF-8.
func String() Type {
	return Type{format.ByteArray, 0, &format.StringType{}, thrift.New(deprecated.UTF8)}
}

// JSON is written with Column.Bytes, as valid UTF-8.
func JSON() Type { return Type{format.ByteArray, 0, &format.JsonType{}, thrift.New(deprecated.Json)} }

// Binary is written with Column.Bytes.
func Binary() Type { return Type{physical: format.ByteArray} }

// path names the nodes from the schema's root to the values.
func (f Field) path() []string {
	if f.List {
		return []string{f.Name, "list", "element"}
	}
	return []string{f.Name}
}

func (f Field) appendSchema(schema []format.SchemaElement) []format.SchemaElement {
	path := f.path()
	optional := thrift.New(format.Optional)
	one := thrift.New[int32](1)
	if f.List {
		schema = append(schema, format.SchemaElement{
			Name: path[0], RepetitionType: optional, NumChildren: one,
			LogicalType: format.LogicalType{Value: &format.ListType{}}, ConvertedType: thrift.New(deprecated.List),
		}, format.SchemaElement{Name: path[1], RepetitionType: thrift.New(format.Repeated), NumChildren: one})
	}
	leaf := format.SchemaElement{
		Name: path[len(path)-1], RepetitionType: optional, Type: thrift.New(f.Type.physical),
		LogicalType: format.LogicalType{Value: f.Type.logical}, ConvertedType: f.Type.converted,
	}
	if f.Type.physical == format.FixedLenByteArray {
		leaf.TypeLength.Set(int32(f.Type.width))
	}
	if decimal, ok := f.Type.logical.(*format.DecimalType); ok {
		leaf.Precision.Set(decimal.Precision)
		leaf.Scale.Set(decimal.Scale)
	}
	return append(schema, leaf)
}
