// Package sheetflate deflates the XML of a worksheet about twice as fast as a general
// compressor. The result is a little smaller for ordinary data, and up to half as large again if
// every column repeats a few values.
//
// A general compressor spends most of its time searching for repeated bytes. In a worksheet
// they are in a known place: a cell's markup is that of the cell above it, except for the row
// number. The output is an ordinary deflate stream (RFC 1951) for any input, and input that
// does not look like a worksheet goes to the general compressor.
package sheetflate

import (
	"io"

	"github.com/klauspost/compress/flate"
)

const (
	// maxBlockBytes is the most input that one block holds.
	maxBlockBytes = 1 << 20
	// minBlockBytes is the least input that is worth the header of a block.
	minBlockBytes = 16 << 10
	// maxLiteralPercent is how much of a block may stay unmatched. With more, the cells hold long
	// text, in which the general compressor finds more.
	maxLiteralPercent = 40
)

// finalBlock is an empty stored block that ends a stream.
var finalBlock = []byte{1, 0, 0, 0xff, 0xff}

// Writer compresses each Write on its own, so it needs writes of some hundred kilobytes to
// compress well. Its zero value is ready after Reset.
type Writer struct {
	w       io.Writer
	matcher matcher
	encoded []byte
	general *flate.Writer
}

// Reset starts a new stream on w, and keeps the buffers.
func (z *Writer) Reset(w io.Writer) { z.w = w }

// Write compresses p, and passes all of it on. The stream then ends at a byte boundary.
func (z *Writer) Write(p []byte) (int, error) {
	for written := 0; written < len(p); written += maxBlockBytes {
		if err := z.writeBlock(p[written:min(written+maxBlockBytes, len(p))]); err != nil {
			return written, err
		}
	}
	return len(p), nil
}

func (z *Writer) writeBlock(data []byte) error {
	if len(data) < minBlockBytes {
		return z.writeGeneral(data)
	}
	matches, literals := z.matcher.find(data)
	if literals*100 > len(data)*maxLiteralPercent {
		return z.writeGeneral(data)
	}
	z.encoded = encodeBlock(z.encoded, data, matches, literals)
	_, err := z.w.Write(z.encoded)
	return err
}

func (z *Writer) writeGeneral(data []byte) error {
	if z.general == nil {
		z.general, _ = flate.NewWriter(nil, flate.BestSpeed) // The level is valid.
	}
	z.general.Reset(z.w)
	if _, err := z.general.Write(data); err != nil {
		return err
	}
	return z.general.Flush()
}

// Close ends the stream. It does not close the underlying writer.
func (z *Writer) Close() error {
	_, err := z.w.Write(finalBlock)
	return err
}
