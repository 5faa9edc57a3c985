package coerce

import (
	"bytes"
	"strconv"
)

// decimal is digits × 10^exp. The digits have no leading zeros, so zero has none. Those
// that trail are kept, as they are a numeric's scale.
type decimal struct {
	negative bool
	digits   []byte
	exp      int
}

// whole is the number of digits before the point: 0 for 0.5, and -1 for 0.05.
func (d decimal) whole() int { return len(d.digits) + d.exp }

// fits says that rounding to scale would lose nothing.
func (d decimal) fits(scale int) bool {
	extra := -d.exp - scale
	return extra <= 0 || allZeros(d.digits[max(len(d.digits)-extra, 0):])
}

// round rounds half away from zero, as Postgres does. It overwrites the digits.
func (d decimal) round(scale int) decimal {
	keep := d.whole() + scale
	if keep >= len(d.digits) {
		return d
	}
	up := keep >= 0 && d.digits[keep] >= '5'
	d.digits = d.digits[:max(keep, 0)]
	d.exp = -scale
	if !up {
		return d
	}
	for i := keep - 1; i >= 0; i-- {
		if d.digits[i] != '9' {
			d.digits[i]++
			return d
		}
		d.digits[i] = '0'
	}
	d.digits = append(d.digits, '0')
	d.digits[0] = '1'
	return d
}

func (d decimal) withoutTrailingZeros() decimal {
	short := bytes.TrimRight(d.digits, "0")
	d.digits, d.exp = short, d.exp+len(d.digits)-len(short)
	return d
}

// cellDigits is how many significant digits a spreadsheet keeps and shows.
const cellDigits = 15

// shown returns a workbook's number as the spreadsheet has it: 19.989999999999998 is
// how the file spells 19.99.
func (d decimal) shown() decimal {
	if len(d.withoutTrailingZeros().digits) <= cellDigits {
		return d
	}
	return d.round(cellDigits - d.whole()).withoutTrailingZeros()
}

func (d decimal) appendPlain(dst []byte) []byte {
	if d.negative && len(d.digits) > 0 {
		dst = append(dst, '-')
	}
	switch whole := d.whole(); {
	case d.exp >= 0 && len(d.digits) == 0:
		return append(dst, '0')
	case d.exp >= 0:
		return appendZeros(append(dst, d.digits...), d.exp)
	case whole > 0:
		return append(append(append(dst, d.digits[:whole]...), '.'), d.digits[whole:]...)
	default:
		return append(appendZeros(append(dst, "0."...), -whole), d.digits...)
	}
}

// appendFloat keeps the sign of zero, and uses an exponent in place of many zeros.
func (d decimal) appendFloat(dst []byte) []byte {
	if d.negative {
		dst = append(dst, '-')
		d.negative = false
	}
	switch {
	case len(d.digits) == 0:
		return append(dst, '0')
	case d.exp > cellDigits || d.whole() < -cellDigits:
		return strconv.AppendInt(append(append(dst, d.digits...), 'e'), int64(d.exp), 10)
	default:
		return d.appendPlain(dst)
	}
}
