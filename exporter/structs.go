package exporter

import (
	"bytes"
	"cmp"
	"database/sql/driver"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxIndirections stops a cycle of pointers, interfaces and Valuers.
const maxIndirections = 16

// fieldReader turns a field, which must be addressable, into a cell.
type fieldReader func(reflect.Value) (Value, error)

type structField struct {
	Column
	index []int
	read  fieldReader
}

func fieldsOf(t reflect.Type) ([]structField, error) {
	t = pointee(t)
	if t.Kind() != reflect.Struct {
		return nil, errors.New("it is not a struct")
	}
	all := namedFields(t, nil, nil)
	var fields []structField
	for _, f := range all {
		if slices.ContainsFunc(all, func(o reflect.StructField) bool { return o.Name == f.Name && len(o.Index) < len(f.Index) }) {
			continue
		}
		if slices.ContainsFunc(fields, func(o structField) bool { return o.Name == f.Name }) {
			return nil, fmt.Errorf("two fields are named %q", f.Name)
		}
		columnType, read, err := readerFor(f.Type, 0)
		if err != nil {
			return nil, fmt.Errorf(`field %q: %w; leave it out with the tag json:"-"`, f.Name, err)
		}
		fields = append(fields, structField{Column{Name: f.Name, Type: columnType}, f.Index, read})
	}
	if len(fields) == 0 {
		return nil, errors.New("it has no exported fields")
	}
	return fields, nil
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

// namedFields lists the fields of t and of its embedded structs. Each has its column's name as
// Name, and its full path from the outermost struct as Index.
func namedFields(t reflect.Type, index []int, ancestors []reflect.Type) []reflect.StructField {
	if slices.Contains(ancestors, t) {
		return nil
	}
	var fields []reflect.StructField
	for f := range t.Fields() {
		tag := f.Tag.Get("json")
		name, _, _ := strings.Cut(tag, ",")
		f.Name = cmp.Or(name, f.Name)
		f.Index = slices.Concat(index, f.Index)
		switch inner := pointee(f.Type); {
		case tag == "-":
		case f.Anonymous && name == "" && inner.Kind() == reflect.Struct && (!f.IsExported() || !isScalarStruct(inner)):
			fields = append(fields, namedFields(inner, f.Index, append(ancestors, t))...)
		case f.IsExported():
			fields = append(fields, f)
		}
	}
	return fields
}

func isScalarStruct(t reflect.Type) bool {
	return implements[driver.Valuer](t) || implements[encoding.TextMarshaler](t)
}

func implements[I any](t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[I]())
}

func readerFor(t reflect.Type, depth int) (Type, fieldReader, error) {
	switch {
	case depth > maxIndirections:
		return Type{}, nil, fmt.Errorf("the type %s leads back to itself", t)
	case t.Kind() == reflect.Pointer:
		return nullable(t.Elem(), depth, reflect.Value.Elem)
	case t.PkgPath() == "database/sql" && strings.HasPrefix(t.Name(), "Null"):
		return nullable(t.Field(0).Type, depth, func(v reflect.Value) reflect.Value {
			if !v.Field(1).Bool() {
				return reflect.Value{}
			}
			return v.Field(0)
		})
	case t == reflect.TypeFor[time.Time]():
		return Type{Kind: TimestampTZ}, func(v reflect.Value) (Value, error) {
			return TimeValue(TimestampTZ, *v.Addr().Interface().(*time.Time)), nil
		}, nil
	case t.Kind() == reflect.Interface:
		return Type{Kind: Mixed}, func(v reflect.Value) (Value, error) { return readDynamic(v.Elem(), depth) }, nil
	case implements[driver.Valuer](t):
		return Type{Kind: Mixed}, func(v reflect.Value) (Value, error) {
			driverValue, err := v.Addr().Interface().(driver.Valuer).Value()
			if err != nil {
				return Value{}, err
			}
			return readDynamic(reflect.ValueOf(driverValue), depth)
		}, nil
	case implements[encoding.TextMarshaler](t):
		return Type{Kind: Text}, orNull(func(v reflect.Value) (Value, error) {
			text, err := v.Addr().Interface().(encoding.TextMarshaler).MarshalText()
			return BytesValue(Text, text), err
		}), nil
	case implements[json.Marshaler](t), t == reflect.TypeFor[json.Number]():
		return Type{Kind: JSON}, orNull(readJSON), nil
	default:
		return readerForKind(t)
	}
}

func readerForKind(t reflect.Type) (Type, fieldReader, error) {
	switch t.Kind() {
	case reflect.Bool:
		return Type{Kind: Bool}, func(v reflect.Value) (Value, error) { return BoolValue(v.Bool()), nil }, nil
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return intType(t.Bits()), func(v reflect.Value) (Value, error) { return IntValue(v.Int()), nil }, nil
	case reflect.Uint8, reflect.Uint16, reflect.Uint32:
		return intType(2 * t.Bits()), func(v reflect.Value) (Value, error) { return IntValue(int64(v.Uint())), nil }, nil
	case reflect.Uint, reflect.Uint64:
		return Type{Kind: Decimal, Precision: 20}, func(v reflect.Value) (Value, error) {
			return BytesValue(Decimal, strconv.AppendUint(nil, v.Uint(), 10)), nil
		}, nil
	case reflect.Float32:
		return Type{Kind: Float32}, func(v reflect.Value) (Value, error) { return Float32Value(float32(v.Float())), nil }, nil
	case reflect.Float64:
		return Type{Kind: Float64}, func(v reflect.Value) (Value, error) { return Float64Value(v.Float()), nil }, nil
	case reflect.String:
		return Type{Kind: Text}, func(v reflect.Value) (Value, error) { return TextValue(v.String()), nil }, nil
	case reflect.Slice, reflect.Array, reflect.Map, reflect.Struct:
		if t.Kind() == reflect.Slice && t.Elem() == reflect.TypeFor[byte]() {
			return Type{Kind: Bytes}, orNull(func(v reflect.Value) (Value, error) { return BytesValue(Bytes, v.Bytes()), nil }), nil
		}
		return Type{Kind: JSON}, orNull(readJSON), nil
	default:
		return Type{}, nil, fmt.Errorf("a file cannot hold the type %s", t)
	}
}

func intType(bits int) Type { return Type{Kind: Int, Bits: max(bits, 16) % 64} }

// nullable reads the value that unwrap finds in a field. The zero reflect.Value is null.
func nullable(inner reflect.Type, depth int, unwrap func(reflect.Value) reflect.Value) (Type, fieldReader, error) {
	columnType, read, err := readerFor(inner, depth+1)
	return columnType, func(v reflect.Value) (Value, error) {
		v = unwrap(v)
		if !v.IsValid() {
			return Value{}, nil
		}
		return read(v)
	}, err
}

// orNull makes a nil slice or map null.
func orNull(read fieldReader) fieldReader {
	return func(v reflect.Value) (Value, error) {
		if (v.Kind() == reflect.Slice || v.Kind() == reflect.Map) && v.IsNil() {
			return Value{}, nil
		}
		return read(v)
	}
}

func readDynamic(v reflect.Value, depth int) (Value, error) {
	if !v.IsValid() {
		return Value{}, nil
	}
	_, read, err := readerFor(v.Type(), depth+1)
	if err != nil {
		return Value{}, err
	}
	addressable := reflect.New(v.Type()).Elem()
	addressable.Set(v)
	return read(addressable)
}

func readJSON(v reflect.Value) (Value, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v.Addr().Interface())
	return BytesValue(JSON, bytes.TrimSuffix(out.Bytes(), []byte("\n"))), err
}
