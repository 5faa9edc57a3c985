package pdf

import (
	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/report"
)

const (
	textColor   pdffile.Color = 0x1f2328
	mutedColor  pdffile.Color = 0x59636e
	headerColor pdffile.Color = 0xe6eaf0
	totalColor  pdffile.Color = 0xeef1f5
	ruleColor   pdffile.Color = 0xd8dee4
)

// look is how a row stands out. A zero color or pen draws nothing.
type look struct {
	background           pdffile.Color
	ruleAbove, ruleBelow pdffile.Pen
	// alignBottom is true for the header, whose labels stand on its rule.
	alignBottom bool
}

var (
	thinRule   = pdffile.Pen{Color: ruleColor, Width: 0.4}
	strongRule = pdffile.Pen{Color: mutedColor, Width: 0.8}
)

func lookOf(kind report.RowKind) look {
	switch kind {
	case report.GrandTotal:
		return look{background: headerColor, ruleAbove: strongRule, ruleBelow: strongRule}
	case report.Subtotal:
		return look{background: totalColor, ruleBelow: thinRule}
	default:
		return look{ruleBelow: thinRule}
	}
}

func (p *printer) drawHeader(section int) {
	p.drawCells(section, &p.header, p.headerLines, countLines(p.headerLines), look{background: headerColor, ruleBelow: strongRule, alignBottom: true})
}

// drawCells draws a row of this many lines on a section's sheet.
func (p *printer) drawCells(section int, r *row, cells []wrappedCell, lines int, look look) {
	em := p.page.fontSize
	s := &p.sheets[section]
	p.drawBand(s, p.layout.span(p.layout.sections[section])*em, p.rowHeight(lines), look)

	left := margin + cellPadding*em
	for _, i := range p.layout.sections[section] {
		width := p.layout.widths[i] * em
		style := pdffile.TextStyle{Face: r.faceOf(&p.columns[i]), Size: em, Color: textColor}
		if isRowNumber := i == len(p.columns)-1; isRowNumber {
			style.Color = mutedColor
		}
		shown := cells[i].lines[:min(lines, len(cells[i].lines))]
		y := s.y + (rowPadding+baseline)*em
		if look.alignBottom {
			y += float64(lines-len(shown)) * lineHeight * em
		}
		for _, line := range shown {
			x := left
			if r.cells[i].alignRight {
				x += width - style.Width(line)
			}
			s.canvas.Text(pdffile.Point{X: x, Y: y}, style, line)
			y += lineHeight * em
		}
		left += width + 2*cellPadding*em
	}
	s.y += p.rowHeight(lines)
}

// drawBand draws a row's background and rules. The rules lie inside the row, where the next cannot cover them.
func (p *printer) drawBand(s *sheet, width, height float64, look look) {
	fill := func(top, height float64, color pdffile.Color) {
		if color != 0 {
			s.canvas.Rectangle(pdffile.Point{X: margin, Y: top}, width, height, color)
		}
	}
	fill(s.y, height, look.background)
	fill(s.y, look.ruleAbove.Width, look.ruleAbove.Color)
	fill(s.y+height-look.ruleBelow.Width, look.ruleBelow.Width, look.ruleBelow.Color)
}

// printNote prints a remark under the header.
func (p *printer) printNote(note string) {
	em := p.page.fontSize
	first := &p.sheets[0]
	start := pdffile.Point{X: margin + cellPadding*em, Y: first.y + (rowPadding+baseline)*em}
	first.canvas.Text(start, pdffile.TextStyle{Face: p.fonts.Regular, Size: em, Color: mutedColor}, []byte(note))
}
