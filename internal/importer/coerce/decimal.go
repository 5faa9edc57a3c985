package coerce

import (
	"strconv"

	"github.com/outflow/outflow/internal/value/numeral"
)

// cellDigits is how many significant digits a spreadsheet keeps and shows.
const cellDigits = 15

// shownValue returns a workbook's number as the spreadsheet has it: 19.989999999999998 is
// how the file spells 19.99.
func shownValue(d numeral.Decimal) numeral.Decimal {
	if len(d.WithoutTrailingZeros().Digits) <= cellDigits {
		return d
	}
	return d.Round(cellDigits - d.WholeDigits()).WithoutTrailingZeros()
}

// appendFloatText keeps the sign of zero, and uses an exponent in place of many zeros.
func appendFloatText(dst []byte, d numeral.Decimal) []byte {
	if d.Negative {
		dst = append(dst, '-')
		d.Negative = false
	}
	switch {
	case len(d.Digits) == 0:
		return append(dst, '0')
	case d.Exp > cellDigits || d.WholeDigits() < -cellDigits:
		return strconv.AppendInt(append(append(dst, d.Digits...), 'e'), int64(d.Exp), 10)
	default:
		return d.AppendPlain(dst)
	}
}
