package xlsx

import (
	"unicode/utf16"
	"unicode/utf8"
)

// truncateToCell returns as much of text as a cell holds, in whole characters.
func truncateToCell(text []byte) []byte {
	if len(text) <= maxCellUnits {
		return text
	}
	for i, length := 0, 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		length += utf16.RuneLen(r)
		if length > maxCellUnits {
			return text[:i]
		}
		i += size
	}
	return text
}

// unescaped is 1 for the bytes that never need an escape.
var unescaped = func() (table [256]uint8) {
	for b := ' '; b < utf8.RuneSelf; b++ {
		table[b] = 1
	}
	table['<'] = 0
	table['>'] = 0
	table['&'] = 0
	table['_'] = 0
	return table
}()

// unescapedPrefix returns how many bytes at the start of text need no escape.
func unescapedPrefix(text []byte) int {
	rest := text
	for len(rest) >= 8 && unescaped[rest[0]]&unescaped[rest[1]]&unescaped[rest[2]]&unescaped[rest[3]]&
		unescaped[rest[4]]&unescaped[rest[5]]&unescaped[rest[6]]&unescaped[rest[7]] != 0 {
		rest = rest[8:]
	}
	for len(rest) > 0 && unescaped[rest[0]] != 0 {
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
		n := unescapedPrefix(text)
		dst = append(dst, text[:n]...)
		text = text[n:]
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
		case invalidInXML(r), r == '_' && readsAsEscape(text):
			const hex = "0123456789ABCDEF"
			dst = append(dst, '_', 'x', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15], '_')
		default:
			dst = append(dst, text[:size]...)
		}
		text = text[size:]
	}
}

// invalidInXML reports whether an XML parser would refuse r or, like a carriage return, change it.
func invalidInXML(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' || r == 0xFFFE || r == 0xFFFF
}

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
	return end > 2 && (next == '_' || invalidInXML(next))
}

func isHex(b byte) bool { return b >= '0' && b <= '9' || b|0x20 >= 'a' && b|0x20 <= 'f' }

// escapeName escapes a name for an attribute, where _xHHHH_ is an escape too.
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
