package pdf

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/codec/pdffile"
)

// All widths in this file are multiples of the font size.

const (
	// maxLineBytes ends a line of characters that have no width.
	maxLineBytes = 4096
	// tolerance keeps a rounding error from wrapping text that was measured to fit.
	tolerance = 1e-6
)

// extent is the size of a text that is not wrapped.
type extent struct {
	longestLine, longestWord float64
	isOneLine                bool
	// hasMissing is true if the text has a character that no font has.
	hasMissing bool
}

func (e extent) fitsLine(width float64) bool { return e.isOneLine && e.longestLine <= width+tolerance }

func measure(face *pdffile.Face, text []byte) extent {
	e := extent{isOneLine: len(text) <= maxLineBytes}
	var line, word float64
	for len(text) > 0 {
		if size := lineBreakSize(text); size > 0 {
			e.isOneLine = false
			line = 0
			word = 0
			text = text[size:]
			continue
		}
		c, size := face.Next(text)
		e.hasMissing = e.hasMissing || c.Missing
		line += c.Width()
		switch {
		case isSpace(text[0]):
			word = 0
		case startsWithIdeograph(text):
			word = c.Width()
		default:
			word += c.Width()
		}
		e.longestLine = max(e.longestLine, line)
		e.longestWord = max(e.longestWord, word)
		text = text[size:]
	}
	return e
}

// firstLine returns as much of a text as fits a width, but at least one character, and the offset at
// which the next line starts. It breaks between words if it can, and else after punctuation.
func firstLine(face *pdffile.Face, text []byte, width float64) (line []byte, next int) {
	var used float64
	var nextWord, afterPunctuation, at int
	for at < len(text) && at < maxLineBytes {
		if size := lineBreakSize(text[at:]); size > 0 {
			return trimSpaces(text[:at]), at + size
		}
		c, size := face.Next(text[at:])
		used += c.Width()
		if at > 0 && !isSpace(text[at]) {
			switch {
			case isSpace(text[at-1]) && nextWord > 0 && endsInHyphen(text[:at]):
				// Programs that extract text drop a hyphen at the end of a line.
			case isSpace(text[at-1]) || startsWithIdeograph(text[at:]):
				nextWord = at
			case strings.IndexByte(",;/&", text[at-1]) >= 0 && used > width/2:
				afterPunctuation = at
			}
			if used > width+tolerance && c.Width() > 0 {
				next = chooseBreak(text, nextWord, afterPunctuation, at)
				return trimSpaces(text[:next]), next
			}
		}
		at += size
	}
	return trimSpaces(text[:at]), at
}

// chooseBreak returns the best of the offsets at which a line can end. Only the last is never zero.
func chooseBreak(text []byte, nextWord, afterPunctuation, overflow int) int {
	switch {
	case nextWord > 0:
		return nextWord
	case afterPunctuation > 0:
		return afterPunctuation
	case overflow > 1 && text[overflow-1] == '-':
		return overflow - 1
	}
	return overflow
}

// shorten returns the first line of a text, with an ellipsis if there is more.
func shorten(face *pdffile.Face, text []byte, width float64) []byte {
	if line, next := firstLine(face, text, width); next == len(text) {
		return line
	}
	return withEllipsis(face, text, width)
}

// withEllipsis returns as much of a text as fits a width together with an ellipsis.
func withEllipsis(face *pdffile.Face, text []byte, width float64) []byte {
	ellipsis := []byte("…")
	line, _ := firstLine(face, text, width-face.Width(ellipsis))
	return append(bytes.Clone(line), ellipsis...)
}

// lineBreakSize returns the size of the line break that a text starts with, or 0.
func lineBreakSize(text []byte) int {
	switch text[0] {
	case '\r':
		if len(text) > 1 && text[1] == '\n' {
			return 2
		}
		return 1
	case '\n', '\v', '\f':
		return 1
	case 0xc2, 0xe2:
		if r, size := utf8.DecodeRune(text); r == '\u0085' || r == '\u2028' || r == '\u2029' {
			return size
		}
	}
	return 0
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' }

func trimSpaces(text []byte) []byte { return bytes.TrimRight(text, " \t") }

func endsInHyphen(text []byte) bool { return bytes.HasSuffix(trimSpaces(text), []byte("-")) }

// startsWithIdeograph reports whether a text starts in a script that has no spaces, and whose lines
// may break before any letter.
func startsWithIdeograph(text []byte) bool {
	// The UTF-8 of all those letters starts with this byte or a higher one.
	if text[0] < 0xe3 {
		return false
	}
	r, _ := utf8.DecodeRune(text)
	return unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana)
}
