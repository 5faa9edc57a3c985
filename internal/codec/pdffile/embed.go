package pdffile

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// embedFonts writes the fonts that were drawn with, and returns their entries for the resource dictionary.
func (w *Writer) embedFonts() string {
	var entries strings.Builder
	for _, f := range w.fonts.embedded {
		if f.isDrawn {
			fmt.Fprintf(&entries, "/F%d %v", f.number, w.embedFont(f))
		}
	}
	return entries.String()
}

// embedFont writes a composite font, whose two-byte codes each have a glyph, a width and a text.
func (w *Writer) embedFont(f *embeddedFont) Ref {
	var ids []uint16
	var glyphMap []byte
	var widths []int
	for _, c := range f.characters {
		ids = append(ids, c.glyph.ID)
		glyphMap = binary.BigEndian.AppendUint16(glyphMap, c.glyph.ID)
		widths = append(widths, c.glyph.Advance)
	}
	name := subsetName(f.font.Name, glyphMap)
	program := f.font.Subset(ids)
	file := w.addStream(fmt.Sprintf("/Length1 %d", len(program)), program)
	descriptor := w.add("<</Type/FontDescriptor/FontName/%s/Flags 4/FontBBox%v/ItalicAngle 0/Ascent %d/Descent %d/CapHeight %d/StemV 80/FontFile2 %v>>",
		name, f.font.Bounds, f.font.Ascent, -f.font.Descent, f.font.CapHeight, file)
	glyphs := w.add("<</Type/Font/Subtype/CIDFontType2/BaseFont/%s/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>"+
		"/FontDescriptor %v/W[0%v]/CIDToGIDMap %v>>", name, descriptor, widths, w.addStream("", glyphMap))
	return w.add("<</Type/Font/Subtype/Type0/BaseFont/%s/Encoding/Identity-H/DescendantFonts[%v]/ToUnicode %v>>",
		name, glyphs, w.addStream("", textMap(f.characters[1:])))
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9-]`)

// subsetName returns a font's name behind the six capitals that tell one subset from another.
func subsetName(name string, glyphMap []byte) string {
	digest := sha256.Sum256(glyphMap)
	tag := digest[:6]
	for i := range tag {
		tag[i] = 'A' + tag[i]%26
	}
	return string(tag) + "+" + notInName.ReplaceAllString(name, "")
}

// textMap returns the CMap by which a viewer turns codes back into text, to search or copy it.
func textMap(characters []*Character) []byte {
	const maxBlockEntries = 100
	cmap := []byte("/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap\n" +
		"/CIDSystemInfo <</Registry (Adobe) /Ordering (UCS) /Supplement 0>> def\n" +
		"/CMapName /Adobe-Identity-UCS def\n/CMapType 2 def\n1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n")
	for block := range slices.Chunk(characters, maxBlockEntries) {
		cmap = fmt.Appendf(cmap, "%d beginbfchar\n", len(block))
		for _, c := range block {
			cmap = fmt.Appendf(cmap, "<%04X> <%s>\n", c.code, hexUTF16(c.text))
		}
		cmap = append(cmap, "endbfchar\n"...)
	}
	return append(cmap, "endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend\n"...)
}
