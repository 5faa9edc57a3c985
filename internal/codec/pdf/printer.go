package pdf

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/outflow/outflow/internal/codec/pdffile"
)

// These lengths are multiples of the font size.
const (
	lineHeight = 1.25
	// rowPadding is the space above and below a row's text.
	rowPadding = 0.35
	// baseline is measured from the top of a line.
	baseline = 0.96
)

// maxHeaderLines limits the header that every page repeats.
const maxHeaderLines = 8

// printer fills pages with rows. It has one sheet open for each section of the layout. All open sheets
// get the same rows at the same heights, and are written together.
type printer struct {
	file  *pdffile.Writer
	fonts *pdffile.Fonts
	page  page
	title string
	time  time.Time
	// columns belongs to the encoder, which keeps measuring rows ahead of the printer.
	columns []column
	header  row

	layout *layout
	sheets []sheet
	// headerLines holds the wrapped labels, and isHeaderCut is true if one has more lines than it shows.
	headerLines []wrappedCell
	isHeaderCut bool
	// room is the height that is left on the open sheets, and fullRoom the height on empty ones without a title.
	room, fullRoom float64
	rowsOnSheet    int
	// cells holds the lines of the current row that are not printed yet.
	cells []wrappedCell

	chartTop, chartHeight float64
	written               []writtenPage
	maxPages              int
}

// sheet is a page that is being filled.
type sheet struct {
	canvas *pdffile.Canvas
	// y is where the next row starts.
	y float64
	// isNeeded is false while the sheet has only the empty rest of a row that is tall in another section.
	isNeeded bool
}

// wrappedCell is the part of a cell that has been wrapped and not printed yet.
type wrappedCell struct {
	lines [][]byte
	// offset is where the text after those lines starts.
	offset int
}

var errTooManyPages = errors.New("the PDF has more pages than the limit")

// err returns the reason why printing cannot go on, if there is one.
func (p *printer) err() error {
	if len(p.written) > p.maxPages {
		return fmt.Errorf("%w of %d", errTooManyPages, p.maxPages)
	}
	return p.file.Err()
}

func (p *printer) start() {
	p.plan()
	p.openSheets()
	if p.isHeaderCut {
		p.flowRow(&p.header)
	}
}

// plan lays out the columns, and wraps the header to them.
func (p *printer) plan() {
	p.layout = planLayout(p.columns, p.page)
	p.sheets = make([]sheet, len(p.layout.sections))
	for i := range p.sheets {
		p.sheets[i].canvas = p.file.NewCanvas()
	}
	p.headerLines = make([]wrappedCell, len(p.columns))
	p.wrap(&p.header, p.headerLines, maxHeaderLines)
	for i, label := range p.headerLines {
		if label.offset < p.header.cells[i].length() && len(label.lines) > 0 {
			last := &label.lines[len(label.lines)-1]
			*last = withEllipsis(p.header.face, *last, p.layout.widths[i])
			p.isHeaderCut = true
		}
	}
}

// openSheets starts the next pages with their header, and the document's first page with the title.
func (p *printer) openSheets() {
	headerHeight := p.rowHeight(countLines(p.headerLines))
	p.fullRoom = p.page.bottom() - margin - headerHeight
	p.rowsOnSheet = 0
	for i := range p.sheets {
		p.sheets[i].y = margin
		p.sheets[i].isNeeded = len(p.written) == 0
	}
	first := &p.sheets[0]
	if len(p.written) == 0 {
		p.chartTop = p.drawTitle(first.canvas)
		first.y = p.chartTop + p.chartHeight
		// The chart gets a page of its own if it would keep the other sections' first pages nearly empty.
		if p.chartHeight > 0 && len(p.sheets) > 1 || first.y+headerHeight+3*p.rowHeight(1) > p.page.bottom() {
			p.chartHeight = p.page.bottom() - p.chartTop
			p.written = append(p.written, writtenPage{layer: p.file.WriteLayer(first.canvas)})
			first.y = margin
		}
	}
	p.room = p.page.bottom() - first.y - headerHeight
	for i := range p.sheets {
		p.drawHeader(i)
	}
}

func (p *printer) writeSheets() {
	for i, s := range p.sheets {
		if !s.isNeeded {
			s.canvas.Clear()
			continue
		}
		written := writtenPage{layer: p.file.WriteLayer(s.canvas)}
		if len(p.sheets) > 1 {
			own := p.layout.sections[i][p.layout.repeated:]
			written.firstColumn = int32(own[0] + 1)
			written.lastColumn = int32(own[len(own)-1] + 1)
		}
		p.written = append(p.written, written)
	}
}

// turnPage moves on between two rows. The layout changes only if a column has become too narrow.
func (p *printer) turnPage() {
	p.writeSheets()
	for i := range p.columns {
		if !p.layout.suits(i, p.columns[i].minWidth) {
			p.plan()
			break
		}
	}
	p.openSheets()
}

// printRow prints a row, on a new page if it needs wider columns.
func (p *printer) printRow(r *row) {
	if !p.suits(r) {
		p.turnPage()
	}
	p.flowRow(r)
}

// flowRow keeps a row on one page if it fits on one, and otherwise continues it on the next pages.
func (p *printer) flowRow(r *row) {
	lines := p.startRow(r)
	fitsPage := lines <= p.linesIn(p.fullRoom)
	if lines > p.linesIn(p.room) && (fitsPage && p.rowsOnSheet > 0 || p.linesIn(p.room) < 1) {
		p.turnPage()
		lines = p.startRow(r)
	}
	isContinued := false
	for lines > p.linesIn(p.room) && p.err() == nil {
		p.drawRow(r, p.linesIn(p.room), isContinued)
		p.writeSheets()
		p.openSheets()
		lines = p.continueRow(r)
		isContinued = true
	}
	p.drawRow(r, lines, isContinued)
}

// suits reports whether the layout has room for a row's numbers and words.
func (p *printer) suits(r *row) bool {
	for i := range r.cells {
		if !p.layout.suits(i, r.cells[i].minWidth()) {
			return false
		}
	}
	return true
}

// startRow wraps a row, as far as one line more than a page holds, and returns its number of lines.
func (p *printer) startRow(r *row) int {
	if p.cells == nil {
		p.cells = make([]wrappedCell, len(r.cells))
	}
	for i := range p.cells {
		p.cells[i] = wrappedCell{lines: p.cells[i].lines[:0]}
	}
	return p.wrap(r, p.cells, p.linesIn(p.fullRoom)+1)
}

// continueRow is like startRow for the rest of a row. Short repeated cells are shown once more.
func (p *printer) continueRow(r *row) int {
	for _, i := range p.layout.sections[0][:p.layout.repeated] {
		if r.cells[i].fitsLine(p.layout.widths[i]) {
			p.cells[i].offset = 0
		}
	}
	return p.wrap(r, p.cells, p.linesIn(p.fullRoom)+1)
}

// wrap adds lines to each cell until it has all of its text or maxLines, and returns the most that one has.
func (p *printer) wrap(r *row, wrapped []wrappedCell, maxLines int) int {
	for i := range r.cells {
		c := &r.cells[i]
		w := &wrapped[i]
		width := p.layout.widths[i]
		for width > 0 && w.offset < c.length() && len(w.lines) < maxLines {
			line := c.textFrom(w.offset)
			size := len(line)
			if !c.fitsLine(width) {
				line, size = firstLine(r.faceOf(&p.columns[i]), line, width)
			}
			w.lines = append(w.lines, line)
			w.offset += size
		}
	}
	return countLines(wrapped)
}

// countLines returns the height of a row in lines, which is 1 even if it is empty.
func countLines(cells []wrappedCell) int {
	lines := 1
	for i := range cells {
		lines = max(lines, len(cells[i].lines))
	}
	return lines
}

// drawRow draws the next lines of the current row on every sheet, and drops them from its cells.
func (p *printer) drawRow(r *row, lines int, isContinued bool) {
	for i := range p.sheets {
		if !isContinued || p.hasMoreText(r, i) {
			p.sheets[i].isNeeded = true
		}
		p.drawCells(i, r, p.cells, lines, lookOf(r.kind))
	}
	for i := range p.cells {
		c := &p.cells[i]
		c.lines = slices.Delete(c.lines, 0, min(lines, len(c.lines)))
	}
	p.room -= p.rowHeight(lines)
	p.rowsOnSheet++
}

// hasMoreText reports whether a section has text of a continued row that no earlier page shows. The rest
// of a repeated cell counts for the first section.
func (p *printer) hasMoreText(r *row, section int) bool {
	for position, i := range p.layout.sections[section] {
		isCopy := position < p.layout.repeated && (section > 0 || r.cells[i].fitsLine(p.layout.widths[i]))
		if !isCopy && len(p.cells[i].lines) > 0 {
			return true
		}
	}
	return false
}

func (p *printer) rowHeight(lines int) float64 {
	return (float64(lines)*lineHeight + 2*rowPadding) * p.page.fontSize
}

// linesIn returns how many lines a row of this height has room for.
func (p *printer) linesIn(height float64) int {
	return max(int((height/p.page.fontSize-2*rowPadding)/lineHeight), 0)
}
