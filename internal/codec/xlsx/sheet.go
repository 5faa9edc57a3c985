package xlsx

import (
	"strconv"

	"github.com/outflow/outflow/exporter"
)

const flushBytes = 64 << 10

// sheet is the worksheet that is being written: a table's rows, laid over a form.
type sheet struct {
	*table
	book *book
	form *form
	path string

	// row is the row of the sheet that is written next, and number that of the
	// export which is being written, or 0 for the header.
	row    int
	number int64
	// rowDigits is row in decimal, formatted once for all of its cells.
	rowDigits []byte
	// ahead are the rows of the form that are still to come, and after is what closes
	// the current row.
	ahead []formRow
	after string
	// overlaid says that the columns have the styles of a row of the form.
	overlaid bool

	// buf holds rows. Until started is set it holds them all, as their sample.
	buf     []byte
	started bool
	scratch []byte

	links     []link
	linkBytes int
}

func newSheet(b *book, t *table, f *form, path string) *sheet {
	s := &sheet{table: t, book: b, form: f, path: path, row: t.start.row, ahead: f.rows, overlaid: true}
	for len(s.ahead) > 0 && s.ahead[0].number < s.row {
		s.ahead = s.ahead[1:]
	}
	if t.Title != "" {
		s.writeLabels([]string{t.Title}, func(int) look { return look{font: font{bold: true, size: 14}} })
	}
	if t.IncludeHeaders {
		labels := make([]string, len(t.columns))
		for i := range labels {
			labels[i] = t.columns[i].Name
		}
		s.writeLabels(labels, s.headerLook)
	}
	return s
}

// writeLabels writes a row of text. A cell that the template has styled keeps its look.
func (s *sheet) writeLabels(labels []string, lookOf func(column int) look) {
	labels = labels[:min(len(labels), len(s.columns))]
	s.openRow(len(labels))
	for i, label := range labels {
		c := &s.columns[i]
		l := look{base: c.base}
		if c.base == s.form.columnStyle(c.position) {
			l = lookOf(i)
		}
		s.buf = append(s.openCell(s.buf, c), s.book.styles.attribute(l)...)
		s.buf = s.appendText(s.buf, c.Name, []byte(label))
	}
	s.closeRow()
}

func (s *sheet) headerLook(column int) look {
	h := s.HeaderStyle
	c := &s.columns[column]
	l := look{font: font{bold: h.Bold, italic: h.Italic, size: h.Size, color: argb(h.Color)}, fill: argb(h.Background), ruled: true, align: h.Align}
	if h.Align == "auto" {
		l.align = "left"
		switch {
		case c.Kind.IsNumber(), c.Kind.IsTime(), c.formula != nil:
			l.align = "right"
		case c.Kind == exporter.Bool:
			l.align = "center"
		}
	}
	if l.align == "right" && s.filtered() {
		l.indent = 2 // Clear of the filter's button.
	}
	return l
}

func (s *sheet) full() bool {
	return s.row > maxRows || s.started && s.book.out.size >= s.book.sheetBytes
}

func (s *sheet) writeRow(batch *exporter.Batch, row int) {
	s.number = batch.Number(row)
	s.openRow(len(s.columns))
	s.buf = s.appendCells(s.buf, batch, row)
	s.closeRow()
	if !s.sized {
		s.measure(batch, row)
		if s.row-s.firstDataRow() < sampleRows && len(s.buf) < sampleBytes {
			return
		}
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
		s.after = "</row>"
		for i := range s.columns {
			s.columns[i].rebase(s.form.columnStyle(s.columns[i].position))
		}
	}
	if len(s.ahead) > 0 && s.ahead[0].number == s.row {
		s.overlay(s.ahead[0], width)
		s.ahead = s.ahead[1:]
		s.overlaid = true
		return
	}
	s.buf = append(s.buf, `<row r="`...)
	s.buf = append(s.buf, s.rowDigits...)
	s.buf = append(s.buf, `">`...)
}

func (s *sheet) closeRow() {
	s.buf = append(s.buf, s.after...)
	s.row++
}

func (s *sheet) flush() {
	if !s.started {
		s.started = true
		s.sized = true
		s.writeHead()
	}
	s.book.out.write(s.buf)
	s.buf = s.buf[:0]
}

// filled returns the cells of the header and the rows so far.
func (s *sheet) filled() area { return s.span(s.headerRow(), s.row-1) }

func (s *sheet) close() {
	s.flush()
	s.writeTail()
	s.writeRelations()
}
