package exporter

import (
	"io"
	"sync/atomic"
)

// asyncWriter collects writes into large chunks and writes those from its own goroutine, so that
// encoding continues while the destination is busy.
type asyncWriter struct {
	chunk      []byte
	full, free chan []byte
	done       chan struct{}
	// firstErr is the destination's first error. Nothing is written after it.
	firstErr atomic.Pointer[error]
}

const chunkBytes = 256 << 10

func newAsyncWriter(w io.Writer) *asyncWriter {
	const spareBuffers = 3
	o := &asyncWriter{full: make(chan []byte, spareBuffers+1), free: make(chan []byte, spareBuffers+1), done: make(chan struct{})}
	for range spareBuffers {
		o.free <- nil
	}
	go func() {
		defer close(o.done)
		for chunk := range o.full {
			if o.err() == nil {
				if err := catchPanic(func() error { _, err := w.Write(chunk); return err }); err != nil {
					o.firstErr.Store(&err)
				}
			}
			o.free <- chunk[:0]
		}
	}()
	return o
}

func (w *asyncWriter) err() error {
	if err := w.firstErr.Load(); err != nil {
		return *err
	}
	return nil
}

func (w *asyncWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), chunkBytes-len(w.chunk))
		w.chunk = append(w.chunk, rest[:n]...)
		rest = rest[n:]
		if len(w.chunk) == chunkBytes {
			w.full <- w.chunk
			w.chunk = <-w.free
		}
	}
	if err := w.err(); err != nil {
		return 0, err
	}
	return len(p), nil
}

// discard drops the chunk that is still being filled.
func (w *asyncWriter) discard() { w.chunk = nil }

// close flushes the last chunk, and waits until everything is written.
func (w *asyncWriter) close() error {
	if len(w.chunk) > 0 {
		w.full <- w.chunk
	}
	close(w.full)
	<-w.done
	return w.err()
}
