package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// ErrTooLarge says that one value, or the file's index, is past what Parquet's
// 32-bit sizes can state.
var ErrTooLarge = errors.New("a Parquet file cannot hold a value or an index of 2 GiB")

const plainDictionary = format.PlainDictionary //nolint:staticcheck // Version 1 files use it, and the oldest readers know no other.

// chunk is the finished pages of one column in the open row group.
type chunk struct {
	// pages are ready for the file: compressed, each behind its header.
	pages              [][]byte
	packed, unpacked   int64
	count, nulls       int64
	plain              bool
	smallest, greatest int64
}

// pager finishes pages, with buffers that all columns share.
type pager struct {
	codec compress.Codec
	// limit is the size at which a page is full.
	limit              int
	body, runs, packed []byte
	pages              arena
	numbers            []int32
	header             bytes.Buffer
	thrift             *thrift.Encoder
}

// endPage moves the column's open page to its chunk.
func (p *pager) endPage(c *Column) error {
	if len(c.definitions) == 0 {
		return nil
	}
	p.body = p.body[:0]
	if c.field.List {
		if err := p.addLevels(c.repetitions, 1); err != nil {
			return err
		}
	}
	if err := p.addLevels(c.definitions, c.present); err != nil {
		return err
	}
	encoding, err := p.addValues(c)
	if err != nil {
		return err
	}
	nulls := int64(len(c.definitions) - bytes.Count(c.definitions, []byte{c.present}))
	page, err := p.pack(&c.chunk, p.body, format.PageHeader{Type: format.DataPage, DataPageHeader: thrift.New(format.DataPageHeader{
		NumValues: int32(len(c.definitions)), Encoding: encoding, DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE,
		Statistics: format.Statistics{NullCount: nulls},
	})})
	if err != nil {
		return err
	}
	c.chunk.widen(c.field.Type.physical, c.values)
	c.chunk.pages = append(c.chunk.pages, page)
	c.chunk.count += int64(len(c.definitions))
	c.chunk.nulls += nulls
	c.chunk.plain = c.chunk.plain || encoding == format.Plain
	c.values, c.definitions, c.repetitions = p.emptied(c.values), p.emptied(c.definitions), p.emptied(c.repetitions)
	return nil
}

// emptied drops a buffer that a huge value stretched, or every column would in time keep one.
func (p *pager) emptied(buf []byte) []byte {
	if cap(buf) > 3*p.limit {
		return nil
	}
	return buf[:0]
}

func (p *pager) addLevels(levels []byte, highest byte) (err error) {
	p.runs, err = (&rle.Encoding{BitWidth: bits.Len8(highest)}).EncodeLevels(p.runs, levels)
	p.body = append(binary.LittleEndian.AppendUint32(p.body, uint32(len(p.runs))), p.runs...)
	return err
}

func (p *pager) addValues(c *Column) (_ format.Encoding, err error) {
	if c.field.Type.physical == format.Boolean {
		for eight := range slices.Chunk(c.values, 8) {
			var packed byte
			for i, bit := range eight {
				packed |= bit << i
			}
			p.body = append(p.body, packed)
		}
		return format.Plain, nil
	}
	if len(c.values) == 0 && c.dictionary.len() == 0 {
		// A page of nulls cannot refer to a dictionary that may never come.
		c.dictionary.closed = true
	}
	numbered := !c.dictionary.closed
	if numbered {
		p.numbers, numbered = c.dictionary.number(p.numbers[:0], c.values, c.field.Type.width, p.limit)
	}
	if !numbered {
		p.body = append(p.body, c.values...)
		return format.Plain, nil
	}
	width := max(bits.Len(uint(c.dictionary.len()-1)), 1)
	p.runs, err = (&rle.Encoding{BitWidth: width}).EncodeInt32(p.runs, p.numbers)
	p.body = append(append(p.body, byte(width)), p.runs...)
	return plainDictionary, err
}

// pack returns a page as the file has it, valid until the row group ends, and counts its size in the chunk.
func (p *pager) pack(into *chunk, body []byte, header format.PageHeader) (_ []byte, err error) {
	if len(body) > math.MaxInt32 {
		return nil, ErrTooLarge
	}
	if p.packed, err = p.codec.Encode(p.packed[:cap(p.packed)], body); err != nil {
		return nil, err
	}
	if len(p.packed) > math.MaxInt32 {
		return nil, ErrTooLarge
	}
	header.UncompressedPageSize, header.CompressedPageSize = int32(len(body)), int32(len(p.packed))
	p.header.Reset()
	if err := p.thrift.Encode(&header); err != nil {
		return nil, err
	}
	into.unpacked += int64(p.header.Len() + len(body))
	into.packed += int64(p.header.Len() + len(p.packed))
	return append(append(p.pages.take(p.header.Len()+len(p.packed)), p.header.Bytes()...), p.packed...), nil
}

// widen makes the chunk's bounds cover a page that is not counted yet. Only what is
// stored as integers has bounds, by which readers skip row groups.
func (k *chunk) widen(physical format.Type, values []byte) {
	smallest, greatest := k.smallest, k.greatest
	if k.count == k.nulls {
		smallest = math.MaxInt64
		greatest = math.MinInt64
	}
	switch physical {
	case format.Int32:
		for ; len(values) >= 4; values = values[4:] {
			n := int64(int32(binary.LittleEndian.Uint32(values)))
			smallest = min(smallest, n)
			greatest = max(greatest, n)
		}
	case format.Int64:
		for ; len(values) >= 8; values = values[8:] {
			n := int64(binary.LittleEndian.Uint64(values))
			smallest = min(smallest, n)
			greatest = max(greatest, n)
		}
	}
	k.smallest = smallest
	k.greatest = greatest
}

func (k *chunk) statistics(t Type) format.Statistics {
	statistics := format.Statistics{NullCount: k.nulls}
	if k.count > k.nulls && (t.physical == format.Int32 || t.physical == format.Int64) {
		statistics.MinValue = binary.LittleEndian.AppendUint64(nil, uint64(k.smallest))[:t.width]
		statistics.MaxValue = binary.LittleEndian.AppendUint64(nil, uint64(k.greatest))[:t.width]
	}
	return statistics
}
