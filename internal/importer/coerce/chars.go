package coerce

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

func isDigit(c byte) bool { return c-'0' <= 9 }

// lastByte returns 0 for empty text.
func lastByte(s []byte) byte {
	if len(s) == 0 {
		return 0
	}
	return s[len(s)-1]
}

// countDigits returns how many digits s starts with.
func countDigits(s []byte) int {
	for i, c := range s {
		if !isDigit(c) {
			return i
		}
	}
	return len(s)
}

// atoi returns the value of at most 18 digits.
func atoi(digits []byte) (n int64) {
	for _, c := range digits {
		n = n*10 + int64(c-'0')
	}
	return n
}

func allZeros(digits []byte) bool {
	for _, c := range digits {
		if c != '0' {
			return false
		}
	}
	return true
}

func appendZeros(dst []byte, n int) []byte {
	for range n {
		dst = append(dst, '0')
	}
	return dst
}

func pow10(n int) int64 {
	power := int64(1)
	for range n {
		power *= 10
	}
	return power
}

// isInvisible is true of the marks that come along when text is pasted from a page.
func isInvisible(r rune) bool {
	return r == '\u200b' || r == '\u200e' || r == '\u200f' || r == '\u2060' || r == '\ufeff' || r >= '\u202a' && r <= '\u202e'
}

func trim(s []byte) []byte {
	if len(s) == 0 || s[0]-'!' <= '~'-'!' && s[len(s)-1]-'!' <= '~'-'!' {
		return s
	}
	return bytes.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || isInvisible(r) })
}

// fold returns s in lower case, with ASCII for its spaces, minus signs, apostrophes and
// full-width forms. The result is valid until the next call.
func (p *Parser) fold(s []byte) []byte {
	out := p.folded[:0]
	for len(s) > 0 {
		r, size := utf8.DecodeRune(s)
		s = s[size:]
		switch {
		case unicode.IsSpace(r):
			r = ' '
		case r < utf8.RuneSelf:
		case isInvisible(r):
			continue
		case r >= '！' && r <= '～':
			r -= '！' - '!'
		case r == '\u2212', r >= '\u2010' && r <= '\u2013':
			r = '-'
		case r == '\u2019', r == '\u02bc':
			r = '\''
		}
		out = utf8.AppendRune(out, unicode.ToLower(r))
	}
	p.folded = out
	return out
}

// infinity returns Postgres's name for folded text that spells an infinity, or else "".
func infinity(s []byte) string {
	switch string(s) {
	case "infinity", "+infinity", "inf", "+inf", "∞", "+∞":
		return "Infinity"
	case "-infinity", "-inf", "-∞":
		return "-Infinity"
	}
	return ""
}
