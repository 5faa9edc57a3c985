// Package normalize removes the differences in typed or pasted text that do not change a
// value's meaning, so that a parser has fewer spellings to match.
package normalize

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// Trim removes spaces and invisible characters from both ends of text.
func Trim(text []byte) []byte {
	if len(text) == 0 || text[0]-'!' <= '~'-'!' && text[len(text)-1]-'!' <= '~'-'!' {
		return text
	}
	return bytes.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || isInvisible(r) })
}

// AppendFolded appends text in lower case and without invisible characters. Spaces, minus
// signs, apostrophes and full-width forms become their ASCII equivalents.
func AppendFolded(dst, text []byte) []byte {
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		text = text[size:]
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
		dst = utf8.AppendRune(dst, unicode.ToLower(r))
	}
	return dst
}

// isInvisible reports whether r is a zero-width or direction mark, as text pasted from a web page may have.
func isInvisible(r rune) bool {
	return r == '\u200b' || r == '\u200e' || r == '\u200f' || r == '\u2060' || r == '\ufeff' || r >= '\u202a' && r <= '\u202e'
}
