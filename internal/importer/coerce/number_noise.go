package coerce

import "bytes"

// withoutNoise drops the error of a spreadsheet's arithmetic where the column could not hold it.
func (f *field) withoutNoise(d decimal) decimal {
	switch {
	case f.inArray:
		return d
	case f.bounded:
		return d.withoutNoise(f.scale)
	case f.family == float && f.size == 32 && len(d.digits) > 0:
		scale := f.floatDigits() - d.whole()
		if cleaned := d.withoutNoise(scale); cleaned.exp != d.exp {
			return cleaned.withoutTrailingZeros()
		}
	}
	return d
}

// withoutNoise returns a number rounded to scale if its further digits are only the error of
// floating-point arithmetic, as in 105.1 - 100 = 5.09999999999999. It returns any other number
// as it is. Such an error shows as a run of zeros or nines, and then digits that fill a double.
func (d decimal) withoutNoise(scale int) decimal {
	const doubleDigits = 17
	digits := d.withoutTrailingZeros().digits
	if d.fits(scale) || len(digits) > doubleDigits {
		return d
	}

	kept := d.whole() + scale
	// A number below the column's last place has zeros before its digits.
	run := -kept
	if kept >= 0 {
		extra := digits[kept:]
		run = max(len(extra)-len(bytes.TrimLeft(extra, "0")), len(extra)-len(bytes.TrimLeft(extra, "9")))
	}
	switch {
	// Zeros that ended a spreadsheet's 15 digits have been dropped.
	case run >= 6 && len(digits) >= cellDigits-3:
	// A large number leaves room for only a short run.
	case run >= 3 && len(digits) == cellDigits && kept+run >= cellDigits-2:
	// A program that prints all of a double shows its error only after the fifteenth digit.
	case run >= 3 && kept+run > cellDigits:
	// What is left of a difference that should be zero is saved in a CSV file as 1.42109E-14.
	case kept <= -8 && len(digits) >= 4:
	default:
		return d
	}
	return d.round(scale)
}

// isAccountingZero reports whether folded text is the dash that accounting formats show for
// zero. A dash alone may as well mean "no value", so it needs a currency or the format's padding.
func isAccountingZero(s []byte) bool {
	before, after, found := bytes.Cut(s, []byte("-"))
	if !found {
		return false
	}
	padded := len(before) > 0 && len(after) > 0
	before = bytes.TrimSpace(before)
	after = bytes.TrimSpace(after)
	switch {
	case len(before) > 0:
		return len(after) == 0 && isCurrency(before)
	case len(after) > 0:
		return isCurrency(after)
	}
	return padded
}
