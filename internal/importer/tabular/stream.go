package tabular

import (
	"context"
	"errors"
	"io"
)

// upload is the bytes of the file. Its read errors are of type ioError.
type upload struct {
	r    io.ReaderAt
	size int64
}

func (u upload) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 || offset >= u.size {
		return 0, io.EOF
	}
	want := int(min(int64(len(p)), u.size-offset))
	n, err := u.r.ReadAt(p[:want], offset)
	switch {
	case n == len(p):
		return n, nil
	case n == want:
		return n, io.EOF
	case err == nil, errors.Is(err, io.EOF):
		err = io.ErrUnexpectedEOF
	}
	return n, ioError{err}
}

// readRange returns at most n bytes from an offset inside the file.
func (u upload) readRange(offset, n int64) ([]byte, error) {
	p := make([]byte, min(n, u.size-offset))
	if len(p) == 0 {
		return nil, nil
	}
	_, err := u.ReadAt(p, offset)
	return p, err
}

// countingReader counts the bytes that are read, and stops when its context ends.
type countingReader struct {
	ctx       context.Context
	r         io.Reader
	bytesRead int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, ioError{err}
	}
	n, err := c.r.Read(p)
	c.bytesRead += int64(n)
	return n, err
}

// parseBuffer holds the part of a stream that is being parsed.
type parseBuffer struct {
	r io.Reader
	// data[pos:] is yet to be parsed, and start is the offset of data in the stream.
	data  []byte
	pos   int
	start int64
	atEOF bool
}

// refill drops what is parsed and reads on. The buffer grows if that leaves little room.
func (b *parseBuffer) refill() error {
	const minSize, usualSize = 4 << 10, 128 << 10
	rest := b.data[b.pos:]
	if size := cap(b.data); size < usualSize || len(rest) > size/2 {
		b.data = make([]byte, 0, max(2*size, minSize))
	}
	b.data = append(b.data[:0], rest...)
	b.start += int64(b.pos)
	b.pos = 0
	for len(b.data) < cap(b.data) {
		n, err := b.r.Read(b.data[len(b.data):cap(b.data)])
		b.data = b.data[:len(b.data)+n]
		b.atEOF = errors.Is(err, io.EOF)
		if b.atEOF {
			break
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fractionParsed returns how much of what has been read is parsed.
func (b *parseBuffer) fractionParsed() float64 {
	return float64(b.start+int64(b.pos)) / float64(max(b.start+int64(len(b.data)), 1))
}
