package coerce

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// numeral is a written number without its sign and currency.
type numeral struct {
	negative bool
	// body is the digits with their marks.
	body []byte
	exp  int
	// expDigits is how many digits the exponent was written in; 0 if there is none.
	expDigits int
}

const (
	errNumber   Refusal = "not a number"
	errPercent  Refusal = "has a percent sign, so it could mean the number or a hundredth of it; write the one that is meant"
	errGrouping Refusal = "not a number: its marks are neither one decimal separator nor groups of thousands"
)

// scanBare is the fast path for digits, points and commas after at most a minus.
func scanBare(s []byte) (n numeral, ok bool) {
	n.body, n.negative = bytes.CutPrefix(s, []byte("-"))
	for _, c := range n.body {
		if !isDigit(c) && c != '.' && c != ',' {
			return n, false
		}
	}
	return n, len(n.body) > 0 && isDigit(n.body[len(n.body)-1])
}

// scanNumeral takes folded text apart.
func scanNumeral(s []byte) (n numeral, err error) {
	if bytes.ContainsAny(s, "%‰") {
		return n, errPercent
	}
	first := bytes.IndexAny(s, "0123456789")
	if first < 0 {
		return n, errNumber
	}
	end := bytes.LastIndexAny(s, "0123456789") + 1
	// The point of "Fr.50" belongs to the currency.
	if first > 0 && (s[first-1] == '.' || s[first-1] == ',') && (first == 1 || s[first-2]-'a' > 'z'-'a') {
		first--
	}
	before, after := s[:first], s[end:]
	n.body = s[first:end]
	// In a price, "12,-" is twelve and no cents. It is not a trailing minus.
	if len(after) > 0 && (after[0] == '.' || after[0] == ',') {
		rest := bytes.TrimLeft(after[1:], "-")
		if after[0] == ',' && len(rest) == len(after)-1 {
			return n, errNumber
		}
		n.body = s[first : end+1]
		after = rest
	}
	var ok bool
	n.negative, ok = signOf(before, after)
	if !ok {
		return n, errNumber
	}
	if mantissa, exp, found := bytes.Cut(n.body, []byte("e")); found {
		negative := exp[0] == '-'
		if negative || exp[0] == '+' {
			exp = exp[1:]
		}
		if len(exp) == 0 || len(exp) > 6 || countDigits(exp) < len(exp) {
			return n, errNumber
		}
		n.body, n.exp, n.expDigits = mantissa, int(atoi(exp)), len(exp)
		if negative {
			n.exp = -n.exp
		}
	}
	if len(bytes.Trim(n.body, "0123456789.,' ")) > 0 {
		return n, errNumber
	}
	return n, nil
}

// signOf reads what surrounds the digits: at most one currency, and one sign or pair of brackets.
func signOf(before, after []byte) (negative, ok bool) {
	var signs, currencies, opened, closed int
	for side, s := range [...][]byte{before, after} {
		for len(s) > 0 {
			size := 1
			switch c := s[0]; {
			case c == ' ':
			case c == '+', c == '-':
				signs, negative = signs+1, c == '-'
			case c == '(' && side == 0:
				signs++
				opened++
				negative = true
			case c == ')' && side == 1:
				closed++
			default:
				size = bytes.IndexAny(s, " +-()")
				if size <= 0 {
					size = len(s)
				}
				currencies++
				if !isCurrency(s[:size]) {
					return false, false
				}
			}
			s = s[size:]
		}
	}
	return negative, signs <= 1 && currencies <= 1 && opened == closed
}

func isCurrency(s []byte) bool {
	switch string(s) {
	case "usd", "eur", "gbp", "chf", "jpy", "cny", "inr", "cad", "aud", "nzd", "sek", "nok", "dkk", "pln", "czk", "huf",
		"brl", "mxn", "zar", "sgd", "hkd", "krw", "us$", "r$", "a$", "au$", "c$", "ca$", "nz$", "hk$", "s$", "mx$",
		"kr", "kr.", "fr.", "rs", "rs.", "zł", "kč", "円", "元", "원":
		return true
	case "¢", "￠":
		// Cents are not the unit that the column counts.
		return false
	}
	r, size := utf8.DecodeRune(s)
	return size == len(s) && unicode.Is(unicode.Sc, r)
}

// readings returns the decimal separators with which the numeral is well formed.
func (n numeral) readings() (possible readings) {
	if n.wellFormed('.') {
		possible |= decimalPoint
	}
	if n.wellFormed(',') {
		possible |= decimalComma
	}
	return possible
}

func (n numeral) wellFormed(separator byte) bool {
	whole := n.body
	if i := bytes.IndexByte(whole, separator); i >= 0 {
		if fraction := whole[i+1:]; countDigits(fraction) < len(fraction) {
			return false
		}
		whole = whole[:i]
	}
	return countDigits(whole) == len(whole) || n.expDigits == 0 && grouped(whole)
}

// grouped says that one kind of mark splits the digits into thousands: 1,234,567, or as
// in India, 12,34,567.
func grouped(s []byte) bool {
	lead := countDigits(s)
	if lead == 0 || lead > 3 || s[0] == '0' {
		return false
	}
	mark := s[lead]
	western := true
	indian := mark == ',' && lead <= 2
	for s = s[lead:]; len(s) > 0; {
		size := countDigits(s[1:])
		if s[0] != mark {
			return false
		}
		s = s[1+size:]
		western = western && size == 3
		indian = indian && (size == 2 && len(s) > 0 || size == 3 && len(s) == 0)
	}
	return western || indian
}

// decimal returns the value of a numeral that is well formed in the reading. Its digits
// are valid until the next call.
func (p *Parser) decimal(n numeral, reading readings) decimal {
	separator := byte('.')
	if reading == decimalComma {
		separator = ','
	}
	d := decimal{negative: n.negative, digits: p.digits[:0], exp: n.exp}
	for i, c := range n.body {
		switch {
		case c == separator:
			d.exp -= len(n.body) - i - 1
		case isDigit(c) && (c != '0' || len(d.digits) > 0):
			d.digits = append(d.digits, c)
		}
	}
	p.digits = d.digits
	return d
}

// plain is a number of the form -123.45.
type plain struct {
	negative        bool
	whole, fraction []byte
}

func scanPlain(s []byte) (n plain, ok bool) {
	n.negative = len(s) > 0 && s[0] == '-'
	if n.negative {
		s = s[1:]
	}
	point := countDigits(s)
	n.whole = s[:point]
	if point == len(s) {
		return n, point > 0
	}
	n.fraction = s[point+1:]
	return n, s[point] == '.' && point > 0 && len(n.fraction) > 0 && countDigits(n.fraction) == len(n.fraction)
}

// couldBeThousands is true of 1.234.
func (n plain) couldBeThousands() bool {
	return len(n.fraction) == 3 && len(n.whole) <= 3 && n.whole[0] != '0'
}
