package pdffile

import (
	"math"
	"strconv"
)

// Color is a color written as 0xRRGGBB.
type Color uint32

// Point is a position on a page.
type Point struct{ X, Y float64 }

// Pen is how a line is drawn.
type Pen struct {
	Color Color
	Width float64
}

// Canvas collects the drawing operators of one layer of a page.
type Canvas struct {
	height  float64
	content []byte

	// These are the settings in effect, so that they are not repeated for every piece of text.
	font     *embeddedFont
	fontSize float64
	fill     Color
	hasFill  bool

	// line is reused for the characters of each text.
	line []*Character
}

// Clear removes all that was drawn.
func (c *Canvas) Clear() { *c = Canvas{height: c.height, content: c.content[:0]} }

// Rectangle fills a rectangle.
func (c *Canvas) Rectangle(topLeft Point, width, height float64, color Color) {
	c.setFill(color)
	c.operate("re f", topLeft.X, c.height-topLeft.Y-height, width, height)
}

// Line draws straight lines from each point to the next, with round corners.
func (c *Canvas) Line(pen Pen, points ...Point) {
	c.setPen(pen)
	operator := "m"
	for _, p := range points {
		c.operate(operator, p.X, c.height-p.Y)
		operator = "l"
	}
	c.operate("1 j S")
}

// Dot fills a circle.
func (c *Canvas) Dot(center Point, radius float64, color Color) {
	// A line of no length with round ends is a circle.
	c.operate("q 1 J")
	c.Line(Pen{Color: color, Width: 2 * radius}, center, center)
	c.operate("Q")
}

func (c *Canvas) setFill(color Color) {
	if !c.hasFill || c.fill != color {
		c.hasFill = true
		c.fill = color
		c.setColor("rg", color)
	}
}

func (c *Canvas) setPen(pen Pen) {
	c.setColor("RG", pen.Color)
	c.operate("w", pen.Width)
}

func (c *Canvas) setColor(operator string, color Color) {
	c.operate(operator, float64(color>>16&0xff)/0xff, float64(color>>8&0xff)/0xff, float64(color&0xff)/0xff)
}

func (c *Canvas) operate(operator string, operands ...float64) {
	for _, operand := range operands {
		c.content = append(appendNumber(c.content, operand), ' ')
	}
	c.content = append(append(c.content, operator...), '\n')
}

// appendNumber appends a number with at most three decimals. It is several times faster than
// strconv.AppendFloat with a fixed precision.
func appendNumber(dst []byte, number float64) []byte {
	thousandths := int64(math.Round(number * 1000))
	if thousandths < 0 {
		dst = append(dst, '-')
		thousandths = -thousandths
	}
	dst = strconv.AppendInt(dst, thousandths/1000, 10)
	fraction := thousandths % 1000
	if fraction != 0 {
		dst = append(dst, '.')
	}
	for place := int64(100); fraction != 0; place /= 10 {
		dst = append(dst, '0'+byte(fraction/place))
		fraction %= place
	}
	return dst
}
