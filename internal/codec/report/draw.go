package report

import (
	"math"
	"slices"
)

// Drawing is a chart as plain shapes. The origin is at the top left, and y grows downwards. A
// format paints the lists in the order of these fields.
type Drawing struct {
	Width, Height float64
	// Grid holds the grid lines, which are behind the data.
	Grid []Path
	// Rects are the bars and the legend's swatches.
	Rects []Rect
	// Paths are the series of a line chart, and the zero lines.
	Paths []Path
	Dots  []Dot
	Texts []Text
}

// Point is a position in a Drawing.
type Point struct{ X, Y float64 }

// Rect is a filled rectangle, placed by its top left corner.
type Rect struct {
	Point
	Width, Height float64
	Color         Color
}

// Path is an open line through at least two points.
type Path struct {
	Points []Point
	Width  float64
	Color  Color
}

// Dot is a filled circle, placed by its center.
type Dot struct {
	Point
	Radius float64
	Color  Color
}

// Anchor says which part of a Text is at its Point.
type Anchor uint8

// These are the anchors.
const (
	AnchorStart Anchor = iota
	AnchorMiddle
	AnchorEnd
)

// Text is one line of unescaped text, whose baseline passes through its Point.
type Text struct {
	Point
	Text   string
	Size   float64
	Bold   bool
	Color  Color
	Anchor Anchor
	// Angle turns the text about its Point, in degrees counterclockwise.
	Angle float64
}

// Canvas is the space for a chart, in any one unit.
type Canvas struct {
	Width float64
	// MaxHeight makes the plots lower than usual if the chart would be taller. Zero means no limit.
	MaxHeight float64
	// FontSize is the size of labels. All other lengths follow from it.
	FontSize float64
	// TextWidth measures regular text at FontSize.
	TextWidth func(text string) float64
}

var (
	textColor  = Color{0x1F, 0x23, 0x28}
	labelColor = Color{0x59, 0x63, 0x6E}
	gridColor  = Color{0xD8, 0xDE, 0xE4}
)

// These lengths are multiples of the font size.
const (
	singlePlotHeight  = 20
	stackedPlotHeight = 12
	minPlotHeight     = 3
	maxBarWidth       = 5
	maxSlantedLabel   = 12
)

// drawer lays out a chart from top to bottom.
type drawer struct {
	Canvas
	Drawing Drawing
	chart   *Chart
	// left and right are the edges of the plots, and y is the top of what is drawn next.
	left, right, y float64
	labels         categoryLabels
}

// Draw lays the chart out, with its note.
func (c *Chart) Draw(canvas Canvas) Drawing {
	plotHeight := singlePlotHeight * canvas.FontSize
	if len(c.Panels) > 1 {
		plotHeight = stackedPlotHeight * canvas.FontSize
	}
	drawing := c.draw(canvas, plotHeight)
	if excess := drawing.Height - canvas.MaxHeight; canvas.MaxHeight > 0 && excess > 0 {
		return c.draw(canvas, max(plotHeight-excess/float64(len(c.Panels)), minPlotHeight*canvas.FontSize))
	}
	return drawing
}

func (c *Chart) draw(canvas Canvas, plotHeight float64) Drawing {
	em := canvas.FontSize
	d := drawer{Canvas: canvas, chart: c, right: canvas.Width - em}
	axes := make([]axis, len(c.Panels))
	for i, panel := range c.Panels {
		axes[i] = newAxis(panel, min(max(int(plotHeight/em/2), 2), 6))
		for _, text := range axes[i].labels {
			d.left = max(d.left, d.TextWidth(text)+em)
		}
	}
	d.planCategoryLabels()
	for i, panel := range c.Panels {
		d.drawHeading(panel)
		d.drawPlot(panel, &axes[i], plotHeight)
		// Slanted labels are tall, so stacked panels share those of the last.
		if !d.labels.slanted || i == len(c.Panels)-1 {
			d.drawCategoryLabels()
		}
		d.y += 1.2 * em
	}
	if c.Note != "" {
		d.drawNote()
	}
	d.Drawing.Width = canvas.Width
	d.Drawing.Height = d.y
	return d.Drawing
}

func (d *drawer) addLabel(x, y float64, text string, anchor Anchor, angle float64) {
	d.Drawing.Texts = append(d.Drawing.Texts, Text{Point: Point{x, y}, Text: text, Size: d.FontSize, Color: labelColor, Anchor: anchor, Angle: angle})
}

// drawHeading draws a panel's title, and below it the legend in as many lines as it takes.
func (d *drawer) drawHeading(panel Panel) {
	em := d.FontSize
	d.y += 1.3 * em
	// The title is larger and bolder than the text that TextWidth measures.
	title := d.fit(panel.Title, d.Width/1.3)
	d.Drawing.Texts = append(d.Drawing.Texts, Text{Point: Point{0, d.y}, Text: title, Size: 1.15 * em, Bold: true, Color: textColor})
	if panel.HasLegend {
		x := math.Inf(1)
		for _, s := range panel.Series {
			width := 1.2*em + d.TextWidth(s.Name)
			if x+width > d.Width {
				x = 0
				d.y += 1.6 * em
			}
			d.Drawing.Rects = append(d.Drawing.Rects, Rect{Point{x, d.y - 0.75*em}, 0.8 * em, 0.8 * em, s.Color})
			d.addLabel(x+1.2*em, d.y, s.Name, AnchorStart, 0)
			x += width + 1.4*em
		}
	}
	d.y += 1.4 * em
}

// slot returns the width that each category has.
func (d *drawer) slot() float64 { return (d.right - d.left) / float64(len(d.chart.Categories)) }

func (d *drawer) center(category int) float64 { return d.left + (float64(category)+0.5)*d.slot() }

func (d *drawer) drawPlot(panel Panel, a *axis, height float64) {
	em := d.FontSize
	bottom := d.y + height
	yOf := func(v float64) float64 { return bottom - a.fraction(v)*height }
	for i, tick := range a.ticks {
		y := yOf(tick)
		across := []Point{{d.left, y}, {d.right, y}}
		if tick == 0 {
			d.Drawing.Paths = append(d.Drawing.Paths, Path{across, em / 12, labelColor})
		} else {
			d.Drawing.Grid = append(d.Drawing.Grid, Path{across, em / 16, gridColor})
		}
		d.addLabel(d.left-em/2, y+0.35*em, a.labels[i], AnchorEnd, 0)
	}
	for i, s := range panel.Series {
		if d.chart.Kind == Bar {
			d.drawBars(s, i, len(panel.Series), yOf)
		} else {
			d.drawLine(s, yOf)
		}
	}
	d.y = bottom
}

// drawBars draws the series at index, of count series that stand side by side.
func (d *drawer) drawBars(s Series, index, count int, yOf func(float64) float64) {
	width := min(0.76*d.slot()/float64(count), maxBarWidth*d.FontSize)
	for i, v := range s.Values {
		if math.IsNaN(v) || v == 0 {
			continue
		}
		x := d.center(i) + (float64(index)-float64(count)/2)*width
		top := min(yOf(v), yOf(0))
		d.Drawing.Rects = append(d.Drawing.Rects, Rect{Point{x, top}, width, math.Abs(yOf(v) - yOf(0)), s.Color})
	}
}

// drawLine draws a series as runs between its gaps. Points have dots where there is room, and a
// point between two gaps always has one.
func (d *drawer) drawLine(s Series, yOf func(float64) float64) {
	em := d.FontSize
	var run []Point
	endRun := func() {
		if len(run) > 1 {
			d.Drawing.Paths = append(d.Drawing.Paths, Path{slices.Clone(run), em / 6, s.Color})
		}
		if len(run) == 1 || d.slot() >= 1.5*em {
			for _, point := range run {
				d.Drawing.Dots = append(d.Drawing.Dots, Dot{point, em / 4, s.Color})
			}
		}
		run = run[:0]
	}
	for i, v := range s.Values {
		if math.IsNaN(v) || d.chart.breaks[i] {
			endRun()
		}
		if !math.IsNaN(v) {
			run = append(run, Point{d.center(i), yOf(v)})
		}
	}
	endRun()
}
