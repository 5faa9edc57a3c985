package tabular

import (
	"context"
	"errors"
	"io"
)

// upload is the bytes of the file.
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
	return n, outsideError{err}
}

// slice returns at most n bytes from an offset inside the file.
func (u upload) slice(offset, n int64) ([]byte, error) {
	p := make([]byte, min(n, u.size-offset))
	if len(p) == 0 {
		return nil, nil
	}
	_, err := u.ReadAt(p, offset)
	return p, err
}

// meter counts what is read, and stops when its context ends.
type meter struct {
	ctx  context.Context
	r    io.Reader
	read int64
}

func (m *meter) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, outsideError{err}
	}
	n, err := m.r.Read(p)
	m.read += int64(n)
	return n, err
}

// window holds the part of a stream that is being parsed.
type window struct {
	r io.Reader
	// data[at:] is yet to be parsed, and data starts at the stream's byte number start.
	data  []byte
	at    int
	start int64
	ended bool
}

// more drops what is parsed and reads on. It grows if that leaves little room.
func (w *window) more() error {
	const least, usual = 4 << 10, 128 << 10
	rest := w.data[w.at:]
	if size := cap(w.data); size < usual || len(rest) > size/2 {
		w.data = make([]byte, 0, max(2*size, least))
	}
	w.data, w.start, w.at = append(w.data[:0], rest...), w.start+int64(w.at), 0
	for len(w.data) < cap(w.data) {
		n, err := w.r.Read(w.data[len(w.data):cap(w.data)])
		w.data = w.data[:len(w.data)+n]
		w.ended = errors.Is(err, io.EOF)
		if w.ended {
			break
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// share is how much of what has been read is parsed.
func (w *window) share() float64 {
	return float64(w.start+int64(w.at)) / float64(max(w.start+int64(len(w.data)), 1))
}
