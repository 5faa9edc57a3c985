package pdffile

import (
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/unicode/bidi"
	"golang.org/x/text/unicode/norm"
)

// A PDF draws glyphs from left to right, exactly as given. This file puts a line with Hebrew or Arabic in
// that order, by the implicit rules of the Unicode bidirectional algorithm, and joins Arabic letters.

func (c *Character) isRightToLeft() bool { return c.class == bidi.R || c.class == bidi.AL }

func (c *Character) isDigit() bool { return c.class == bidi.EN || c.class == bidi.AN }

// arrange changes a line from the order of reading to the order of drawing.
func (f *Face) arrange(line []*Character) {
	f.joinArabic(line)
	levels := embeddingLevels(line)
	for i, c := range line {
		const brackets, mirrored = "()[]{}<>", ")(][}{><"
		if at := strings.Index(brackets, c.text); levels[i] == rightToLeft && len(c.text) == 1 && at >= 0 {
			line[i] = f.variant(c, rune(mirrored[at]))
		}
	}
	for level := nestedLeftToRight; level > leftToRight; level-- {
		for start := 0; start < len(line); start++ {
			end := start
			for end < len(line) && levels[end] >= level {
				end++
			}
			slices.Reverse(line[start:end])
			start = end
		}
	}
}

// These are the embedding levels. A number inside right-to-left text is nested.
const (
	leftToRight = iota
	rightToLeft
	nestedLeftToRight
)

// embeddingLevels returns each character's level. The line's first letter decides its direction.
func embeddingLevels(line []*Character) []int {
	base := leftToRight
	latin := leftToRight
	if first := slices.IndexFunc(line, func(c *Character) bool { return c.class == bidi.L || c.isRightToLeft() }); line[first].isRightToLeft() {
		base = rightToLeft
		latin = nestedLeftToRight
	}
	levels := make([]int, len(line))
	// side is the level that the last letter or number gives to neutral characters beside it.
	side := base
	firstNeutral := 0
	for i, c := range line {
		previousSide := side
		switch {
		case c.class == bidi.L:
			side = latin
			levels[i] = latin
		case c.isRightToLeft():
			side = rightToLeft
			levels[i] = rightToLeft
		case isInNumber(line, i) && side == rightToLeft:
			levels[i] = nestedLeftToRight
		case isInNumber(line, i):
			levels[i] = latin
		case c.class == bidi.NSM && i > 0 && firstNeutral == i:
			levels[i] = levels[i-1]
		default:
			levels[i] = base
			continue
		}
		for j := firstNeutral; j < i && side == previousSide; j++ {
			levels[j] = side
		}
		firstNeutral = i + 1
	}
	return levels
}

// isInNumber reports whether a character is a digit, a separator between two, or a unit such as % beside one.
func isInNumber(line []*Character, i int) bool {
	afterDigit := i > 0 && line[i-1].isDigit()
	beforeDigit := i+1 < len(line) && line[i+1].isDigit()
	class := line[i].class
	isSeparator := class == bidi.CS || class == bidi.ES
	return line[i].isDigit() || isSeparator && afterDigit && beforeDigit || class == bidi.ET && (afterDigit || beforeDigit)
}

// These are the indexes of a letter's forms. A letter that never joins the next has only the first two.
const (
	isolatedForm = iota
	finalForm
	initialForm
	medialForm
)

// arabicForms holds the forms of each letter, which Unicode lists one after the other.
var arabicForms = sync.OnceValue(func() map[rune][]rune {
	forms := map[rune][]rune{}
	for _, block := range [][2]rune{{0xfe81, 0xfef4}, {0xfb50, 0xfbb1}, {0xfbfc, 0xfbff}} {
		for form := block[0]; form <= block[1]; form++ {
			letter, _ := utf8.DecodeRuneInString(norm.NFKC.String(string(form)))
			forms[letter] = append(forms[letter], form)
		}
	}
	const tatweel = 0x0640
	forms[tatweel] = []rune{tatweel, tatweel, tatweel, tatweel}
	return forms
})

// joinArabic gives each Arabic letter the form that connects it to its neighbours.
func (f *Face) joinArabic(line []*Character) {
	// open is the index of the previous letter if that can join the next one, and openForm is its form if it does.
	open := -1
	var openForm rune
	for i, c := range line {
		if c.class == bidi.NSM {
			continue
		}
		forms := arabicForms()[c.shows]
		isJoined := open >= 0 && len(forms) > finalForm
		if isJoined {
			line[open] = f.variant(line[open], openForm)
			line[i] = f.variant(c, forms[finalForm])
		}
		open = -1
		if len(forms) > medialForm {
			open = i
			openForm = forms[initialForm]
			if isJoined {
				openForm = forms[medialForm]
			}
		}
	}
}

type variantKey struct {
	text  string
	shape rune
}

// variant returns a character for the same text in another shape, or c itself if its font lacks that shape.
func (f *Face) variant(c *Character, shape rune) *Character {
	key := variantKey{c.text, shape}
	if f.variants[key] == nil {
		glyph, found := c.font.font.Glyph(shape)
		if !found {
			return c
		}
		variant := *c
		variant.glyph = glyph
		f.document.add(c.font.font, &variant)
		f.variants[key] = &variant
	}
	return f.variants[key]
}
