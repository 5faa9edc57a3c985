package tabular

import (
	"context"
	"encoding/binary"
	"strings"

	"github.com/outflow/outflow/internal/codec/xlsx"
)

// readTimezone returns the zone that an export recorded in its custom properties, which a spreadsheet
// keeps when it saves the export as XLS. It returns "" if there is none.
func (c *compoundFile) readTimezone(ctx context.Context) (string, error) {
	stream := c.streams["documentsummaryinformation"]
	if stream == nil || stream.Size > maxIndexBytes {
		return "", nil
	}
	var data propertyBytes
	err := c.readStream(ctx, stream, func(piece []byte) error {
		data = append(data, piece...)
		return nil
	})
	if isContentError(err) {
		// Another program's damaged properties must not keep the cells from being read.
		return "", nil
	}
	return data.customProperty(xlsx.TimezoneProperty), err
}

// propertyBytes is a part of a property set stream, which [MS-OLEPS] specifies. What lies past its end reads
// as nothing, so damage only hides a property.
type propertyBytes []byte

func (p propertyBytes) from(offset int64) propertyBytes { return p[min(offset, int64(len(p))):] }

func (p propertyBytes) uint32At(offset int64) int64 {
	if len(p.from(offset)) < 4 {
		return 0
	}
	return int64(binary.LittleEndian.Uint32(p[offset:]))
}

// ascii returns the text in the first size bytes. Dropping the zeros reads ASCII in any code page and in
// UTF-16, and removes the terminator.
func (p propertyBytes) ascii(size int64) string {
	return strings.ReplaceAll(string(p[:min(size, int64(len(p)))]), "\x00", "")
}

// customProperty returns the text of a custom property, or "". The stream's second section holds those.
func (p propertyBytes) customProperty(name string) string {
	const (
		sectionCountOffset, secondSectionOffset = 24, 64
		dictionaryID, codePageID                = 0, 1
		utf16CodePage                           = 1200
		narrowText, wideText                    = 0x1E, 0x1F
	)
	if p.uint32At(sectionCountOffset) < 2 {
		return ""
	}
	section := p.from(p.uint32At(secondSectionOffset))
	isUTF16 := uint16(section.property(codePageID).uint32At(4)) == utf16CodePage
	id, ok := section.property(dictionaryID).findName(name, isUTF16)
	if !ok {
		return ""
	}
	value := section.property(id)
	size := value.uint32At(4)
	switch value.uint32At(0) {
	case narrowText:
		return strings.TrimSpace(value.from(8).ascii(size))
	case wideText:
		return strings.TrimSpace(value.from(8).ascii(2 * size))
	}
	return ""
}

// property takes a section, which starts with its size, a count, and the id and offset of each property.
func (p propertyBytes) property(id int64) propertyBytes {
	entries := p.from(8)
	for count := p.uint32At(4); count > 0 && len(entries) > 0; count-- {
		if entries.uint32At(0) == id {
			return p.from(entries.uint32At(4))
		}
		entries = entries.from(8)
	}
	return nil
}

// findName takes a dictionary, which has a count, and then the id, length and name of each property.
func (p propertyBytes) findName(name string, isUTF16 bool) (id int64, ok bool) {
	entries := p.from(4)
	for count := p.uint32At(0); count > 0 && len(entries) > 0; count-- {
		size := entries.uint32At(4)
		if isUTF16 {
			// Such a name is padded to a multiple of four bytes.
			size = (2*size + 3) &^ 3
		}
		if entries.from(8).ascii(size) == name {
			return entries.uint32At(0), true
		}
		entries = entries.from(8 + size)
	}
	return 0, false
}
