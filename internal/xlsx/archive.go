package xlsx

import (
	"archive/zip"
	"io"
	"time"

	"github.com/klauspost/compress/flate"
)

// archive writes a zip from front to back. It keeps its first error and then does
// nothing, so that callers need only look now and then.
type archive struct {
	zip      *zip.Writer
	modified time.Time
	part     io.Writer
	// size is how many bytes the current part has had.
	size int64
	err  error
}

func newArchive(w io.Writer, modified time.Time) *archive {
	if year := modified.Year(); year < 1980 || year > 2100 {
		modified = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	a := &archive{zip: zip.NewWriter(w), modified: modified}
	// Deflating is the larger part of the work, even at the fastest level.
	packer, _ := flate.NewWriter(nil, flate.BestSpeed) // The level is valid.
	a.zip.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
		packer.Reset(w)
		return packer, nil
	})
	return a
}

func (a *archive) create(name string) {
	if a.err == nil {
		a.part, a.err = a.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: a.modified})
		a.size = 0
	}
}

func (a *archive) write(p []byte) {
	if a.err == nil {
		_, a.err = a.part.Write(p)
		a.size += int64(len(p))
	}
}

func (a *archive) text(s string) {
	const piece = 64 << 10
	for ; len(s) > piece; s = s[piece:] {
		a.write([]byte(s[:piece]))
	}
	a.write([]byte(s))
}

func (a *archive) put(name, content string) {
	a.create(name)
	a.text(content)
}

func (a *archive) fail(err error) {
	if a.err == nil {
		a.err = err
	}
}

func (a *archive) close() error {
	if a.err == nil {
		a.err = a.zip.Close()
	}
	return a.err
}
