package tabular

import (
	"context"
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"
)

// recordType is the type of a record of BIFF8, the format of Excel 97 to 2003. The names are those of
// Microsoft's specification [MS-XLS].
type recordType uint16

const (
	recordFormula    recordType = 0x0006
	recordEOF        recordType = 0x000A
	recordNote       recordType = 0x001C
	recordDate1904   recordType = 0x0022
	recordFilePass   recordType = 0x002F
	recordContinue   recordType = 0x003C
	recordUncalced   recordType = 0x005E
	recordColInfo    recordType = 0x007D
	recordBoundSheet recordType = 0x0085
	recordMulRK      recordType = 0x00BD
	recordMulBlank   recordType = 0x00BE
	recordRString    recordType = 0x00D6
	recordDBCell     recordType = 0x00D7
	recordXF         recordType = 0x00E0
	recordMergeCells recordType = 0x00E5
	recordSST        recordType = 0x00FC
	recordLabelSST   recordType = 0x00FD
	recordHLink      recordType = 0x01B8
	recordEntExU2    recordType = 0x01C2
	recordBlank      recordType = 0x0201
	recordNumber     recordType = 0x0203
	recordLabel      recordType = 0x0204
	recordBoolErr    recordType = 0x0205
	recordString     recordType = 0x0207
	recordRow        recordType = 0x0208
	recordArray      recordType = 0x0221
	recordTable      recordType = 0x0236
	recordRK         recordType = 0x027E
	recordFormat     recordType = 0x041E
	recordShrFmla    recordType = 0x04BC
	recordBOF        recordType = 0x0809
)

const recordHeaderBytes = 4

// recordReader reads the records of a workbook's stream. Each is a type, a length and that much data.
//
// The methods that take data out of the current record do not return errors. They return zeros after
// the first failure, which the caller finds in err.
type recordReader struct {
	ctx    context.Context
	stream spillReader
	// offset is where the current record starts, and nextOffset where the next one does.
	offset, nextOffset int64
	kind               recordType
	// data is the part of the current record that has not been taken yet.
	data []byte
	err  error

	buffer []byte
	units  []uint16
}

func newRecordReader(ctx context.Context, stream *spillBuffer) *recordReader {
	return &recordReader{ctx: ctx, stream: spillReader{buffer: stream}}
}

// next moves to the record at nextOffset. It reports false if that or anything before it has failed.
func (r *recordReader) next() bool {
	r.data = nil
	if err := r.ctx.Err(); err != nil && r.err == nil {
		r.err = ioError{err}
	}
	r.offset = r.nextOffset
	if !r.load(recordHeaderBytes) {
		return false
	}
	r.kind = recordType(binary.LittleEndian.Uint16(r.buffer))
	// No record has the type 0, but a sector that was lost is often filled with zeros.
	if r.kind == 0 {
		r.malformed()
	}
	if !r.load(int64(binary.LittleEndian.Uint16(r.buffer[2:]))) {
		return false
	}
	r.data = r.buffer
	return true
}

// load reads the stream's next bytes into the buffer.
func (r *recordReader) load(size int64) bool {
	switch {
	case r.err != nil:
	case r.nextOffset+size > r.stream.buffer.size:
		r.err = damaged("it stops short")
	default:
		r.buffer, r.err = r.stream.appendRange(r.buffer[:0], r.nextOffset, r.nextOffset+size)
		r.nextOffset += size
	}
	return r.err == nil
}

// peekType returns the type of the next record, or 0 at the end of the stream or of its records. It
// discards what is left of the current record.
func (r *recordReader) peekType() recordType {
	r.data = nil
	if r.nextOffset+recordHeaderBytes > r.stream.buffer.size || !r.load(recordHeaderBytes) {
		return 0
	}
	r.nextOffset -= recordHeaderBytes
	return recordType(binary.LittleEndian.Uint16(r.buffer))
}

func (r *recordReader) malformed() {
	if r.err == nil {
		r.err = damaged("its record at byte %d makes no sense", r.offset)
	}
}

// hasData reports whether data is left, and moves on to a Continue record if the data goes on there.
func (r *recordReader) hasData() bool {
	for len(r.data) == 0 && r.peekType() == recordContinue {
		r.next()
	}
	return len(r.data) > 0 && r.err == nil
}

// take returns the next n bytes, at most 8, of a field. No field is split between records.
func (r *recordReader) take(n int) []byte {
	if !r.hasData() || len(r.data) < n {
		r.malformed()
		return make([]byte, n)
	}
	field := r.data[:n]
	r.data = r.data[n:]
	return field
}

func (r *recordReader) uint8() int { return int(r.take(1)[0]) }

func (r *recordReader) uint16() int { return int(binary.LittleEndian.Uint16(r.take(2))) }

func (r *recordReader) uint32() uint32 { return binary.LittleEndian.Uint32(r.take(4)) }

func (r *recordReader) uint64() uint64 { return binary.LittleEndian.Uint64(r.take(8)) }

// skip passes over bytes that may be split between records.
func (r *recordReader) skip(n int64) {
	for n > 0 {
		if !r.hasData() {
			r.malformed()
			return
		}
		step := min(n, int64(len(r.data)))
		r.data = r.data[step:]
		n -= step
	}
}

// The flags of a string.
const (
	stringIsUTF16     = 1 << 0
	stringHasPhonetic = 1 << 2
	stringHasRuns     = 1 << 3
)

// appendString appends a string as UTF-8. The caller has already taken its length, in characters.
func (r *recordReader) appendString(dst []byte, length int) []byte {
	// Some writers leave out the flags of an empty string that ends a record.
	if length == 0 && !r.hasData() {
		return dst
	}
	flags := r.uint8()
	var trailingBytes int64
	if flags&stringHasRuns != 0 {
		trailingBytes += 4 * int64(r.uint16())
	}
	if flags&stringHasPhonetic != 0 {
		trailingBytes += int64(r.uint32())
	}
	r.units = r.units[:0]
	for len(r.units) < length && r.err == nil {
		switch {
		// Where characters go on in another record, that record starts by giving their width again.
		case len(r.data) == 0:
			flags = r.uint8()
		case flags&stringIsUTF16 != 0:
			r.units = append(r.units, uint16(r.uint16()))
		default:
			r.units = append(r.units, uint16(r.uint8()))
		}
	}
	r.skip(trailingBytes)
	return appendUTF16(dst, r.units)
}

// appendUTF16 turns half of a surrogate pair into invalid UTF-8, so that its cell is rejected.
func appendUTF16(dst []byte, units []uint16) []byte {
	for i := 0; i < len(units); i++ {
		r := rune(units[i])
		switch {
		case !utf16.IsSurrogate(r):
			dst = utf8.AppendRune(dst, r)
		case i+1 < len(units) && utf16.DecodeRune(r, rune(units[i+1])) != utf8.RuneError:
			i++
			dst = utf8.AppendRune(dst, utf16.DecodeRune(r, rune(units[i])))
		default:
			dst = append(dst, 0xFF)
		}
	}
	return dst
}
