package format

import "unicode/utf8"

// byteSet holds 1 for each member, so that eight bytes are tested with one branch.
type byteSet [256]uint8

// firstIndex returns the index of the first byte of text that is in the set, or len(text).
func (s *byteSet) firstIndex(text []byte) int {
	rest := text
	for len(rest) >= 8 && s[rest[0]]|s[rest[1]]|s[rest[2]]|s[rest[3]]|s[rest[4]]|s[rest[5]]|s[rest[6]]|s[rest[7]] == 0 {
		rest = rest[8:]
	}
	for i, c := range rest {
		if s[c] != 0 {
			return len(text) - len(rest) + i
		}
	}
	return len(text)
}

const replacementChar = string(utf8.RuneError)

// escaper writes text as valid UTF-8, and replaces some ASCII characters with escape sequences.
type escaper struct {
	special byteSet
	escapes [utf8.RuneSelf]string
	// replaceNoncharacters is true when U+FFFE and U+FFFF must be replaced too.
	replaceNoncharacters bool
}

// newEscaper calls escape for each ASCII character. A result of "" keeps the character, and a
// result of replacementChar is reported as lossy.
func newEscaper(escape func(c byte) string) *escaper {
	e := new(escaper)
	for c := range len(e.special) {
		if c < utf8.RuneSelf {
			e.escapes[c] = escape(byte(c))
		}
		if c >= utf8.RuneSelf || e.escapes[c] != "" {
			e.special[c] = 1
		}
	}
	return e
}

// append appends the escaped text, and reports whether anything was replaced by U+FFFD.
func (e *escaper) append(dst, text []byte) (_ []byte, lossy bool) {
	copied := 0
	for i := e.special.firstIndex(text); i < len(text); {
		c := text[i]
		if e.special[c] == 0 {
			i += e.special.firstIndex(text[i:])
			continue
		}
		escape := replacementChar
		size := 1
		if c < utf8.RuneSelf {
			escape = e.escapes[c]
		} else {
			var r rune
			r, size = utf8.DecodeRune(text[i:])
			if size > 1 && (!e.replaceNoncharacters || r != 0xFFFE && r != 0xFFFF) {
				i += size
				continue
			}
		}
		lossy = lossy || escape == replacementChar
		dst = append(append(dst, text[copied:i]...), escape...)
		i += size
		copied = i
	}
	return append(dst, text[copied:]...), lossy
}
