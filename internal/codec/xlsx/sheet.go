package xlsx

import (
	"strconv"

	"github.com/outflow/outflow/exporter"
)

// A sheet writes its buffer at the end of a row once it has flushBytes, and in the middle of a very
// wide row once it has maxBufferBytes.
const (
	flushBytes     = 64 << 10
	maxBufferBytes = 4 << 20
)

// sheet is the worksheet that is being written: a table's rows, laid over a baseSheet.
type sheet struct {
	*table
	workbook *workbookWriter
	base     *baseSheet
	path     string

	// row is the row of the sheet that is written next, and exportRow is the number
	// of the export's row that is being written, or 0 for the header.
	row       int
	exportRow int64
	// rowDigits is row in decimal, formatted once for all of its cells.
	rowDigits []byte
	// remainingRows are the base sheet's rows that are still to come, and rowSuffix closes
	// the current row.
	remainingRows []baseRow
	rowSuffix     string
	// overlaid is true when the columns have the styles of one of the base sheet's rows.
	overlaid bool

	// buf holds encoded rows. Until started is true, it keeps them all while widths are measured.
	buf     []byte
	started bool
	scratch []byte

	links     []link
	linkBytes int

	// continued is true when the sheet holds the overflow of its table's previous sheet.
	continued bool
	// hasGrandTotal is true once the sheet has a summary's last row.
	hasGrandTotal bool
	// drawing is the sheet's chart, or nil.
	drawing *drawing
}

func newSheet(b *workbookWriter, t *table, f *baseSheet, path string) *sheet {
	s := &sheet{table: t, workbook: b, base: f, path: path, row: t.start.row, remainingRows: f.rows, overlaid: true}
	for len(s.remainingRows) > 0 && s.remainingRows[0].number < s.row {
		s.remainingRows = s.remainingRows[1:]
	}
	if t.Title != "" {
		s.writeLabels([]string{t.Title}, func(int) cellStyle { return cellStyle{font: font{bold: true, size: 14}} })
	}
	if t.IncludeHeaders {
		labels := make([]string, len(t.columns))
		for i := range labels {
			labels[i] = t.columns[i].Name
		}
		s.writeLabels(labels, s.headerCellStyle)
	}
	return s
}

// writeLabels writes a row of text. A cell that the template has styled keeps its style.
func (s *sheet) writeLabels(labels []string, styleOf func(column int) cellStyle) {
	labels = labels[:min(len(labels), len(s.columns))]
	s.openRow(len(labels))
	for i, label := range labels {
		c := &s.columns[i]
		l := cellStyle{base: c.baseStyle}
		if c.baseStyle == s.base.columnStyle(c.position) {
			l = styleOf(i)
		}
		s.buf = append(s.openCell(s.buf, c), s.workbook.styles.attribute(l)...)
		s.buf = s.appendText(s.buf, c.Name, []byte(label))
	}
	s.closeRow()
}

func (s *sheet) headerCellStyle(column int) cellStyle {
	h := s.HeaderStyle
	c := &s.columns[column]
	l := cellStyle{font: font{bold: h.Bold, italic: h.Italic, size: h.Size, color: argb(h.Color)}, fill: argb(h.Background), bottomBorder: true, align: h.Align}
	if h.Align == "auto" {
		l.align = "left"
		switch {
		case c.Role == exporter.RoleGroup:
		case c.Kind.IsNumber(), c.Kind.IsTime(), c.formula != nil:
			l.align = "right"
		case c.Kind == exporter.Bool:
			l.align = "center"
		}
	}
	if l.align == "right" && s.hasAutoFilter() {
		l.indent = 2 // This keeps the label clear of the filter's button.
	}
	return l
}

func (s *sheet) isFull() bool {
	return s.row > maxRows || s.started && s.workbook.out.size >= s.workbook.sheetByteLimit
}

func (s *sheet) writeRow(batch *exporter.Batch, row int) {
	s.exportRow = batch.Number(row)
	if !s.sized {
		s.measureRow(batch, row)
	}
	s.openRow(len(s.columns))
	if s.summary != nil {
		s.writeSummaryCells(batch, row)
	} else {
		s.buf = s.appendCells(s.buf, batch, row)
	}
	s.closeRow()
	if !s.sized && s.row-s.firstDataRow() < sampleRows && len(s.buf) < sampleBytes {
		return
	}
	if !s.sized {
		s.leaveRoomForTotals()
	}
	if len(s.buf) >= flushBytes || !s.sized {
		s.flush()
	}
}

// openRow starts a row in which the first width columns will be written.
func (s *sheet) openRow(width int) {
	s.rowDigits = strconv.AppendInt(s.rowDigits[:0], int64(s.row), 10)
	if s.overlaid {
		s.overlaid = false
		s.rowSuffix = "</row>"
		for i := range s.columns {
			s.columns[i].setBaseStyle(s.base.columnStyle(s.columns[i].position))
		}
	}
	if len(s.remainingRows) > 0 && s.remainingRows[0].number == s.row {
		s.openTemplateRow(s.remainingRows[0], width)
		s.remainingRows = s.remainingRows[1:]
		s.overlaid = true
		return
	}
	s.buf = append(s.buf, `<row r="`...)
	s.buf = append(s.buf, s.rowDigits...)
	s.buf = append(s.buf, `">`...)
}

func (s *sheet) closeRow() {
	s.buf = append(s.buf, s.rowSuffix...)
	s.row++
}

func (s *sheet) flush() {
	if !s.started {
		s.started = true
		s.sized = true
		s.writeStart()
	}
	s.workbook.out.write(s.buf)
	s.buf = s.buf[:0]
}

// filledArea returns the cells of the header and the rows so far.
func (s *sheet) filledArea() cellRange { return s.span(s.headerRow(), s.row-1) }

// filterArea returns the cells under the filter. A grand total is left out, so that sorting never moves it.
func (s *sheet) filterArea() cellRange {
	area := s.filledArea()
	if s.hasGrandTotal {
		area.to.row--
	}
	return area
}

func (s *sheet) close() {
	s.flush()
	s.writeEnd()
	s.writeRelations()
}
