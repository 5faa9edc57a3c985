package xlsx

import (
	"unicode/utf16"
	"unicode/utf8"
)

// cut returns as much of text as a cell holds, in whole characters.
func cut(text []byte) []byte {
	if len(text) <= maxCellUnits {
		return text
	}
	for i, held := 0, 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		held += utf16.RuneLen(r)
		if held > maxCellUnits {
			return text[:i]
		}
		i += size
	}
	return text
}

// plain is 1 for the bytes that never need an escape.
var plain = func() (table [256]uint8) {
	for b := ' '; b < utf8.RuneSelf; b++ {
		table[b] = 1
	}
	table['<'] = 0
	table['>'] = 0
	table['&'] = 0
	table['_'] = 0
	return table
}()

// plainPrefix returns how many bytes at the start of text are plain.
func plainPrefix(text []byte) int {
	rest := text
	for len(rest) >= 8 && plain[rest[0]]&plain[rest[1]]&plain[rest[2]]&plain[rest[3]]&
		plain[rest[4]]&plain[rest[5]]&plain[rest[6]]&plain[rest[7]] != 0 {
		rest = rest[8:]
	}
	for len(rest) > 0 && plain[rest[0]] != 0 {
		rest = rest[1:]
	}
	return len(text) - len(rest)
}

// appendInline appends the rest of a text cell whose tag is still open. It reports
// whether the text was valid UTF-8; U+FFFD stands for each byte that was not.
func appendInline(dst, text []byte) (_ []byte, valid bool) {
	if len(text) > 0 && (text[0] <= ' ' || text[len(text)-1] <= ' ') {
		dst = append(dst, ` t="inlineStr"><is><t xml:space="preserve">`...)
	} else {
		dst = append(dst, ` t="inlineStr"><is><t>`...)
	}
	for valid = true; ; {
		n := plainPrefix(text)
		dst, text = append(dst, text[:n]...), text[n:]
		if len(text) == 0 {
			return append(dst, "</t></is></c>"...), valid
		}
		r, size := utf8.DecodeRune(text)
		switch {
		case r == '<':
			dst = append(dst, "&lt;"...)
		case r == '>':
			dst = append(dst, "&gt;"...)
		case r == '&':
			dst = append(dst, "&amp;"...)
		case r == utf8.RuneError && size == 1:
			dst = utf8.AppendRune(dst, r)
			valid = false
		case notXML(r), r == '_' && readsAsEscape(text):
			const hex = "0123456789ABCDEF"
			dst = append(dst, '_', 'x', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15], '_')
		default:
			dst = append(dst, text[:size]...)
		}
		text = text[size:]
	}
}

// notXML reports whether an XML parser would refuse r or, like a carriage return, change it.
func notXML(r rune) bool { return r < ' ' && r != '\t' && r != '\n' || r == 0xFFFE || r == 0xFFFF }

// readsAsEscape reports whether the underscore that text starts with would be taken
// for the start of _xHHHH_. LibreOffice accepts fewer digits, and the last
// underscore may be the first of a true escape.
func readsAsEscape(text []byte) bool {
	if len(text) < len("_x0_") || text[1] != 'x' {
		return false
	}
	end := 2
	for end < min(len(text), 6) && isHex(text[end]) {
		end++
	}
	next, _ := utf8.DecodeRune(text[end:])
	return end > 2 && (next == '_' || notXML(next))
}

func isHex(b byte) bool { return b >= '0' && b <= '9' || b|0x20 >= 'a' && b|0x20 <= 'f' }

// escapeName guards a name in an attribute, where _xHHHH_ is an escape too.
func escapeName(name string) string {
	var escaped []byte
	for text := []byte(name); len(text) > 0; text = text[1:] {
		if text[0] == '_' && readsAsEscape(text) {
			escaped = append(escaped, "_x005F"...)
		}
		escaped = append(escaped, text[0])
	}
	return string(escaped)
}
