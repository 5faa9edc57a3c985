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
// a round transform. A division leaves more.
const maxChosenPlaces = 6

// ApproximatePlaces returns the decimal places to show of an average or a ratio: two, or for a
// number below 1, four or as many as it takes to show three digits. It returns false for a value
// that is best shown as it is.
func ApproximatePlaces(v exporter.Value) (places int, ok bool) {
	if !v.Kind().IsNumber() || !v.IsFinite() {
		return 0, false
	}
	var buf [48]byte
	switch number := readDecimal(buf[:], v); {
	case -number.Exp <= maxChosenPlaces:
		return 0, false
	case len(number.Digits) == 0:
		return 4, true
	case number.WholeDigits() <= 0:
		return max(4, 3-number.WholeDigits()), true
	}
	return 2, true
}

func appendApproximate(dst []byte, v exporter.Value, number numeral.Decimal) []byte {
	places, ok := ApproximatePlaces(v)
	switch {
	case !ok:
		return v.AppendText(dst)
	case places > 15:
		return strconv.AppendFloat(dst, toFloat(v), 'e', 2, 64)
	}
	return number.Round(places).AppendPlain(dst)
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
