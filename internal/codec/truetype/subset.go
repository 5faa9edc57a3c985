package truetype

import (
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"
)

// Subset returns a font file for a PDF, in which only these glyphs have outlines. Every glyph keeps
// its ID. The file has no character map, since a PDF brings its own.
func (f *Font) Subset(glyphs []uint16) []byte {
	kept := f.withComponents(glyphs)
	metricsCount := int(binary.BigEndian.Uint16(f.tables["hhea"][hheaMetricsCount:]))
	metrics := slices.Clone(f.tables["hmtx"])
	var glyf, loca []byte
	for id, keep := range kept {
		loca = binary.BigEndian.AppendUint32(loca, uint32(len(glyf)))
		switch {
		case keep:
			glyf = padToWords(append(glyf, f.outline(id)...))
		case id < metricsCount-1 && 4*id+4 <= len(metrics):
			// Zeros compress to nearly nothing. The last entry stays, because the glyphs after it share its advance.
			clear(metrics[4*id : 4*id+4])
		}
	}
	loca = binary.BigEndian.AppendUint32(loca, uint32(len(glyf)))

	head := slices.Clone(f.tables["head"])
	binary.BigEndian.PutUint32(head[headChecksum:], 0)
	binary.BigEndian.PutUint16(head[headLocaFormat:], 1)

	tables := map[string][]byte{"glyf": glyf, "loca": loca, "head": head, "hmtx": metrics}
	for _, tag := range []string{"hhea", "maxp", "cvt ", "fpgm", "prep"} {
		if table := f.tables[tag]; len(table) > 0 {
			tables[tag] = table
		}
	}
	return assemble(tables)
}

func (f *Font) outline(id int) []byte { return f.tables["glyf"][f.outlines[id]:f.outlines[id+1]] }

// withComponents marks the glyphs, all those that they are composed of, and glyph 0, which every font needs.
func (f *Font) withComponents(glyphs []uint16) []bool {
	kept := make([]bool, len(f.outlines)-1)
	pending := append([]uint16{0}, glyphs...)
	for len(pending) > 0 {
		id := int(pending[0])
		pending = pending[1:]
		if id < len(kept) && !kept[id] {
			kept[id] = true
			pending = append(pending, components(f.outline(id))...)
		}
	}
	return kept
}

// These are the flags of a component that decide its size.
const (
	hasWordArguments = 0x0001
	hasScale         = 0x0008
	hasMoreAfter     = 0x0020
	hasXYScale       = 0x0040
	hasMatrix        = 0x0080
)

// components returns the glyphs that a composite glyph refers to. Such a glyph has a negative number of contours.
func components(outline []byte) (ids []uint16) {
	const headerBytes = 10
	if len(outline) < headerBytes || int16(binary.BigEndian.Uint16(outline)) >= 0 {
		return nil
	}
	for at := headerBytes; at+4 <= len(outline); {
		flags := binary.BigEndian.Uint16(outline[at:])
		ids = append(ids, binary.BigEndian.Uint16(outline[at+2:]))
		if flags&hasMoreAfter == 0 {
			break
		}
		at += 6
		if flags&hasWordArguments != 0 {
			at += 2
		}
		switch {
		case flags&hasScale != 0:
			at += 2
		case flags&hasXYScale != 0:
			at += 4
		case flags&hasMatrix != 0:
			at += 8
		}
	}
	return ids
}

// assemble joins tables into a font file.
func assemble(tables map[string][]byte) []byte {
	searchDepth := bits.Len(uint(len(tables))) - 1
	searchRange := directoryEntryBytes << searchDepth
	file := []byte{0, 1, 0, 0}
	for _, field := range []int{len(tables), searchRange, searchDepth, len(tables)*directoryEntryBytes - searchRange} {
		file = binary.BigEndian.AppendUint16(file, uint16(field))
	}
	file = append(file, make([]byte, len(tables)*directoryEntryBytes)...)

	var headStart int
	for i, tag := range slices.Sorted(maps.Keys(tables)) {
		start := len(file)
		file = padToWords(append(file, tables[tag]...))
		entry := file[directoryHeaderBytes+i*directoryEntryBytes:]
		copy(entry, tag)
		binary.BigEndian.PutUint32(entry[4:], checksum(file[start:]))
		binary.BigEndian.PutUint32(entry[8:], uint32(start))
		binary.BigEndian.PutUint32(entry[12:], uint32(len(tables[tag])))
		if tag == "head" {
			headStart = start
		}
	}
	const wholeFileChecksum = 0xb1b0afba
	binary.BigEndian.PutUint32(file[headStart+headChecksum:], wholeFileChecksum-checksum(file))
	return file
}

func padToWords(data []byte) []byte { return append(data, make([]byte, -len(data)&3)...) }

func checksum(padded []byte) (sum uint32) {
	for word := range slices.Chunk(padded, 4) {
		sum += binary.BigEndian.Uint32(word)
	}
	return sum
}
