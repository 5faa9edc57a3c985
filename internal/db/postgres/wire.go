package postgres

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/value/epoch"
	"github.com/outflow/outflow/internal/value/zone"
)

// isBinary reports whether a type is requested in binary form, which saves the server the work of
// formatting it. For other types the export needs the server's text anyway.
func isBinary(t *catalog.Type) bool {
	kind := t.ExportType.Kind
	if kind == exporter.Array {
		kind = t.ExportType.Elem
	}
	return kind != exporter.Text && kind != exporter.JSON
}

// decoder turns wire values into cells. A value it returns is valid until the
// next call.
type decoder struct {
	offsets *zone.Offsets
	// scratch holds the text of a scalar, list that of an array, and item one
	// unquoted item of an array.
	scratch, list, item []byte
	// checkUTF8 is set for a database whose text may hold any bytes. repaired then holds
	// the text of a value that had bad ones.
	checkUTF8 bool
	repaired  []byte
	// warnings are the codes of what values have lost since the caller last cleared it.
	warnings []string
}

// These are the warnings about values that cannot be exported exactly as the database holds them.
const (
	warnInvalidCharacter = "invalid_character"
	warnArrayBounds      = "array_bounds"
	warnJSONNull         = "json_null"
)

func (d *decoder) value(t *catalog.Type, raw []byte) exporter.Value {
	if d.checkUTF8 && !isBinary(t) && !utf8.Valid(raw) {
		d.repaired = appendValidUTF8(d.repaired[:0], raw)
		d.warnings = append(d.warnings, warnInvalidCharacter)
		raw = d.repaired
	}
	switch {
	case raw == nil:
		return exporter.Value{}
	case t.Elem == nil:
		return d.scalar(t.ExportType.Kind, raw)
	case isBinary(t):
		d.list = d.appendBinaryArray(d.list[:0], t.ExportType.Elem, raw)
	default:
		d.list = d.appendTextArray(d.list[:0], t.ExportType.Elem, t.Elem.Delimiter, raw)
	}
	if losesBounds(t, raw) {
		d.warnings = append(d.warnings, warnArrayBounds)
	}
	return exporter.BytesValue(exporter.Array, d.list)
}

func (d *decoder) scalar(kind exporter.Kind, raw []byte) exporter.Value {
	switch kind {
	case exporter.Bool:
		return exporter.BoolValue(raw[0] != 0)
	case exporter.Int:
		return exporter.IntValue(readInteger(raw))
	case exporter.Float32:
		return exporter.Float32Value(math.Float32frombits(binary.BigEndian.Uint32(raw)))
	case exporter.Float64:
		return exporter.Float64Value(math.Float64frombits(binary.BigEndian.Uint64(raw)))
	case exporter.Date:
		return exporter.EpochValue(kind, readDays(raw), 0)
	case exporter.Timestamp:
		return exporter.EpochValue(kind, readInteger(raw), 0)
	case exporter.TimestampTZ:
		micros := readInteger(raw)
		seconds, _ := epoch.Unix(micros)
		return exporter.EpochValue(kind, micros, d.offsets.At(seconds))
	case exporter.Decimal:
		d.scratch = appendNumeric(d.scratch[:0], raw)
		return exporter.BytesValue(kind, d.scratch)
	case exporter.UUID:
		d.scratch = appendUUID(d.scratch[:0], raw)
		return exporter.BytesValue(kind, d.scratch)
	default:
		return exporter.BytesValue(kind, raw)
	}
}

func readInteger(raw []byte) int64 {
	switch len(raw) {
	case 2:
		return int64(int16(binary.BigEndian.Uint16(raw)))
	case 4:
		return int64(int32(binary.BigEndian.Uint32(raw)))
	}
	return int64(binary.BigEndian.Uint64(raw))
}

func readDays(raw []byte) int64 {
	switch n := readInteger(raw); n {
	case math.MaxInt32:
		return math.MaxInt64
	case math.MinInt32:
		return math.MinInt64
	default:
		return n
	}
}

func appendUUID(dst, raw []byte) []byte {
	dst = append(hex.AppendEncode(dst, raw[:4]), '-')
	dst = append(hex.AppendEncode(dst, raw[4:6]), '-')
	dst = append(hex.AppendEncode(dst, raw[6:8]), '-')
	dst = append(hex.AppendEncode(dst, raw[8:10]), '-')
	return hex.AppendEncode(dst, raw[10:])
}

// appendNumeric writes a numeric as the server would. On the wire it is a count
// of base-10000 digits, the power of the first, a sign, the scale, and the digits.
func appendNumeric(dst, raw []byte) []byte {
	count := int(binary.BigEndian.Uint16(raw))
	weight := int(readInteger(raw[2:4]))
	scale := int(binary.BigEndian.Uint16(raw[6:]))
	switch binary.BigEndian.Uint16(raw[4:]) {
	case 0x4000:
		dst = append(dst, '-')
	case 0xC000:
		return append(dst, "NaN"...)
	case 0xD000:
		return append(dst, "Infinity"...)
	case 0xF000:
		return append(dst, "-Infinity"...)
	}
	digit := func(i int) uint16 {
		if i < 0 || i >= count {
			return 0
		}
		return binary.BigEndian.Uint16(raw[8+2*i:])
	}
	if weight < 0 {
		dst = append(dst, '0')
	} else {
		dst = strconv.AppendUint(dst, uint64(digit(0)), 10)
	}
	for i := 1; i <= weight; i++ {
		dst = appendFourDigits(dst, digit(i))
	}
	if scale == 0 {
		return dst
	}
	dst = append(dst, '.')
	end := len(dst) + scale
	for i := weight + 1; len(dst) < end; i++ {
		dst = appendFourDigits(dst, digit(i))
	}
	return dst[:end]
}

func appendFourDigits(dst []byte, n uint16) []byte {
	return append(dst, byte('0'+n/1000), byte('0'+n/100%10), byte('0'+n/10%10), byte('0'+n%10))
}
