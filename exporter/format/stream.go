package format

import (
	"io"

	"github.com/outflow/outflow/exporter"
)

// layout is what differs between the formats that are a head, rows and a tail.
type layout interface {
	appendHead(dst []byte) []byte
	appendRow(dst []byte, batch *exporter.Batch, row int) []byte
	appendTail(dst []byte) []byte
}

// flushBytes bounds the buffer, but for one row. A batch is no such bound: keys
// and tags can make its rows many times larger.
const flushBytes = 64 << 10

// stream is the Encoder of a layout.
type stream struct {
	w       io.Writer
	layout  layout
	buf     []byte
	started bool
}

func (s *stream) Encode(batch *exporter.Batch) error {
	s.start()
	for row := range batch.Len() {
		s.buf = s.layout.appendRow(s.buf, batch, row)
		if len(s.buf) >= flushBytes {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	return s.flush()
}

func (s *stream) Close() error {
	s.start()
	s.buf = s.layout.appendTail(s.buf)
	return s.flush()
}

// start is apart from New so that checking a spec raises no warning for a label.
func (s *stream) start() {
	if !s.started {
		s.started = true
		s.buf = s.layout.appendHead(s.buf)
	}
}

func (s *stream) flush() error {
	if len(s.buf) == 0 {
		return nil
	}
	_, err := s.w.Write(s.buf)
	s.buf = s.buf[:0]
	return err
}
