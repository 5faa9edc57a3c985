package exporter

import (
	"encoding/base64"
	"math"
	"strconv"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/epoch"
)

// AppendText appends the value as text formats show it. Null appends nothing.
func (v Value) AppendText(dst []byte) []byte {
	switch v.kind {
	case Bool:
		return strconv.AppendBool(dst, v.n != 0)
	case Int:
		return strconv.AppendInt(dst, v.n, 10)
	case Float32:
		return appendFloat(dst, v.Float(), 32, 1e6)
	case Float64:
		return appendFloat(dst, v.Float(), 64, 1e15)
	case Date, Timestamp, TimestampTZ:
		return v.appendTime(dst)
	case Bytes:
		return base64.StdEncoding.AppendEncode(dst, v.Bytes())
	default:
		return append(dst, v.Bytes()...)
	}
}

// AppendJSON appends the value as JSON. Numbers keep every digit; NaN and the
// infinities are strings; JSON text is appended as it is.
func (v Value) AppendJSON(dst []byte) []byte {
	switch {
	case v.kind == Null:
		return append(dst, "null"...)
	case v.kind == Text:
		return strict.AppendString(dst, v.Bytes())
	case v.kind == Bool, v.kind == JSON, v.kind == Array, v.kind.IsNumber() && v.IsFinite():
		return v.AppendText(dst)
	default:
		return append(v.AppendText(append(dst, '"')), '"')
	}
}

// String returns the value as text formats show it.
func (v Value) String() string { return string(v.AppendText(nil)) }

// appendFloat writes the shortest text that parses back to f. It switches to an exponent at the
// same magnitudes as Postgres does.
func appendFloat(dst []byte, f float64, bits int, exponentFrom float64) []byte {
	exponentBelow := 1e-4
	if bits == 32 {
		exponentBelow = float64(float32(1e-4))
	}
	switch size := math.Abs(f); {
	case size >= exponentBelow && size < exponentFrom, size == 0:
		return strconv.AppendFloat(dst, f, 'f', -1, bits)
	case math.IsInf(f, 0):
		return appendInfinity(dst, f < 0)
	default:
		return strconv.AppendFloat(dst, f, 'e', -1, bits)
	}
}

func appendInfinity(dst []byte, negative bool) []byte {
	if negative {
		dst = append(dst, '-')
	}
	return append(dst, "Infinity"...)
}

// appendTime writes ISO 8601. The exception is a year before 1, which is counted backwards and
// ends in " BC", because Postgres parses only that form.
func (v Value) appendTime(dst []byte) []byte {
	if !v.IsFinite() {
		return appendInfinity(dst, v.n < 0)
	}
	days := v.n
	second := int64(0)
	micros := int64(0)
	if v.kind != Date {
		second, micros = epoch.FloorDiv(v.n, microsPerSecond)
		days, second = epoch.FloorDiv(second+int64(v.offset), secondsPerDay)
	}
	year, month, day := civilDate(days)
	beforeChrist := year < 1
	if beforeChrist {
		year = 1 - year
	}
	if year > 9999 {
		dst = strconv.AppendInt(dst, year/10000, 10)
	}
	dst = appendPair(appendPair(dst, uint32(year/100%100)), uint32(year%100))
	dst = appendPair(append(appendPair(append(dst, '-'), month), '-'), day)
	if v.kind != Date {
		dst = appendClock(append(dst, 'T'), uint32(second))
		dst = appendFraction(dst, uint32(micros))
	}
	if v.kind == TimestampTZ {
		dst = appendOffset(dst, v.offset)
	}
	if beforeChrist {
		dst = append(dst, " BC"...)
	}
	return dst
}

// civilDate converts days since 2000-01-01 to a proleptic Gregorian date. It counts in 400-year
// cycles of years that start in March, which puts leap days last.
func civilDate(days int64) (year int64, month, day uint32) {
	cycle, rest := epoch.FloorDiv(days-60, 146_097)
	dayOfCycle := uint32(rest)
	years := (dayOfCycle - dayOfCycle/1460 + dayOfCycle/36_524 - dayOfCycle/146_096) / 365
	dayOfYear := dayOfCycle - (365*years + years/4 - years/100)
	monthFromMarch := (5*dayOfYear + 2) / 153
	year = 2000 + cycle*400 + int64(years)
	day = dayOfYear - (153*monthFromMarch+2)/5 + 1
	if monthFromMarch >= 10 {
		return year + 1, monthFromMarch - 9, day
	}
	return year, monthFromMarch + 3, day
}

func appendPair(dst []byte, n uint32) []byte {
	return append(dst, byte('0'+n/10), byte('0'+n%10))
}

func appendClock(dst []byte, second uint32) []byte {
	dst = append(appendPair(dst, second/3600), ':')
	dst = append(appendPair(dst, second/60%60), ':')
	return appendPair(dst, second%60)
}

func appendFraction(dst []byte, micros uint32) []byte {
	if micros == 0 {
		return dst
	}
	dst = appendPair(appendPair(appendPair(append(dst, '.'), micros/10000), micros/100%100), micros%100)
	for dst[len(dst)-1] == '0' {
		dst = dst[:len(dst)-1]
	}
	return dst
}

// appendOffset includes the offset's seconds if it has any, as historical local mean times do.
func appendOffset(dst []byte, offset int32) []byte {
	if offset == 0 {
		return append(dst, 'Z')
	}
	sign := byte('+')
	if offset < 0 {
		sign, offset = '-', -offset
	}
	dst = appendClock(append(dst, sign), uint32(offset))
	if offset%60 == 0 {
		return dst[:len(dst)-len(":00")]
	}
	return dst
}
