// Package pdffile writes a PDF document as a stream. What is drawn on a page leaves memory as soon as
// the page is full, and only a few numbers stay for each page.
//
// Lengths are in points, and positions are measured from a page's top left corner.
package pdffile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf16"

	"github.com/klauspost/compress/zlib"
)

// ErrTooLarge means that the file has outgrown the ten digits in which its index states positions.
var ErrTooLarge = errors.New("a PDF cannot be larger than 10 GB")

const maxFileBytes = 9_999_999_999

// Ref is the number of an object in the file.
type Ref int32

func (r Ref) String() string { return fmt.Sprintf("%d 0 R", int32(r)) }

// Size is the size of a page.
type Size struct{ Width, Height float64 }

// Info is what a viewer shows about the document.
type Info struct {
	Title   string
	Created time.Time
}

// Writer writes one document. A Writer keeps its first error, and writes nothing after it.
type Writer struct {
	out     *bufio.Writer
	err     error
	written int64
	// offsets holds the position of each object, starting with object 1.
	offsets []int64

	size      Size
	fonts     *Fonts
	pageTree  Ref
	resources Ref
	pages     []Ref

	compressor *zlib.Writer
	compressed bytes.Buffer
}

// NewWriter starts a document whose text is set in these fonts.
func NewWriter(out io.Writer, size Size, fonts *Fonts) *Writer {
	w := &Writer{out: bufio.NewWriter(out), size: size, fonts: fonts}
	w.compressor = zlib.NewWriter(&w.compressed)
	w.pageTree = w.reserve()
	w.resources = w.reserve()
	// The bytes above 127 tell programs that the file is binary.
	w.printf("%%PDF-1.7\n%%\xe2\xe3\xcf\xd3\n")
	return w
}

// Err returns the first error.
func (w *Writer) Err() error { return w.err }

// NewCanvas returns an empty canvas of the document's page size.
func (w *Writer) NewCanvas() *Canvas { return &Canvas{height: w.size.Height} }

// WriteLayer writes what is on a canvas, for use in AddPage, and empties the canvas.
func (w *Writer) WriteLayer(c *Canvas) Ref {
	layer := w.addStream("", c.content)
	c.Clear()
	return layer
}

// AddPage adds the next page, which shows these layers with the last on top.
func (w *Writer) AddPage(layers ...Ref) {
	w.pages = append(w.pages, w.add("<</Type/Page/Parent %v/Resources %v/Contents%v>>", w.pageTree, w.resources, layers))
}

// Close finishes the document, which must have a page. It does not close the underlying writer.
func (w *Writer) Close(info Info) error {
	w.define(w.resources, "<</Font<<%s>>>>", w.embedFonts())
	w.define(w.pageTree, "<</Type/Pages/MediaBox[0 0 %.2f %.2f]/Count %d/Kids%v>>", w.size.Width, w.size.Height, len(w.pages), w.pages)
	catalog := w.add("<</Type/Catalog/Pages %v/ViewerPreferences<</DisplayDocTitle true>>>>", w.pageTree)
	about := w.add("<</Title<FEFF%s>/Producer(Outflow)/CreationDate(D:%sZ)>>", hexUTF16(info.Title), info.Created.UTC().Format("20060102150405"))

	index := w.written
	w.printf("xref\n0 %d\n0000000000 65535 f \n", len(w.offsets)+1)
	for _, offset := range w.offsets {
		w.printf("%010d 00000 n \n", offset)
	}
	w.printf("trailer\n<</Size %d/Root %v/Info %v>>\nstartxref\n%d\n%%%%EOF\n", len(w.offsets)+1, catalog, about, index)
	if w.err != nil {
		return w.err
	}
	return w.out.Flush()
}

// reserve returns the number of an object that define writes later.
func (w *Writer) reserve() Ref {
	w.offsets = append(w.offsets, 0)
	return Ref(len(w.offsets))
}

func (w *Writer) define(object Ref, format string, args ...any) {
	w.offsets[object-1] = w.written
	w.printf("%d 0 obj\n", int32(object))
	w.printf(format, args...)
	w.printf("\nendobj\n")
}

func (w *Writer) add(format string, args ...any) Ref {
	object := w.reserve()
	w.define(object, format, args...)
	return object
}

// addStream writes compressed data. The entries are added to the stream's dictionary.
func (w *Writer) addStream(entries string, data []byte) Ref {
	w.compressed.Reset()
	w.compressor.Reset(&w.compressed)
	// Writing to a bytes.Buffer cannot fail.
	_, _ = w.compressor.Write(data)
	_ = w.compressor.Close()
	return w.add("<</Filter/FlateDecode/Length %d%s>>\nstream\n%s\nendstream", w.compressed.Len(), entries, w.compressed.Bytes())
}

func (w *Writer) printf(format string, args ...any) {
	if w.err != nil {
		return
	}
	var n int
	n, w.err = fmt.Fprintf(w.out, format, args...)
	w.written += int64(n)
	if w.written > maxFileBytes {
		w.err = ErrTooLarge
	}
}

func hexUTF16(text string) []byte {
	var digits []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		digits = appendHex(digits, unit)
	}
	return digits
}

func appendHex(dst []byte, n uint16) []byte {
	const digits = "0123456789ABCDEF"
	return append(dst, digits[n>>12], digits[n>>8&15], digits[n>>4&15], digits[n&15])
}
