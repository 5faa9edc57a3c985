package format

import (
	"fmt"
	"html"
	"strings"
	"unicode"

	"github.com/outflow/outflow/internal/codec/report"
)

// These are in pixels, when the chart is shown at its full width.
const (
	svgWidth    = 880
	svgFontSize = 12
)

// appendSVG appends a chart as a figure. It uses presentation attributes, because the page's
// Content-Security-Policy forbids style attributes. A screen reader gets the chart's description,
// and finds the numbers in the table.
func appendSVG(dst []byte, chart *report.Chart) []byte {
	drawing := chart.Draw(report.Canvas{Width: svgWidth, FontSize: svgFontSize, TextWidth: estimateTextWidth})
	description := strings.TrimSpace(chart.Description + ". " + chart.Note)
	dst = fmt.Appendf(dst, "<figure>\n<svg viewBox=\"0 0 %.0f %.0f\" role=\"img\" aria-label=\"%s\">\n",
		drawing.Width, drawing.Height, html.EscapeString(description))
	dst = appendSVGPaths(dst, drawing.Grid)
	for _, r := range drawing.Rects {
		dst = fmt.Appendf(dst, "<rect x=\"%.2f\" y=\"%.2f\" width=\"%.2f\" height=\"%.2f\" fill=\"#%s\"/>\n", r.X, r.Y, r.Width, r.Height, r.Color.Hex())
	}
	dst = appendSVGPaths(dst, drawing.Paths)
	for _, dot := range drawing.Dots {
		dst = fmt.Appendf(dst, "<circle cx=\"%.2f\" cy=\"%.2f\" r=\"%.2f\" fill=\"#%s\"/>\n", dot.X, dot.Y, dot.Radius, dot.Color.Hex())
	}
	for _, text := range drawing.Texts {
		dst = appendSVGText(dst, text)
	}
	return append(dst, "</svg>\n</figure>\n"...)
}

func appendSVGPaths(dst []byte, paths []report.Path) []byte {
	for _, path := range paths {
		dst = fmt.Appendf(dst, `<polyline fill="none" stroke="#%s" stroke-width="%.2f" stroke-linejoin="round" points="`, path.Color.Hex(), path.Width)
		for _, point := range path.Points {
			dst = fmt.Appendf(dst, "%.2f,%.2f ", point.X, point.Y)
		}
		dst = append(dst[:len(dst)-1], "\"/>\n"...)
	}
	return dst
}

func appendSVGText(dst []byte, text report.Text) []byte {
	anchors := [...]string{report.AnchorStart: "start", report.AnchorMiddle: "middle", report.AnchorEnd: "end"}
	dst = fmt.Appendf(dst, `<text x="%.2f" y="%.2f" font-size="%.1f" fill="#%s" text-anchor="%s"`,
		text.X, text.Y, text.Size, text.Color.Hex(), anchors[text.Anchor])
	if text.Bold {
		dst = append(dst, ` font-weight="600"`...)
	}
	if text.Angle != 0 {
		dst = fmt.Appendf(dst, ` transform="rotate(%.0f %.2f %.2f)"`, -text.Angle, text.X, text.Y)
	}
	return fmt.Appendf(dst, ">%s</text>\n", html.EscapeString(text.Text))
}

// estimateTextWidth errs on the wide side, since the reader's browser chooses the font.
func estimateTextWidth(text string) float64 {
	ems := 0.0
	for _, r := range text {
		switch {
		case r >= '\u2e80', strings.ContainsRune("mwMW@%…", r):
			ems++
		case strings.ContainsRune(" .,:;'·()-iljtfrI", r):
			ems += 0.38
		case unicode.IsUpper(r):
			ems += 0.74
		default:
			ems += 0.64
		}
	}
	return ems * svgFontSize
}
