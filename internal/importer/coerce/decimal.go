package coerce

import (
	"strconv"

	"github.com/outflow/outflow/internal/value/numeral"
)

// spreadsheetDigits is how many significant digits a spreadsheet keeps and shows.
const spreadsheetDigits = 15

// displayedValue returns a workbook's number as the spreadsheet displays it: 19.989999999999998 is how the
// file stores 19.99.
func displayedValue(d numeral.Decimal) numeral.Decimal {
	if len(d.WithoutTrailingZeros().Digits) <= spreadsheetDigits {
		return d
	}
	return d.Round(spreadsheetDigits - d.WholeDigits()).WithoutTrailingZeros()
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
	case d.Exp > spreadsheetDigits || d.WholeDigits() < -spreadsheetDigits:
		return strconv.AppendInt(append(append(dst, d.Digits...), 'e'), int64(d.Exp), 10)
	default:
		return d.AppendPlain(dst)
	}
}
