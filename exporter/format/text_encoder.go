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

func (e *textEncoder) Encode(batch *exporter.Batch) error {
	e.start()
	for row := range batch.Len() {
		e.buf = e.formatter.appendRow(e.buf, batch, row)
		if len(e.buf) >= flushBytes {
			if err := e.flush(); err != nil {
				return err
			}
		}
	}
	return e.flush()
}

func (e *textEncoder) Close() error {
	e.start()
	e.buf = e.formatter.appendFooter(e.buf)
	return e.flush()
}

// start appends the header once. It is not part of New, so that validating a spec raises no
// warning about a label.
func (e *textEncoder) start() {
	if !e.started {
		e.started = true
		e.buf = e.formatter.appendHeader(e.buf)
	}
}

func (e *textEncoder) flush() error {
	if len(e.buf) == 0 {
		return nil
	}
	_, err := e.w.Write(e.buf)
	e.buf = e.buf[:0]
	return err
}
