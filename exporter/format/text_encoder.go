package format

import (
	"io"

	"github.com/outflow/outflow/exporter"
)

// textFormatter renders a text format that consists of a header, rows and a footer.
type textFormatter interface {
	appendHeader(dst []byte) []byte
	appendRow(dst []byte, batch *exporter.Batch, row int) []byte
	appendFooter(dst []byte) []byte
}

// flushBytes is the buffer size at which a textEncoder writes. Flushing once per batch would not
// bound memory, because keys and tags can make its rows many times larger.
const flushBytes = 64 << 10

// textEncoder is the Encoder for a textFormatter.
type textEncoder struct {
	w         io.Writer
	formatter textFormatter
	buf       []byte
	started   bool
}

func (s *textEncoder) Encode(batch *exporter.Batch) error {
	s.start()
	for row := range batch.Len() {
		s.buf = s.formatter.appendRow(s.buf, batch, row)
		if len(s.buf) >= flushBytes {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	return s.flush()
}

func (s *textEncoder) Close() error {
	s.start()
	s.buf = s.formatter.appendFooter(s.buf)
	return s.flush()
}

// start appends the header once. It is not part of New, so that validating a spec raises no
// warning about a label.
func (s *textEncoder) start() {
	if !s.started {
		s.started = true
		s.buf = s.formatter.appendHeader(s.buf)
	}
}

func (s *textEncoder) flush() error {
	if len(s.buf) == 0 {
		return nil
	}
	_, err := s.w.Write(s.buf)
	s.buf = s.buf[:0]
	return err
}
