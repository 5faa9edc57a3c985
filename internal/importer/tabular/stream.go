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

func (m *countingReader) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, ioError{err}
	}
	n, err := m.r.Read(p)
	m.bytesRead += int64(n)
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
func (w *parseBuffer) refill() error {
	const minSize, usualSize = 4 << 10, 128 << 10
	rest := w.data[w.pos:]
	if size := cap(w.data); size < usualSize || len(rest) > size/2 {
		w.data = make([]byte, 0, max(2*size, minSize))
	}
	w.data = append(w.data[:0], rest...)
	w.start += int64(w.pos)
	w.pos = 0
	for len(w.data) < cap(w.data) {
		n, err := w.r.Read(w.data[len(w.data):cap(w.data)])
		w.data = w.data[:len(w.data)+n]
		w.atEOF = errors.Is(err, io.EOF)
		if w.atEOF {
			break
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fractionParsed returns how much of what has been read is parsed.
func (w *parseBuffer) fractionParsed() float64 {
	return float64(w.start+int64(w.pos)) / float64(max(w.start+int64(len(w.data)), 1))
}
