package xlsx

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/value/epoch"
)

// displayFormat is the number format that a value needs. A value up to maxScale means
// that many decimal places.
type displayFormat uint8

const (
	maxScale                    = 30
	generalFormat displayFormat = iota + maxScale
	dateFormat
	timestampFormat
	displayFormatCount
)

func (d displayFormat) format() string {
	switch d {
	case generalFormat:
		return ""
	case dateFormat:
		return "yyyy-mm-dd"
	case timestampFormat:
		return "yyyy-mm-dd hh:mm:ss"
	}
	return strings.TrimSuffix("0."+strings.Repeat("0", int(d)), ".")
}

const maxDigits = 15

// integerDisplay returns the format for n, and whether a number cell can hold n.
// The general format costs no
// bytes, but turns to E notation where a number is wider than its column.
func integerDisplay(n int64) (displayFormat, bool) {
	if n > -1e8 && n < 1e8 {
		return generalFormat, true
	}
	return 0, n > -1e15 && n < 1e15
}

// decimalDisplay returns the format for a decimal, and whether a number cell can show
// every digit. Zeros
// before the point count, so that long identifiers are text whatever they end in.
func decimalDisplay(digits []byte) (displayFormat, bool) {
	if len(digits) == 0 || digits[len(digits)-1] > '9' {
		return 0, false
	}
	point, scale := len(digits), 0
	if i := bytes.IndexByte(digits, '.'); i >= 0 {
		point = i
		scale = len(digits) - i - 1
	}
	if len(digits) <= maxDigits {
		return displayFormat(scale), true
	}
	whole := bytes.TrimLeft(digits[:point], "-0")
	fraction := bytes.TrimRight(digits[len(digits)-scale:], "0")
	significant := len(whole) + len(fraction)
	if len(whole) == 0 {
		significant = len(bytes.TrimLeft(fraction, "0"))
	}
	return displayFormat(min(scale, maxScale)), significant <= maxDigits && len(fraction) <= maxScale
}

// floatFitsCell is false for NaN and for what is outside Excel's range.
func floatFitsCell(f float64) bool {
	size := math.Abs(f)
	return size == 0 || size >= 0x1p-1022 && size <= 9.99999999999999e307
}

// calendar is how a workbook numbers its days.
type calendar struct {
	// first is the first day that it holds, counted from 2000-01-01, and epoch the
	// serial number of 2000-01-01.
	first, epoch int64
}

// calendar1900 starts in March, as Excel counts a 1900-02-29 that other programs do not.
func calendar1900() calendar { return calendar{first: 61 - 36_526, epoch: 36_526} }
func calendar1904() calendar { return calendar{first: -35_064, epoch: 35_064} }

const (
	microsPerDay = 86_400_000_000
	// lastDay is 9999-12-31.
	lastDay = 2_921_939
	// lastMicrosecondDay is 2079-06-04, after which a double cannot represent single microseconds.
	lastMicrosecondDay = 65_535 - 36_526
)

// serial splits a time into its day's number and the microseconds since midnight, and
// reports whether a date cell holds it.
func (c calendar) serial(v exporter.Value) (day, micros int64, ok bool) {
	day = v.Int()
	if v.Kind() != exporter.Date {
		// The offset is added to the remainder, where it cannot overflow.
		var carry int64
		day, micros = epoch.FloorDiv(day, microsPerDay)
		carry, micros = epoch.FloorDiv(micros+int64(v.Offset())*1_000_000, microsPerDay)
		day += carry
	}
	return day + c.epoch, micros, day >= c.first && (day <= lastMicrosecondDay || day <= lastDay && micros%1000 == 0)
}

// appendSerial writes twelve decimals of a day, which is to a tenth of a microsecond.
func appendSerial(dst []byte, day, micros int64) []byte {
	dst = strconv.AppendInt(dst, day, 10)
	if micros == 0 {
		return dst
	}
	// The leading 1 keeps the zeros after it, and is then replaced by the decimal point.
	point := len(dst)
	dst = strconv.AppendInt(dst, 1e12+(micros*625+27)/54, 10)
	dst[point] = '.'
	for dst[len(dst)-1] == '0' {
		dst = dst[:len(dst)-1]
	}
	return dst
}
