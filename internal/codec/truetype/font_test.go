package truetype

import (
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/image/font/sfnt"
)

// changed returns a font file after a change to its tables.
func changed(t *testing.T, change func(tables map[string][]byte)) []byte {
	t.Helper()
	tables, err := readTables(slices.Clone(liberationsansregular.TTF))
	require.NoError(t, err)
	change(tables)
	return assemble(tables)
}

func TestASubsetKeepsTheOutlinesOfItsGlyphsAndTheirParts(t *testing.T) {
	t.Parallel()
	font, err := Parse(liberationsansregular.TTF)
	require.NoError(t, err)
	composite, _ := font.Glyph('ễ')
	unused, _ := font.Glyph('Z')
	require.NotEmpty(t, components(font.outline(int(composite.ID))))

	// The sfnt package needs the tables that a PDF does not.
	subsetTables, err := readTables(font.Subset([]uint16{composite.ID}))
	require.NoError(t, err)
	subset, err := sfnt.Parse(changed(t, func(tables map[string][]byte) { maps.Copy(tables, subsetTables) }))
	require.NoError(t, err)

	outline := func(f *sfnt.Font, glyph Glyph) sfnt.Segments {
		segments, err := f.LoadGlyph(nil, sfnt.GlyphIndex(glyph.ID), Em, nil)
		require.NoError(t, err)
		return segments
	}
	assert.Equal(t, outline(font.parsed, composite), outline(subset, composite))
	assert.Empty(t, outline(subset, unused))
}

func TestTheFirstFontOfACollectionIsReadEvenIfItIsNotAligned(t *testing.T) {
	t.Parallel()
	const headerBytes = 17
	font := slices.Clone(liberationsansregular.TTF)
	for i := range int(binary.BigEndian.Uint16(font[4:])) {
		offset := font[directoryHeaderBytes+i*directoryEntryBytes+8:]
		binary.BigEndian.PutUint32(offset, binary.BigEndian.Uint32(offset)+headerBytes)
	}
	parsed, err := Parse(append([]byte("ttcf\x00\x01\x00\x00\x00\x00\x00\x01\x00\x00\x00\x11\x00"), font...))
	require.NoError(t, err)
	glyph, _ := parsed.Glyph('0')
	assert.Equal(t, 556, glyph.Advance)
}

func TestAFontThatCannotBeEmbeddedIsRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	for cause, file := range map[string][]byte{
		"not a TrueType font":  []byte("<!DOCTYPE html><title>404</title>"),
		"cut short":            liberationsansregular.TTF[:5000],
		"no TrueType outlines": changed(t, func(tables map[string][]byte) { delete(tables, "glyf") }),
		"licence":              changed(t, func(tables map[string][]byte) { tables["OS/2"][9] = 2 }),
		"outside its table":    changed(t, func(tables map[string][]byte) { tables["glyf"] = tables["glyf"][:1000] }),
	} {
		_, err := Parse(file)
		assert.ErrorContains(t, err, cause)
	}
}

func TestADamagedFontIsRefusedOrCanBeUsed(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 8))
	for range 40 {
		file := changed(t, func(tables map[string][]byte) {
			table := tables[usedTables[random.IntN(len(usedTables))]]
			for range 3 {
				table[random.IntN(min(len(table), 200))] = byte(random.Uint32())
			}
		})
		require.NotPanics(t, func() {
			if font, err := Parse(file); err == nil {
				glyph, _ := font.Glyph('ễ')
				font.Subset([]uint16{glyph.ID, 1, 2, 3, 4})
			}
		})
	}
}
