package pdf

import (
	"math"

	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/report"
)

// maxChartShare is the most of a page's height that a chart takes.
const maxChartShare = 0.55

// reserveChart keeps room for a chart on the first page. If more rows may follow, they can still change
// the chart, so it gets all the room that it may take.
func (p *printer) reserveChart(chart *report.Chart, isFinal bool) {
	if chart == nil {
		return
	}
	p.chartHeight = maxChartShare * p.page.Height
	if isFinal {
		p.chartHeight = min(p.chartHeight, p.layOutChart(chart).Height)
	}
}

// layOutChart fits a chart to its room, in smaller type if lower plots are not enough.
func (p *printer) layOutChart(chart *report.Chart) report.Drawing {
	const minFontSize, step = 3, 0.5
	for size := float64(detailSize); ; size -= step {
		drawing := chart.Draw(report.Canvas{
			Width: p.page.width(), MaxHeight: p.chartHeight, FontSize: size,
			TextWidth: func(text string) float64 { return p.fonts.Regular.Width([]byte(text)) * size },
		})
		if drawing.Height <= p.chartHeight+step || size <= minFontSize {
			return drawing
		}
	}
}

func (p *printer) drawChart(canvas *pdffile.Canvas, chart *report.Chart) {
	drawing := p.layOutChart(chart)
	for _, path := range drawing.Grid {
		p.drawPath(canvas, path)
	}
	for _, rect := range drawing.Rects {
		canvas.Rectangle(p.onPage(rect.Point), rect.Width, rect.Height, toColor(rect.Color))
	}
	for _, path := range drawing.Paths {
		p.drawPath(canvas, path)
	}
	for _, dot := range drawing.Dots {
		canvas.Dot(p.onPage(dot.Point), dot.Radius, toColor(dot.Color))
	}
	for _, text := range drawing.Texts {
		p.drawLabel(canvas, text)
	}
}

func (p *printer) drawPath(canvas *pdffile.Canvas, path report.Path) {
	points := make([]pdffile.Point, len(path.Points))
	for i, point := range path.Points {
		points[i] = p.onPage(point)
	}
	canvas.Line(pdffile.Pen{Color: toColor(path.Color), Width: path.Width}, points...)
}

func (p *printer) drawLabel(canvas *pdffile.Canvas, label report.Text) {
	style := pdffile.TextStyle{Face: p.fonts.Regular, Size: label.Size, Color: toColor(label.Color)}
	if label.Bold {
		style.Face = p.fonts.Bold
	}
	text := []byte(label.Text)
	var beforeAnchor float64
	switch label.Anchor {
	case report.AnchorStart:
	case report.AnchorMiddle:
		beforeAnchor = style.Width(text) / 2
	case report.AnchorEnd:
		beforeAnchor = style.Width(text)
	}
	angle := label.Angle * math.Pi / 180
	start := p.onPage(label.Point)
	start.X -= beforeAnchor * math.Cos(angle)
	start.Y += beforeAnchor * math.Sin(angle)
	canvas.TurnedText(start, angle, style, text)
}

// onPage returns where a point of the chart is on the first page.
func (p *printer) onPage(point report.Point) pdffile.Point {
	return pdffile.Point{X: margin + point.X, Y: p.chartTop + point.Y}
}

func toColor(c report.Color) pdffile.Color {
	return pdffile.Color(c.R)<<16 | pdffile.Color(c.G)<<8 | pdffile.Color(c.B)
}
