package pdf

import (
	"fmt"

	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/report"
)

// These font sizes are in points.
const (
	titleSize  = 15
	detailSize = 8
)

// writtenPage is what the printer remembers of a page until it knows how many there are.
type writtenPage struct {
	layer pdffile.Ref
	// firstColumn and lastColumn count from 1. They are 0 unless the table is wider than the page.
	firstColumn, lastColumn int32
}

func (p *printer) detailStyle() pdffile.TextStyle {
	return pdffile.TextStyle{Face: p.fonts.Regular, Size: detailSize, Color: mutedColor}
}

// drawTitle draws the title and the export's time, and returns where the space below them starts.
func (p *printer) drawTitle(canvas *pdffile.Canvas) float64 {
	style := pdffile.TextStyle{Face: p.fonts.Bold, Size: titleSize, Color: textColor}
	y := float64(margin)
	for rest := []byte(p.title); len(rest) > 0; {
		line, next := firstLine(style.Face, rest, p.page.width()/titleSize)
		canvas.Text(pdffile.Point{X: margin, Y: y + baseline*titleSize}, style, line)
		y += lineHeight * titleSize
		rest = rest[next:]
	}
	y += lineHeight * detailSize
	canvas.Text(pdffile.Point{X: margin, Y: y}, p.detailStyle(), []byte(p.time.Format("2006-01-02 15:04 MST")))
	return y + 1.5*detailSize
}

// finish writes the last rows, and then completes every page with its footer, and the first with the chart.
func (p *printer) finish(chart *report.Chart) error {
	p.writeSheets()
	if err := p.err(); err != nil {
		return err
	}
	canvas := p.file.NewCanvas()
	if chart != nil {
		p.drawChart(canvas, chart)
	}
	style := p.detailStyle()
	title := shorten(style.Face, []byte(p.title), p.page.width()/2/detailSize)
	y := p.page.Height - margin + detailSize/2
	for i, written := range p.written {
		position := fmt.Appendf(nil, "%sPage %d of %d", p.describeColumns(written), i+1, len(p.written))
		canvas.Text(pdffile.Point{X: margin, Y: y}, style, title)
		canvas.Text(pdffile.Point{X: margin + p.page.width() - style.Width(position), Y: y}, style, position)
		p.file.AddPage(written.layer, p.file.WriteLayer(canvas))
	}
	return p.file.Close(pdffile.Info{Title: p.title, Created: p.time})
}

// describeColumns returns the start of a footer, which says what part of a wide table a page has.
func (p *printer) describeColumns(written writtenPage) string {
	total := len(p.columns) - 1
	switch written.firstColumn {
	case 0:
		return ""
	case written.lastColumn:
		return fmt.Sprintf("Column %d of %d · ", written.firstColumn, total)
	}
	return fmt.Sprintf("Columns %d–%d of %d · ", written.firstColumn, written.lastColumn, total)
}
