package report

import (
	"bytes"
	"strconv"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/value/numeral"
)

// readDecimal returns the digits of a finite number, in buf. A float has the shortest digits that
// identify it, so 2.675 rounds to 2.68.
func readDecimal(buf []byte, v exporter.Value) numeral.Decimal {
	switch v.Kind() {
	case exporter.Float32:
		buf = strconv.AppendFloat(buf[:0], v.Float(), 'f', -1, 32)
	case exporter.Float64:
		buf = strconv.AppendFloat(buf[:0], v.Float(), 'f', -1, 64)
	default:
		buf = v.AppendText(buf[:0])
	}
	number, _ := numeral.ScanBare(buf)
	// The digits are never ahead of the text that they are read from, so they can overwrite it.
	return number.Decimal(buf, '.')
}

// maxChosenPlaces is the most decimal places that are taken to be a choice, such as the result of
// a round transform, in a table that is not a summary. A division leaves more.
const maxChosenPlaces = 6

// ApproximatePlaces returns the decimal places to show of a finite average or ratio: two, or for a
// number below 1, four or as many as it takes to show three digits.
func ApproximatePlaces(v exporter.Value) int {
	var buf [48]byte
	return approximatePlaces(readDecimal(buf[:], v))
}

func approximatePlaces(number numeral.Decimal) int {
	switch {
	case len(number.Digits) == 0:
		return 4
	case number.WholeDigits() <= 0:
		return max(4, 3-number.WholeDigits())
	}
	return 2
}

func appendApproximate(dst []byte, v exporter.Value, number numeral.Decimal) []byte {
	places := approximatePlaces(number)
	if places > 15 {
		return strconv.AppendFloat(dst, toFloat(v), 'e', 2, 64)
	}
	fixed := numberFormat{sections: []section{{hasDigits: true, minWhole: 1, minPlaces: min(places, 4), maxPlaces: places}}}
	return fixed.appendNumber(dst, number)
}

// toFloat returns the nearest float to a number.
func toFloat(v exporter.Value) float64 {
	f, _ := strconv.ParseFloat(v.String(), 64) // A number out of range gives an infinity.
	return f
}

// appendNumber writes a number in the section of the format that its sign selects.
func (f *numberFormat) appendNumber(dst []byte, number numeral.Decimal) []byte {
	isZero := len(number.Digits) == 0
	s := &f.sections[0]
	switch {
	case isZero && len(f.sections) > 2:
		s = &f.sections[2]
	case number.Negative && !isZero && len(f.sections) > 1:
		s = &f.sections[1]
		number.Negative = false
	}
	number.Exp += s.shift
	number = number.Round(s.maxPlaces)
	if number.Negative && len(number.Digits) > 0 {
		dst = append(dst, '-')
	}
	dst = append(dst, s.prefix...)
	if s.hasDigits {
		dst = s.appendDigits(dst, number)
	}
	return append(dst, s.suffix...)
}

// appendDigits writes a rounded number without its sign.
func (s *section) appendDigits(dst []byte, number numeral.Decimal) []byte {
	number.Negative = false
	var buf [48]byte
	whole, fraction, _ := bytes.Cut(number.AppendPlain(buf[:0]), []byte("."))
	whole = bytes.TrimLeft(whole, "0")
	fraction = bytes.TrimRight(fraction, "0")
	count := max(len(whole), s.minWhole)
	for left := count; left > 0; left-- {
		if s.grouped && left < count && left%3 == 0 {
			dst = append(dst, ',')
		}
		if left > len(whole) {
			dst = append(dst, '0')
		} else {
			dst = append(dst, whole[len(whole)-left])
		}
	}
	if len(fraction) > 0 || s.minPlaces > 0 {
		dst = append(append(dst, '.'), fraction...)
	}
	for range s.minPlaces - len(fraction) {
		dst = append(dst, '0')
	}
	return dst
}
