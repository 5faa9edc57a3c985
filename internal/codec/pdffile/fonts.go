package pdffile

import (
	"math"
	"slices"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/bidi"
	"golang.org/x/text/unicode/norm"

	"github.com/outflow/outflow/internal/codec/truetype"
)

// Fonts are the fonts of one document, which remember the characters that it uses.
type Fonts struct {
	Regular, Bold *Face
	embedded      []*embeddedFont
}

// NewFonts returns the two faces. Each takes a character from its own font, or else from the first
// fallback that has it. One of the fallbacks must have U+FFFD.
func NewFonts(regular, bold *truetype.Font, fallbacks []*truetype.Font) *Fonts {
	fonts := new(Fonts)
	fonts.Regular = newFace(fonts, slices.Concat([]*truetype.Font{regular}, fallbacks), false)
	fonts.Bold = newFace(fonts, slices.Concat([]*truetype.Font{bold}, fallbacks), true)
	return fonts
}

// embeddedFont is a font in the file. The index of a character is its code, and code 0 is not used.
type embeddedFont struct {
	number     int
	font       *truetype.Font
	characters []*Character
	isDrawn    bool
}

// add gives a character a code in a font. A font that runs out of codes is embedded once more.
func (fonts *Fonts) add(font *truetype.Font, c *Character) {
	i := slices.IndexFunc(fonts.embedded, func(e *embeddedFont) bool { return e.font == font && len(e.characters) <= math.MaxUint16 })
	if i < 0 {
		i = len(fonts.embedded)
		fonts.embedded = append(fonts.embedded, &embeddedFont{number: i, font: font, characters: []*Character{{}}})
	}
	c.font = fonts.embedded[i]
	c.code = uint16(len(c.font.characters))
	c.font.characters = append(c.font.characters, c)
}

// Character is a glyph together with the text that it stands for.
type Character struct {
	// Missing is true for the U+FFFD that replaces what no font has.
	Missing bool

	text string
	// shows is the code point that the text normalizes to, and class its direction.
	shows rune
	class bidi.Class
	glyph truetype.Glyph
	font  *embeddedFont
	code  uint16
	// thicken is true when a bold face takes the glyph from a font that is not bold.
	thicken bool
}

// Width returns the character's width, as a share of the font size.
func (c *Character) Width() float64 { return float64(c.glyph.Advance) / truetype.Em }

// Face is regular or bold type.
type Face struct {
	document *Fonts
	fonts    []*truetype.Font
	isBold   bool

	ascii [utf8.RuneSelf]*Character
	// known holds the other characters that a font has, by their text.
	known    map[string]*Character
	variants map[variantKey]*Character
	missing  *Character
}

func newFace(document *Fonts, fonts []*truetype.Font, isBold bool) *Face {
	return &Face{document: document, fonts: fonts, isBold: isBold, known: map[string]*Character{}, variants: map[variantKey]*Character{}}
}

// Next returns the first character of a text that is not empty, and its size in bytes. A letter and
// the accents after it are one character if a font has a glyph for them together.
func (f *Face) Next(text []byte) (_ *Character, size int) {
	if first := text[0]; first < utf8.RuneSelf && (len(text) == 1 || text[1] < utf8.RuneSelf) {
		if f.ascii[first] == nil {
			f.ascii[first] = f.single(text[:1])
		}
		return f.ascii[first], 1
	}
	_, size = utf8.DecodeRune(text)
	if c, composedSize := f.composed(text, size); c != nil {
		return c, composedSize
	}
	return f.single(text[:size]), size
}

// Width returns the width of a line of text, as a share of the font size.
func (f *Face) Width(text []byte) (width float64) {
	for len(text) > 0 {
		c, size := f.Next(text)
		width += c.Width()
		text = text[size:]
	}
	return width
}

// composed returns the longest start of a text that normalizes to one character that a font has. It
// returns nil if no such start goes beyond the first firstSize bytes.
func (f *Face) composed(text []byte, firstSize int) (longest *Character, size int) {
	// No character of Unicode decomposes into a letter and more than three marks.
	const maxMarks = 3
	end := firstSize
	for range maxMarks {
		if end == len(text) || norm.NFC.Properties(text[end:]).BoundaryBefore() {
			break
		}
		_, markSize := utf8.DecodeRune(text[end:])
		end += markSize
		c := f.known[string(text[:end])]
		if c == nil {
			c = f.findNormalized(text[:end])
		}
		if c != nil {
			longest = c
			size = end
		}
	}
	return longest, size
}

func (f *Face) findNormalized(text []byte) *Character {
	normalized := norm.NFC.Bytes(text)
	r, size := utf8.DecodeRune(normalized)
	if size < len(normalized) {
		return nil
	}
	return f.find(r, string(text))
}

// single returns the character for one code point, or for one byte that is not UTF-8.
func (f *Face) single(text []byte) *Character {
	if c := f.known[string(text)]; c != nil {
		return c
	}
	var c *Character
	switch r, _ := utf8.DecodeRune(text); {
	case !utf8.Valid(text):
	case unicode.IsSpace(r) && unicode.IsControl(r):
		c = f.find(' ', " ")
		f.known[string(text)] = c
	case unicode.IsControl(r):
	case isInvisible(r):
		c = f.find(' ', string(text))
		c.glyph.Advance = 0
	default:
		c = f.find(r, string(text))
		if c == nil && unicode.IsSpace(r) {
			c = f.find(' ', string(text))
		}
	}
	if c == nil {
		return f.replacement()
	}
	return c
}

// isInvisible reports whether a character only guides the layout, as a soft hyphen or a joiner does.
func isInvisible(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Variation_Selector) && !unicode.Is(unicode.Prepended_Concatenation_Mark, r)
}

func (f *Face) replacement() *Character {
	if f.missing == nil {
		missing := *f.single([]byte(string(utf8.RuneError)))
		missing.Missing = true
		f.missing = &missing
	}
	return f.missing
}

// find returns a new character that shows r and stands for text, or nil if no font has r.
func (f *Face) find(r rune, text string) *Character {
	for i, font := range f.fonts {
		if glyph, found := font.Glyph(r); found {
			properties, _ := bidi.LookupRune(r)
			c := &Character{text: text, shows: r, class: properties.Class(), glyph: glyph, thicken: f.isBold && i > 0}
			f.document.add(font, c)
			f.known[text] = c
			return c
		}
	}
	return nil
}
