// Package numeral parses numbers as people and spreadsheets write them, with currencies,
// grouped digits and either decimal separator. No value passes through a float.
package numeral

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// Number is a written number, split into its parts. Its value depends on which character
// is the decimal separator, and the caller decides that.
type Number struct {
	Negative bool
	// Body is the digits with their decimal and group separators.
	Body []byte
	Exp  int
	// ExpDigits is how many digits the exponent was written with, or 0 if there is none.
	ExpDigits int
}

// ScanBare is a fast path for Scan. It accepts only digits, points and commas after an
// optional minus, so the text need not be folded.
func ScanBare(s []byte) (n Number, ok bool) {
	n.Body, n.Negative = bytes.CutPrefix(s, []byte("-"))
	for _, c := range n.Body {
		if !isDigit(c) && c != '.' && c != ',' {
			return n, false
		}
	}
	return n, len(n.Body) > 0 && isDigit(n.Body[len(n.Body)-1])
}

// Scan splits a number into its parts. The text must come from normalize.AppendFolded.
func Scan(s []byte) (n Number, ok bool) {
	first := bytes.IndexAny(s, "0123456789")
	if first < 0 {
		return n, false
	}
	end := bytes.LastIndexAny(s, "0123456789") + 1
	// The point of "Fr.50" belongs to the currency.
	if first > 0 && (s[first-1] == '.' || s[first-1] == ',') && (first == 1 || s[first-2]-'a' > 'z'-'a') {
		first--
	}
	before, after := s[:first], s[end:]
	n.Body = s[first:end]
	// In a price, "12,-" means twelve and no cents, so the dash is not a trailing minus.
	if len(after) > 0 && (after[0] == '.' || after[0] == ',') {
		rest := bytes.TrimLeft(after[1:], "-")
		if after[0] == ',' && len(rest) == len(after)-1 {
			return n, false
		}
		n.Body = s[first : end+1]
		after = rest
	}
	n.Negative, ok = signOf(before, after)
	if !ok {
		return n, false
	}
	if mantissa, exp, found := bytes.Cut(n.Body, []byte("e")); found {
		negative := exp[0] == '-'
		if negative || exp[0] == '+' {
			exp = exp[1:]
		}
		if len(exp) == 0 || len(exp) > 6 || CountDigits(exp) < len(exp) {
			return n, false
		}
		n.Body = mantissa
		n.ExpDigits = len(exp)
		for _, digit := range exp {
			n.Exp = n.Exp*10 + int(digit-'0')
		}
		if negative {
			n.Exp = -n.Exp
		}
	}
	if len(bytes.Trim(n.Body, "0123456789.,' ")) > 0 {
		return n, false
	}
	return n, true
}

// signOf reads the text around the digits. It allows one currency, and one sign or pair of parentheses.
func signOf(before, after []byte) (negative, ok bool) {
	var signs, currencies, opened, closed int
	for side, s := range [...][]byte{before, after} {
		for len(s) > 0 {
			size := 1
			switch c := s[0]; {
			case c == ' ':
			case c == '+', c == '-':
				signs++
				negative = c == '-'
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
		// An amount in cents would be off by a factor of 100.
		return false
	}
	r, size := utf8.DecodeRune(s)
	return size == len(s) && unicode.Is(unicode.Sc, r)
}

// IsAccountingZero reports whether folded text is the dash that accounting formats show for zero.
// A dash alone could also mean "no value", so it needs a currency or the format's padding.
func IsAccountingZero(s []byte) bool {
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

// WellFormed reports whether the number is valid with the given decimal separator.
func (n Number) WellFormed(separator byte) bool {
	whole := n.Body
	if i := bytes.IndexByte(whole, separator); i >= 0 {
		if fraction := whole[i+1:]; CountDigits(fraction) < len(fraction) {
			return false
		}
		whole = whole[:i]
	}
	return CountDigits(whole) == len(whole) || n.ExpDigits == 0 && isGrouped(whole)
}

// isGrouped reports whether one separator splits the digits into thousands, as in 1,234,567,
// or in the Indian way, as in 12,34,567.
func isGrouped(s []byte) bool {
	lead := CountDigits(s)
	if lead == 0 || lead > 3 || s[0] == '0' {
		return false
	}
	groupSeparator := s[lead]
	western := true
	indian := groupSeparator == ',' && lead <= 2
	for s = s[lead:]; len(s) > 0; {
		size := CountDigits(s[1:])
		if s[0] != groupSeparator {
			return false
		}
		s = s[1+size:]
		western = western && size == 3
		indian = indian && (size == 2 && len(s) > 0 || size == 3 && len(s) == 0)
	}
	return western || indian
}

// Decimal returns the value of a number that is well formed with the decimal separator.
// The result's digits overwrite buf.
func (n Number) Decimal(buf []byte, separator byte) Decimal {
	d := Decimal{Negative: n.Negative, Digits: buf[:0], Exp: n.Exp}
	for i, c := range n.Body {
		switch {
		case c == separator:
			d.Exp -= len(n.Body) - i - 1
		case isDigit(c) && (c != '0' || len(d.Digits) > 0):
			d.Digits = append(d.Digits, c)
		}
	}
	return d
}

// CountDigits returns how many digits s starts with.
func CountDigits(s []byte) int {
	for i, c := range s {
		if !isDigit(c) {
			return i
		}
	}
	return len(s)
}

func isDigit(c byte) bool { return c-'0' <= 9 }
