package coerce

import (
	"bytes"

	"github.com/outflow/outflow/internal/value/numeral"
)

// withoutNoise drops the error of a spreadsheet's arithmetic where the column could not hold it.
func (f *field) withoutNoise(d numeral.Decimal) numeral.Decimal {
	switch {
	case f.inArray:
		return d
	case f.hasDigitLimits:
		return roundNoise(d, f.scale)
	case f.family == float && f.bitSize == 32 && len(d.Digits) > 0:
		scale := f.floatDigits() - d.WholeDigits()
		if cleaned := roundNoise(d, scale); cleaned.Exp != d.Exp {
			return cleaned.WithoutTrailingZeros()
		}
	}
	return d
}

// roundNoise returns a number rounded to scale if its further digits are only the error of
// floating-point arithmetic, as in 105.1 - 100 = 5.09999999999999. It returns any other number
// as it is. Such an error shows as a run of zeros or nines, and then digits that fill a double.
func roundNoise(d numeral.Decimal, scale int) numeral.Decimal {
	const doubleDigits = 17
	digits := d.WithoutTrailingZeros().Digits
	if d.FitsScale(scale) || len(digits) > doubleDigits {
		return d
	}

	kept := d.WholeDigits() + scale
	// A number below the column's last place has zeros before its digits.
	run := -kept
	if kept >= 0 {
		extra := digits[kept:]
		run = max(len(extra)-len(bytes.TrimLeft(extra, "0")), len(extra)-len(bytes.TrimLeft(extra, "9")))
	}
	switch {
	// Zeros that ended a spreadsheet's 15 digits have been dropped.
	case run >= 6 && len(digits) >= spreadsheetDigits-3:
	// A large number leaves room for only a short run of zeros or nines within 15 digits.
	case run >= 3 && len(digits) == spreadsheetDigits && kept+run >= spreadsheetDigits-2:
	// A program that prints all of a double shows its error only after the fifteenth digit.
	case run >= 3 && kept+run > spreadsheetDigits:
	// What is left of a difference that should be zero is saved in a CSV file as 1.42109E-14.
	case kept <= -8 && len(digits) >= 4:
	default:
		return d
	}
	return d.Round(scale)
}
