package tabular

import (
	"bytes"
	"strconv"
	"time"

	"github.com/outflow/outflow/internal/value/isotime"
)

// appendNumber appends a stored number in plain notation, with all its digits.
func appendNumber(dst, stored []byte) (_ []byte, ok bool) {
	digits, negative := bytes.CutPrefix(stored, []byte("-"))
	point := len(digits)
	plain := len(digits) > 0 && string(digits) != "."
	for i, c := range digits {
		switch {
		case c >= '0' && c <= '9':
		case c == '.' && point == len(digits):
			point = i
		case c == 'e', c == 'E', c == '+', c == '-':
			plain = false
		default:
			return dst, false
		}
	}
	if plain {
		whole := bytes.TrimLeft(digits[:point], "0")
		fraction := bytes.TrimRight(digits[min(point+1, len(digits)):], "0")
		if negative && len(whole)+len(fraction) > 0 {
			dst = append(dst, '-')
		}
		dst = append(dst, whole...)
		if len(whole) == 0 {
			dst = append(dst, '0')
		}
		if len(fraction) > 0 {
			dst = append(append(dst, '.'), fraction...)
		}
		return dst, true
	}
	f, err := strconv.ParseFloat(string(stored), 64)
	if err != nil {
		return dst, false
	}
	if f == 0 {
		return append(dst, '0'), true
	}
	return strconv.AppendFloat(dst, f, 'f', -1, 64), true
}

// appendISODate reads a date as strict OOXML stores it. It gives the serial that any other
// workbook would hold, or else the text as it is: for an offset, or a day before serials start.
func appendISODate(dst, stored []byte, style cellStyle, epoch1904 bool) (Cell, []byte) {
	const day = 24 * 60 * 60
	// Until March 1900, spreadsheets disagree by a day.
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC).Unix()
	first := int64(61)
	if epoch1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC).Unix()
		first = 0
	}
	text := bytes.TrimSuffix(stored, []byte("Z"))
	parsed, ok := isotime.Parse(text, isotime.Lenient)
	days := (parsed.Wall().Truncate(day*time.Second).Unix() - epoch) / day
	var format string
	switch {
	case !ok:
		parsed.Clock, ok = isotime.ParseClock(bytes.TrimPrefix(text, []byte("T")), isotime.Lenient)
		ok = ok && parsed.HasSeconds
		days = 0
		format = "hh:mm:ss"
	case parsed.HasSeconds:
		format = "yyyy-mm-dd hh:mm:ss"
	case parsed.HasClock:
		format = "yyyy-mm-dd hh:mm"
	default:
		format = "yyyy-mm-dd"
	}
	if !ok || parsed.HasOffset || days < first && days != 0 {
		return Cell{Kind: Text}, append(dst, stored...)
	}
	if style.isTime {
		format = style.format
	}
	dst = strconv.AppendInt(dst, days, 10)
	if since := parsed.SinceMidnight(); since > 0 {
		var scratch [32]byte
		dst = append(dst, strconv.AppendFloat(scratch[:0], since.Seconds()/day, 'f', -1, 64)[1:]...)
	}
	return Cell{Kind: Time, Format: format}, dst
}
