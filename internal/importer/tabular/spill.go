package tabular

import (
	"bufio"
	"errors"
	"fmt"
	"os"
)

const (
	// inMemoryBytes is how much of a spillBuffer stays in memory. A table of strings starts with those
	// that are used most often.
	inMemoryBytes = 4 << 20
	pageBytes     = 2 << 10
	cachedPages   = 2 << 10
)

// spillBuffer holds bytes that are written once and then read in any order. Past inMemoryBytes they go to
// an unlinked temporary file, which not even a crash leaves behind.
type spillBuffer struct {
	inMemory []byte
	size     int64
	file     *os.File
	out      *bufio.Writer
}

func (s *spillBuffer) write(p []byte) error {
	s.size += int64(len(p))
	n := min(len(p), inMemoryBytes-len(s.inMemory))
	s.inMemory = append(s.inMemory, p[:n]...)
	if n == len(p) {
		return nil
	}
	if s.file == nil {
		file, err := os.CreateTemp("", "outflow-strings-")
		if err != nil {
			return spillError(err)
		}
		s.file = file
		s.out = bufio.NewWriterSize(file, 64<<10)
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
	return fmt.Errorf("keeping a workbook's content in a temporary file: %w", err)
}

func (s *spillBuffer) flush() error {
	if s.out == nil {
		return nil
	}
	return spillError(s.out.Flush())
}

func (s *spillBuffer) close() error {
	if s.file == nil {
		return nil
	}
	if err := s.file.Close(); !errors.Is(err, os.ErrClosed) {
		return spillError(err)
	}
	return nil
}

// spillReader reads a spillBuffer, and caches the pages that it has read lately.
type spillReader struct {
	buffer *spillBuffer
	pages  []page
}

type page struct {
	number int64
	// data is empty until the page is read.
	data []byte
}

// appendRange appends the bytes from one offset to another.
func (r *spillReader) appendRange(dst []byte, from, to int64) ([]byte, error) {
	if from < inMemoryBytes {
		dst = append(dst, r.buffer.inMemory[from:min(to, inMemoryBytes)]...)
		from = inMemoryBytes
	}
	for from < to {
		data, err := r.page((from - inMemoryBytes) / pageBytes)
		if err != nil {
			return nil, err
		}
		data = data[from%pageBytes:]
		data = data[:min(int64(len(data)), to-from)]
		dst = append(dst, data...)
		from += int64(len(data))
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
	p.number = number
	p.data = p.data[:min(pageBytes, r.buffer.size-inMemoryBytes-number*pageBytes)]
	if _, err := r.buffer.file.ReadAt(p.data, number*pageBytes); err != nil {
		p.data = nil
		return nil, spillError(err)
	}
	return p.data, nil
}
