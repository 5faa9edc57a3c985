package pdffile

import (
	"math"
	"slices"
	"strconv"
)

// TextStyle is how text is drawn.
type TextStyle struct {
	Face  *Face
	Size  float64
	Color Color
}

// Width returns the width of a line of text.
func (s TextStyle) Width(text []byte) float64 { return s.Face.Width(text) * s.Size }

// Text draws one line of text, starting at a point on its baseline.
func (c *Canvas) Text(start Point, style TextStyle, text []byte) {
	if len(text) == 0 {
		return
	}
	c.setFill(style.Color)
	c.operate("BT")
	c.operate("Td", start.X, c.height-start.Y)
	c.show(style, text)
}

// TurnedText is like Text, with the baseline turned counterclockwise by an angle in radians.
func (c *Canvas) TurnedText(start Point, angle float64, style TextStyle, text []byte) {
	if len(text) == 0 {
		return
	}
	sin, cos := math.Sincos(angle)
	c.setFill(style.Color)
	c.operate("BT")
	c.operate("Tm", cos, sin, -sin, cos, start.X, c.height-start.Y)
	c.show(style, text)
}

// show draws a line, and ends the text object.
func (c *Canvas) show(style TextStyle, text []byte) {
	c.line = c.line[:0]
	for len(text) > 0 {
		character, size := style.Face.Next(text)
		c.line = append(c.line, character)
		text = text[size:]
	}
	switch {
	case slices.ContainsFunc(c.line, (*Character).isRightToLeft):
		c.showRightToLeft(style)
	case isSpacedOut(c.line):
		c.showWithActualText(style)
	default:
		c.showRuns(style)
	}
	c.operate("ET")
}

// showRightToLeft narrows a line if joining its letters has made it wider than it was measured.
func (c *Canvas) showRightToLeft(style TextStyle) {
	measured := totalWidth(c.line)
	style.Face.arrange(c.line)
	if joined := totalWidth(c.line); joined > measured {
		c.operate("Tz", 100*measured/joined)
	}
	c.showRuns(style)
	c.operate("100 Tz")
}

func totalWidth(line []*Character) (width float64) {
	for _, c := range line {
		width += c.Width()
	}
	return width
}

// isSpacedOut reports whether a line is several words of one character each, such as "S M L".
func isSpacedOut(line []*Character) bool {
	for i := 1; i < len(line); i++ {
		if line[i-1].shows != ' ' && line[i].shows != ' ' {
			return false
		}
	}
	return len(line) > 2
}

// showWithActualText states a line's text, where programs that extract it would guess at one spaced-out word.
func (c *Canvas) showWithActualText(style TextStyle) {
	c.content = append(c.content, "/Span<</ActualText<FEFF"...)
	for _, character := range c.line {
		c.content = append(c.content, hexUTF16(character.text)...)
	}
	c.operate(">>>BDC")
	c.showRuns(style)
	c.operate("EMC")
}

// showRuns draws the line in runs of one font each.
func (c *Canvas) showRuns(style TextStyle) {
	first := c.line[0]
	c.startRun(first, style)
	for _, character := range c.line {
		if character.font != first.font {
			c.endRun(first)
			first = character
			c.startRun(first, style)
		}
		c.content = appendHex(c.content, character.code)
	}
	c.endRun(first)
}

func (c *Canvas) startRun(first *Character, style TextStyle) {
	if c.font != first.font || c.fontSize != style.Size {
		c.font = first.font
		c.fontSize = style.Size
		c.font.isDrawn = true
		c.content = append(c.content, "/F"...)
		c.content = strconv.AppendInt(c.content, int64(c.font.number), 10)
		c.content = append(c.content, ' ')
		c.operate("Tf", style.Size)
	}
	if first.thicken {
		// Rendering mode 2 strokes the outlines as well as filling them.
		c.setPen(Pen{Color: style.Color, Width: style.Size / 30})
		c.operate("2 Tr")
	}
	c.content = append(c.content, '<')
}

func (c *Canvas) endRun(first *Character) {
	c.operate(">Tj")
	if first.thicken {
		c.operate("0 Tr")
	}
}
