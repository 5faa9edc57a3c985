package exporter

import (
	"io"
	"sync/atomic"
)

// asyncWriter collects writes into large chunks and writes those from its own goroutine, so that
// encoding continues while the destination is busy.
type overlap struct {
	piece      []byte
	full, free chan []byte
	done       chan struct{}
	// firstErr is the destination's first error. Nothing is written after it.
	failure atomic.Pointer[error]
}

const pieceBytes = 256 << 10

func newOverlap(w io.Writer) *overlap {
	const spares = 3
	o := &overlap{full: make(chan []byte, spares+1), free: make(chan []byte, spares+1), done: make(chan struct{})}
	for range spares {
		o.free <- nil
	}
	go func() {
		defer close(o.done)
		for piece := range o.full {
			if o.err() == nil {
				if err := guard(func() error { _, err := w.Write(piece); return err }); err != nil {
					o.failure.Store(&err)
				}
			}
			o.free <- piece[:0]
		}
	}()
	return o
}

func (o *overlap) err() error {
	if err := o.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (o *overlap) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), pieceBytes-len(o.piece))
		o.piece = append(o.piece, rest[:n]...)
		rest = rest[n:]
		if len(o.piece) == pieceBytes {
			o.full <- o.piece
			o.piece = <-o.free
		}
	}
	if err := o.err(); err != nil {
		return 0, err
	}
	return len(p), nil
}

// discard drops the chunk that is still being filled.
func (o *overlap) discard() { o.piece = nil }

// close flushes the last chunk, and waits until everything is written.
func (o *overlap) close() error {
	if len(o.piece) > 0 {
		o.full <- o.piece
	}
	close(o.full)
	<-o.done
	return o.err()
}
