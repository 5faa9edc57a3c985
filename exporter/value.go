package exporter

import (
	"math"
	"time"
	"unsafe"

	"github.com/outflow/outflow/internal/value/epoch"
)

// Value is one cell. The zero Value is null.
//
// A Value does not own its bytes, and they must not be changed. A Value from a Batch is valid
// only as long as the batch.
type Value struct {
	// The struct must fit in four words, so that the compiler keeps a Value in registers.
	data   *byte
	n      int64 // the value, or how many bytes data has
	offset int32
	kind   Kind
}

const (
	secondsPerDay   = 86_400
	microsPerSecond = 1_000_000
)

// BoolValue returns a Bool.
func BoolValue(b bool) Value {
	if b {
		return Value{kind: Bool, n: 1}
	}
	return Value{kind: Bool}
}

// IntValue returns an Int.
func IntValue(n int64) Value { return Value{kind: Int, n: n} }

// Float32Value returns a Float32.
func Float32Value(f float32) Value {
	return Value{kind: Float32, n: int64(math.Float64bits(float64(f)))}
}

// Float64Value returns a Float64.
func Float64Value(f float64) Value { return Value{kind: Float64, n: int64(math.Float64bits(f))} }

// TextValue returns a Text.
func TextValue(s string) Value {
	return Value{kind: Text, data: unsafe.StringData(s), n: int64(len(s))}
}

// BytesValue returns a value of a kind that is held as bytes: Decimal, Text,
// UUID, JSON, Array or Bytes. They must have the form that the kind describes.
func BytesValue(kind Kind, b []byte) Value {
	return Value{kind: kind, data: unsafe.SliceData(b), n: int64(len(b))}
}

// TimeValue returns a Date or a Timestamp with t's wall-clock time, or a TimestampTZ with t's
// offset. Nanoseconds beyond the microsecond are dropped.
func TimeValue(kind Kind, t time.Time) Value {
	_, offset := t.Zone()
	seconds := t.Unix() - epoch.Seconds
	micros := int64(t.Nanosecond() / 1000)
	switch kind {
	case Date:
		days, _ := epoch.FloorDiv(seconds+int64(offset), secondsPerDay)
		return EpochValue(Date, days, 0)
	case Timestamp:
		return EpochValue(Timestamp, (seconds+int64(offset))*microsPerSecond+micros, 0)
	default:
		return EpochValue(TimestampTZ, seconds*microsPerSecond+micros, offset)
	}
}

// EpochValue returns a Date from days, or a Timestamp or TimestampTZ from
// microseconds, since 2000-01-01. math.MaxInt64 and math.MinInt64 are the two
// infinities. offset is a TimestampTZ's seconds east of UTC.
func EpochValue(kind Kind, n int64, offset int) Value {
	return Value{kind: kind, n: n, offset: int32(offset)}
}

// Kind returns the value's kind.
func (v Value) Kind() Kind { return v.kind }

// IsNull reports whether the value is missing.
func (v Value) IsNull() bool { return v.kind == Null }

// Bool returns the value of a Bool.
func (v Value) Bool() bool { return v.n != 0 }

// Int returns the value of an Int. For a date or a time, it returns the count that EpochValue takes.
func (v Value) Int() int64 { return v.n }

// Float returns the value of a Float32 or a Float64.
func (v Value) Float() float64 { return math.Float64frombits(uint64(v.n)) }

// Bytes returns the content of a kind that is held as bytes.
func (v Value) Bytes() []byte {
	if v.data == nil {
		return nil
	}
	return unsafe.Slice(v.data, v.n)
}

// Offset returns a TimestampTZ's seconds east of UTC.
func (v Value) Offset() int { return int(v.offset) }

// Time returns a finite Date or Timestamp as a time in UTC, or a finite
// TimestampTZ at its offset.
func (v Value) Time() time.Time {
	if v.kind == Date {
		return time.Unix(v.n*secondsPerDay+epoch.Seconds, 0).UTC()
	}
	seconds, micros := epoch.Unix(v.n)
	t := time.Unix(seconds, micros*1000)
	if v.offset == 0 {
		return t.UTC()
	}
	return t.In(time.FixedZone("", int(v.offset)))
}

// IsFinite is false for a number or a time that is NaN or an infinity.
func (v Value) IsFinite() bool {
	switch v.kind {
	case Decimal:
		digits := v.Bytes()
		return len(digits) > 0 && digits[len(digits)-1] <= '9'
	case Float32, Float64:
		const exponent = 0x7ff << 52
		return v.n&exponent != exponent
	case Date, Timestamp, TimestampTZ:
		return v.n != math.MaxInt64 && v.n != math.MinInt64
	default:
		return true
	}
}
