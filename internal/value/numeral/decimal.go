package numeral

import "bytes"

// Decimal is Digits × 10^Exp. The digits have no leading zeros, so zero has no digits.
// Trailing zeros are kept, because they give a Postgres numeric its scale.
type Decimal struct {
	Negative bool
	Digits   []byte
	Exp      int
}

// WholeDigits returns the number of digits before the point: 0 for 0.5, and -1 for 0.05.
func (d Decimal) WholeDigits() int { return len(d.Digits) + d.Exp }

// FitsScale reports whether rounding to scale decimal places would lose nothing.
func (d Decimal) FitsScale(scale int) bool {
	extra := -d.Exp - scale
	return extra <= 0 || len(bytes.TrimLeft(d.Digits[max(len(d.Digits)-extra, 0):], "0")) == 0
}

// Round rounds half away from zero, as Postgres does. It overwrites the digits.
func (d Decimal) Round(scale int) Decimal {
	keep := d.WholeDigits() + scale
	if keep >= len(d.Digits) {
		return d
	}
	up := keep >= 0 && d.Digits[keep] >= '5'
	d.Digits = d.Digits[:max(keep, 0)]
	d.Exp = -scale
	if !up {
		return d
	}
	for i := keep - 1; i >= 0; i-- {
		if d.Digits[i] != '9' {
			d.Digits[i]++
			return d
		}
		d.Digits[i] = '0'
	}
	d.Digits = append(d.Digits, '0')
	d.Digits[0] = '1'
	return d
}

// WithoutTrailingZeros returns the same value with the fewest digits.
func (d Decimal) WithoutTrailingZeros() Decimal {
	short := bytes.TrimRight(d.Digits, "0")
	d.Exp += len(d.Digits) - len(short)
	d.Digits = short
	return d
}

// AppendPlain appends the number without an exponent. Zero has no sign.
func (d Decimal) AppendPlain(dst []byte) []byte {
	if d.Negative && len(d.Digits) > 0 {
		dst = append(dst, '-')
	}
	switch whole := d.WholeDigits(); {
	case d.Exp >= 0 && len(d.Digits) == 0:
		return append(dst, '0')
	case d.Exp >= 0:
		return appendZeros(append(dst, d.Digits...), d.Exp)
	case whole > 0:
		return append(append(append(dst, d.Digits[:whole]...), '.'), d.Digits[whole:]...)
	default:
		return append(appendZeros(append(dst, "0."...), -whole), d.Digits...)
	}
}

func appendZeros(dst []byte, n int) []byte {
	for range n {
		dst = append(dst, '0')
	}
	return dst
}
