package xlsx

import (
	"archive/zip"
	"bytes"
	"io"
	"sync"
	"time"

	"github.com/outflow/outflow/internal/codec/sheetflate"
)

// chunkBytes is how much of a part is deflated at a time.
const chunkBytes = 512 << 10

// archive writes a zip from front to back. It keeps its first error and then does
// nothing, so that callers need not check after every write.
//
// Deflating is about half of the work, so each chunk is deflated on a goroutine while
// the caller fills the next. That goroutine writes only to memory, so an archive that is
// abandoned needs no cleanup and never writes to w again.
type archive struct {
	w        io.Writer
	zip      *zip.Writer
	modified time.Time
	part     io.Writer
	// size is the uncompressed size of the current part so far.
	size int64
	err  error

	// chunk collects the bytes of the current part that are not being deflated yet.
	chunk []byte
	// Until deflating is done, its goroutine owns zip, part and the three fields below.
	deflating  sync.WaitGroup
	previous   []byte
	zipped     bytes.Buffer
	deflateErr error
}

func newArchive(w io.Writer, modified time.Time) *archive {
	if year := modified.Year(); year < 1980 || year > 2100 {
		modified = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	a := &archive{w: w, modified: modified}
	a.zip = zip.NewWriter(&a.zipped)
	compressor := new(sheetflate.Writer)
	a.zip.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		compressor.Reset(w)
		return compressor, nil
	})
	return a
}

func (a *archive) createPart(name string) {
	a.finishPart()
	if a.err == nil {
		a.part, a.err = a.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: a.modified})
		a.size = 0
	}
}

func (a *archive) write(p []byte) {
	for len(p) > 0 && a.err == nil {
		n := min(len(p), chunkBytes-len(a.chunk))
		a.chunk = append(a.chunk, p[:n]...)
		a.size += int64(n)
		p = p[n:]
		if len(a.chunk) == chunkBytes {
			a.deflateChunk()
		}
	}
}

// deflateChunk starts to deflate the collected bytes, once the previous chunk is done.
func (a *archive) deflateChunk() {
	a.drain()
	if a.err != nil || len(a.chunk) == 0 {
		return
	}
	a.previous, a.chunk = a.chunk, a.previous[:0]
	a.deflating.Go(func() { _, a.deflateErr = a.part.Write(a.previous) })
}

// drain waits for the chunk that is being deflated, and passes the zip's bytes so far to w.
func (a *archive) drain() {
	a.deflating.Wait()
	a.fail(a.deflateErr)
	if a.err == nil {
		_, a.err = a.zipped.WriteTo(a.w)
	}
}

// finishPart returns when all bytes of the current part have been deflated.
func (a *archive) finishPart() {
	a.deflateChunk()
	a.drain()
}

func (a *archive) writeString(s string) {
	const piece = 64 << 10
	for ; len(s) > piece; s = s[piece:] {
		a.write([]byte(s[:piece]))
	}
	a.write([]byte(s))
}

func (a *archive) writePart(name, content string) {
	a.createPart(name)
	a.writeString(content)
}

func (a *archive) fail(err error) {
	if a.err == nil {
		a.err = err
	}
}

func (a *archive) close() error {
	a.finishPart()
	if a.err == nil {
		a.err = a.zip.Close()
	}
	a.drain()
	return a.err
}
