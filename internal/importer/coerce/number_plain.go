package coerce

import "github.com/outflow/outflow/internal/value/numeral"

const (
	errNumber   ValueError = "not a number"
	errPercent  ValueError = "has a percent sign, so it could mean the number or a hundredth of it; write the one that is meant"
	errGrouping ValueError = "not a number: its marks are neither one decimal separator nor groups of thousands"
)

// possibleSeparators returns the decimal separators with which the number is well formed.
func possibleSeparators(n numeral.Number) (possible conventions) {
	if n.WellFormed('.') {
		possible |= decimalPoint
	}
	if n.WellFormed(',') {
		possible |= decimalComma
	}
	return possible
}

// decimal returns the value of a number that is well formed with this decimal separator. Its digits are
// valid until the next call.
func (p *Parser) decimal(n numeral.Number, convention conventions) numeral.Decimal {
	separator := byte('.')
	if convention == decimalComma {
		separator = ','
	}
	d := n.Decimal(p.digits, separator)
	p.digits = d.Digits
	return d
}

// plainNumber is a number of the form -123.45.
type plainNumber struct {
	negative        bool
	whole, fraction []byte
}

func scanPlain(s []byte) (n plainNumber, ok bool) {
	n.negative = len(s) > 0 && s[0] == '-'
	if n.negative {
		s = s[1:]
	}
	point := numeral.CountDigits(s)
	n.whole = s[:point]
	if point == len(s) {
		return n, point > 0
	}
	n.fraction = s[point+1:]
	return n, s[point] == '.' && point > 0 && len(n.fraction) > 0 && numeral.CountDigits(n.fraction) == len(n.fraction)
}

// couldBeThousands reports whether the point could separate thousands, as in 1.234.
func (n plainNumber) couldBeThousands() bool {
	return len(n.fraction) == 3 && len(n.whole) <= 3 && n.whole[0] != '0'
}
