package tabular

import (
	"bufio"
	"errors"
	"fmt"
	"os"
)

const (
	// heldBytes of a spill stay in memory. A table of strings starts with the ones that
	// come up again and again.
	heldBytes   = 4 << 20
	pageBytes   = 2 << 10
	cachedPages = 2 << 10
)

// spill is bytes that are written once and then read in any order. Past heldBytes they
// go to a temporary file with no name, which not even a crash leaves behind.
type spill struct {
	held []byte
	size int64
	file *os.File
	out  *bufio.Writer
}

func (s *spill) write(p []byte) error {
	s.size += int64(len(p))
	n := min(len(p), heldBytes-len(s.held))
	s.held = append(s.held, p[:n]...)
	if n == len(p) {
		return nil
	}
	if s.file == nil {
		file, err := os.CreateTemp("", "outflow-strings-")
		if err != nil {
			return spillError(err)
		}
		s.file, s.out = file, bufio.NewWriterSize(file, 64<<10)
		if err := os.Remove(file.Name()); err != nil {
			return spillError(err)
		}
	}
	_, err := s.out.Write(p[n:])
	return spillError(err)
}

func spillError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("keeping a workbook's strings in a temporary file: %w", err)
}

func (s *spill) flush() error {
	if s.out == nil {
		return nil
	}
	return spillError(s.out.Flush())
}

func (s *spill) close() error {
	if s.file == nil {
		return nil
	}
	if err := s.file.Close(); !errors.Is(err, os.ErrClosed) {
		return spillError(err)
	}
	return nil
}

// spillReader keeps the pages that it has read lately.
type spillReader struct {
	spill *spill
	pages []page
}

type page struct {
	number int64
	// data is empty until the page is read.
	data []byte
}

// append appends the bytes from one offset to another.
func (r *spillReader) append(dst []byte, from, to int64) ([]byte, error) {
	if from < heldBytes {
		dst = append(dst, r.spill.held[from:min(to, heldBytes)]...)
		from = heldBytes
	}
	for from < to {
		data, err := r.page((from - heldBytes) / pageBytes)
		if err != nil {
			return nil, err
		}
		data = data[from%pageBytes:]
		data = data[:min(int64(len(data)), to-from)]
		dst, from = append(dst, data...), from+int64(len(data))
	}
	return dst, nil
}

func (r *spillReader) page(number int64) ([]byte, error) {
	if r.pages == nil {
		r.pages = make([]page, cachedPages)
	}
	p := &r.pages[number%cachedPages]
	if p.number == number && len(p.data) > 0 {
		return p.data, nil
	}
	if p.data == nil {
		p.data = make([]byte, pageBytes)
	}
	p.number, p.data = number, p.data[:min(pageBytes, r.spill.size-heldBytes-number*pageBytes)]
	if _, err := r.spill.file.ReadAt(p.data, number*pageBytes); err != nil {
		p.data = nil
		return nil, spillError(err)
	}
	return p.data, nil
}
