package pdf

import (
	"encoding/base64"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/report"
)

// row is a row of the table or its header. The last cell holds the row's number.
type row struct {
	kind  report.RowKind
	face  *pdffile.Face
	cells []cell
	// totalFace is the face of the cells in a pivot's total columns.
	totalFace *pdffile.Face
}

// faceOf returns the face of the row's cell in a column.
func (r *row) faceOf(c *column) *pdffile.Face {
	if c.role == exporter.RoleTotal {
		return r.totalFace
	}
	return r.face
}

// bytes returns about how much memory the row takes with its texts.
func (r *row) bytes() (size int) {
	const cellBytes = 56
	for i := range r.cells {
		size += cellBytes + len(r.cells[i].text)
	}
	return size
}

// copyTexts makes the row independent of the batch that it was read from.
func (r *row) copyTexts() {
	size := 0
	for i := range r.cells {
		size += len(r.cells[i].text)
	}
	texts := make([]byte, 0, size)
	for i := range r.cells {
		start := len(texts)
		texts = append(texts, r.cells[i].text...)
		r.cells[i].text = texts[start:]
	}
}

type cell struct {
	text []byte
	extent
	// isBinary is true when the cell shows its text in base64.
	isBinary   bool
	alignRight bool
	// keepWhole is true for a number or a time, which is wrapped only if it is wider than the page.
	keepWhole bool
}

// base64Piece is how many bytes of a binary value are encoded at a time. They fill more than any line.
const base64Piece = 3 * 256

func (c *cell) measure(face *pdffile.Face) {
	if !c.isBinary {
		c.extent = measure(face, c.text)
		return
	}
	c.extent = measure(face, c.textFrom(0))
	c.isOneLine = len(c.text) <= base64Piece
}

// length returns the number of bytes in the text that the cell shows.
func (c *cell) length() int {
	if c.isBinary {
		return base64.StdEncoding.EncodedLen(len(c.text))
	}
	return len(c.text)
}

// textFrom returns the text that the cell shows, from an offset to at least the end of a line.
func (c *cell) textFrom(offset int) []byte {
	if !c.isBinary {
		return c.text[offset:]
	}
	start := offset / 4 * 3
	piece := c.text[start:min(start+base64Piece, len(c.text))]
	return base64.StdEncoding.AppendEncode(nil, piece)[offset%4:]
}

// These widths are multiples of the font size.
const (
	// maxWholeWord is the widest word that is never broken. It fits a UUID and most email addresses.
	maxWholeWord = 22
	// minProseWidth is the narrowest that longer text is wrapped to, and easyProseWidth a width that reads well.
	minProseWidth  = 10
	easyProseWidth = 20
)

// minWidth returns the narrowest column that suits the cell, as a multiple of the font size.
func (c *cell) minWidth() float64 {
	if c.keepWhole {
		return c.longestLine
	}
	return max(min(c.longestWord, maxWholeWord), min(c.longestLine, minProseWidth))
}

// column is what is known of a column from its label and the rows so far. Its widths are multiples of
// the font size.
type column struct {
	role exporter.Role

	minWidth, longestWord, longestLine float64
	// easyWidth is a width at which the values read well.
	easyWidth float64
}

// newColumn starts with the label. Wrapping that to a few lines is better than a wider table.
func newColumn(role exporter.Role, label extent) column {
	const labelLines = 3
	width := max(min(label.longestWord, maxWholeWord), min(label.longestLine/labelLines, minProseWidth), 1)
	return column{role: role, minWidth: width, easyWidth: width, longestWord: label.longestWord, longestLine: label.longestLine}
}

func (c *column) include(content *cell) {
	c.minWidth = max(c.minWidth, content.minWidth())
	c.easyWidth = max(c.easyWidth, c.minWidth, min(content.longestLine, easyProseWidth))
	c.longestWord = max(c.longestWord, content.longestWord)
	c.longestLine = max(c.longestLine, content.longestLine)
}
