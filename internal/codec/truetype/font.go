// Package truetype reads TrueType fonts, and cuts them down to the glyphs that a document uses.
package truetype

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/image/font"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

// Em is the font size in the unit of all measures here.
const Em = 1000

// Font is a font with TrueType outlines. A Font is safe for concurrent use.
type Font struct {
	// Name is the PostScript name, which may be empty.
	Name string
	// Ascent and CapHeight are above the baseline, and Descent is below it. All three are positive.
	Ascent, Descent, CapHeight int
	// Bounds is the left, bottom, right and top of a box that holds every glyph.
	Bounds [4]int

	parsed *sfnt.Font
	tables map[string][]byte
	// outlines holds where each glyph starts in the glyf table, and then where the last one ends.
	outlines []uint32
}

// Glyph is the shape of a character in one font.
type Glyph struct {
	ID      uint16
	Advance int
}

// Parse reads a .ttf file, or the first font of a .ttc file.
func Parse(data []byte) (*Font, error) {
	tables, err := readTables(data)
	if err != nil {
		return nil, err
	}
	if tables["glyf"] == nil {
		return nil, errors.New("the font has no TrueType outlines; fonts with PostScript outlines (.otf) or only bitmaps are not supported")
	}
	if forbidsEmbedding(tables["OS/2"]) {
		return nil, errors.New("the font's licence does not allow embedding it in a document")
	}
	f := new(Font)
	if err := f.load(tables); err != nil {
		return nil, fmt.Errorf("the font is damaged: %w", err)
	}
	return f, nil
}

// Glyph returns the glyph of a character, and whether the font has one.
func (f *Font) Glyph(r rune) (Glyph, bool) {
	id, err := f.parsed.GlyphIndex(nil, r)
	if err != nil || id == 0 {
		return Glyph{}, false
	}
	advance, err := f.parsed.GlyphAdvance(nil, id, Em, font.HintingNone)
	return Glyph{ID: uint16(id), Advance: int(advance)}, err == nil
}

// usedTables are the tables that measuring and embedding need.
var usedTables = []string{"OS/2", "cmap", "cvt ", "fpgm", "glyf", "head", "hhea", "hmtx", "loca", "maxp", "name", "post", "prep"}

// load parses the font. It first joins the tables anew, because the sfnt package refuses those that are
// out of order or not aligned, as they are in some widely used fonts.
func (f *Font) load(tables map[string][]byte) (err error) {
	if len(tables["head"]) < headLocaFormat+2 || len(tables["hhea"]) < hheaMetricsCount+2 {
		return errors.New("a header is cut short")
	}
	maps.DeleteFunc(tables, func(tag string, _ []byte) bool { return !slices.Contains(usedTables, tag) })
	data := assemble(tables)
	if f.tables, err = readTables(data); err != nil {
		return err
	}
	if f.parsed, err = sfnt.Parse(data); err != nil {
		return err
	}
	metrics, err := f.parsed.Metrics(nil, fixed.Int26_6(Em), font.HintingNone)
	if err != nil {
		return err
	}
	f.Ascent = int(metrics.Ascent)
	f.Descent = int(metrics.Descent)
	f.CapHeight = int(max(metrics.CapHeight, -metrics.CapHeight))

	// The y axis of the sfnt package points down.
	box, err := f.parsed.Bounds(nil, fixed.Int26_6(Em), font.HintingNone)
	if err != nil {
		return err
	}
	f.Bounds = [4]int{int(box.Min.X), int(-box.Max.Y), int(box.Max.X), int(-box.Min.Y)}
	f.Name, _ = f.parsed.Name(nil, sfnt.NameIDPostScript)
	return f.locateOutlines()
}

// These are offsets of fields in the head and hhea tables.
const (
	headChecksum     = 8
	headLocaFormat   = 50
	hheaMetricsCount = 34
)

func (f *Font) locateOutlines() error {
	loca := f.tables["loca"]
	isLong := binary.BigEndian.Uint16(f.tables["head"][headLocaFormat:]) != 0
	previous := uint32(0)
	for i := range f.parsed.NumGlyphs() + 1 {
		var offset uint32
		switch {
		case isLong && len(loca) >= 4*i+4:
			offset = binary.BigEndian.Uint32(loca[4*i:])
		case !isLong && len(loca) >= 2*i+2:
			offset = 2 * uint32(binary.BigEndian.Uint16(loca[2*i:]))
		default:
			return errors.New("the index of glyphs is cut short")
		}
		if offset < previous || int(offset) > len(f.tables["glyf"]) {
			return fmt.Errorf("glyph %d lies outside its table", i)
		}
		f.outlines = append(f.outlines, offset)
		previous = offset
	}
	return nil
}

const (
	directoryHeaderBytes = 12
	directoryEntryBytes  = 16
)

// readTables returns the tables of the file's first font, by tag.
func readTables(data []byte) (map[string][]byte, error) {
	errCutShort := errors.New("the font is damaged: the file is cut short")
	directory := data
	if bytes.HasPrefix(data, []byte("ttcf")) && len(data) >= 16 {
		first := binary.BigEndian.Uint32(data[12:])
		directory = data[min(int(first), len(data)):]
	}
	if len(directory) < directoryHeaderBytes || !isFontSignature(string(directory[:4])) {
		return nil, errors.New("the file is not a TrueType font (.ttf or .ttc)")
	}
	count := int(binary.BigEndian.Uint16(directory[4:]))
	if len(directory) < directoryHeaderBytes+count*directoryEntryBytes {
		return nil, errCutShort
	}
	tables := map[string][]byte{}
	for i := range count {
		entry := directory[directoryHeaderBytes+i*directoryEntryBytes:]
		start := int(binary.BigEndian.Uint32(entry[8:]))
		end := start + int(binary.BigEndian.Uint32(entry[12:]))
		if end > len(data) {
			return nil, errCutShort
		}
		tables[string(entry[:4])] = data[start:end:end]
	}
	return tables, nil
}

func isFontSignature(signature string) bool {
	return signature == "\x00\x01\x00\x00" || signature == "true" || signature == "OTTO"
}

// forbidsEmbedding reports whether the fsType field of an OS/2 table has a restricted licence as its
// only permission.
func forbidsEmbedding(os2 []byte) bool {
	const fsType, permissions, restricted = 8, 0x000e, 0x0002
	return len(os2) >= fsType+2 && binary.BigEndian.Uint16(os2[fsType:])&permissions == restricted
}
