package report

import (
	"math"
	"strings"
)

// categoryLabels is how the labels under a plot are set.
type categoryLabels struct {
	// every is 1 if each category is labelled, 2 for every second one, and so on.
	every   int
	slanted bool
	// twoLines puts the last word of a date, its year or its time, on a line of its own.
	twoLines bool
	// angle is in degrees, and width is that of the widest label.
	angle, width float64
}

// planCategoryLabels keeps labels level if they fit. Otherwise dates take two lines and some
// may be left out, and names are slanted, which may move the plots' left edge.
func (d *drawer) planCategoryLabels() {
	em := d.FontSize
	d.labels = categoryLabels{every: 1}
	for _, text := range d.chart.Categories {
		d.labels.width = max(d.labels.width, d.TextWidth(text))
	}
	switch {
	case d.labels.width+em/2 <= d.slot():
	case d.chart.HasTimeAxis:
		d.labels.twoLines = true
		d.labels.width = 0
		for _, text := range d.chart.Categories {
			first, second := splitLastWord(text)
			d.labels.width = max(d.labels.width, d.TextWidth(first), d.TextWidth(second))
		}
		d.left = max(d.left, d.labels.width/2)
		d.labels.every = int(math.Ceil((d.labels.width + em/2) / d.slot()))
	default:
		d.labels.slanted = true
		d.labels.width = min(d.labels.width, maxSlantedLabel*em)
		d.labels.angle = 90
		if d.slot() >= 1.8*em {
			d.labels.angle = 45
			first := min(d.TextWidth(d.chart.Categories[0]), d.labels.width)
			reach := max(first-d.slot()/2, d.labels.width-1.5*d.slot())
			d.left = max(d.left, reach*math.Sqrt2/2+em)
		}
	}
}

func (d *drawer) drawCategoryLabels() {
	em := d.FontSize
	for i := 0; i < len(d.chart.Categories); i += d.labels.every {
		text := d.chart.Categories[i]
		switch x := d.center(i); {
		case text == "":
		case d.labels.slanted:
			d.addLabel(x+0.3*em, d.y+0.8*em, d.fit(text, d.labels.width), AnchorEnd, d.labels.angle)
			// Upright labels shrink until they no longer overlap.
			d.Drawing.Texts[len(d.Drawing.Texts)-1].Size = min(em, d.slot())
		case !d.labels.twoLines:
			d.addLabel(x, d.y+1.4*em, text, AnchorMiddle, 0)
		case x+d.labels.width/2 <= d.Width:
			first, second := splitLastWord(text)
			d.addLabel(x, d.y+1.4*em, first, AnchorMiddle, 0)
			if second != "" {
				d.addLabel(x, d.y+2.6*em, second, AnchorMiddle, 0)
			}
		}
	}
	if d.labels.twoLines {
		d.y += 1.2 * em
	}
	d.y += 1.6*em + d.labels.width*math.Sin(d.labels.angle*math.Pi/180)
}

func splitLastWord(text string) (rest, last string) {
	if space := strings.LastIndexByte(text, ' '); space > 0 {
		return text[:space], text[space+1:]
	}
	return text, ""
}

// fit cuts text short with an ellipsis if it is wider than width.
func (d *drawer) fit(text string, width float64) string {
	for runes := []rune(text); len(runes) > 1 && d.TextWidth(text) > width; {
		runes = runes[:len(runes)-1]
		text = string(runes) + "…"
	}
	return text
}

// drawNote draws the chart's note, wrapped to its width.
func (d *drawer) drawNote() {
	line := ""
	endLine := func() {
		d.addLabel(0, d.y+0.5*d.FontSize, line, AnchorStart, 0)
		d.y += 1.4 * d.FontSize
		line = ""
	}
	for word := range strings.FieldsSeq(d.chart.Note) {
		if line != "" && d.TextWidth(line+" "+word) > d.Width {
			endLine()
		}
		line = strings.TrimSpace(line + " " + word)
	}
	endLine()
}
