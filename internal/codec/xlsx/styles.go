package xlsx

import (
	"cmp"
	"slices"
	"strconv"
)

const (
	stylesOrder = "numFmts fonts fills borders cellStyleXfs cellXfs"
	linkColor   = "FF0563C1"
	borderColor = "FF8A94A3"
	// firstFormatID is the first number format id that Excel does not reserve.
	firstFormatID = 164
)

// cellStyle is one of the template's cell styles, by its index, plus the changes to make to it.
type cellStyle struct {
	base   int
	format string
	font   font
	fill   string
	// bottomBorder draws a line under the cell.
	bottomBorder bool
	align        string
	indent       int
	// total makes the base style's font bold. A cell without borders also gets a line above it.
	total bool
}

// font has the face of the base style, and its size too if size is 0.
type font struct {
	bold, italic, underline bool
	size                    float64
	color                   string
}

// styles holds the template's styles, followed by those that the export's cells added.
type styles struct {
	formats, fonts, fills, borders, cells nodes
	attributes                            map[cellStyle]string
}

func readStyles(d document) styles {
	list := func(name string) nodes { return slices.Clip(d.find(name).children()) }
	return styles{formats: list("numFmts"), fonts: list("fonts"), fills: list("fills"), borders: list("borders"), cells: list("cellXfs")}
}

// hasFormat reports whether a style of the template says how to show numbers.
func (s *styles) hasFormat(base int) bool {
	return base > 0 && base < len(s.cells) && s.cells[base].intAttr("numFmtId") != 0
}

// attribute returns the s attribute that gives a cell a style, adding the style if it is new.
func (s *styles) attribute(l cellStyle) string {
	if l.base < 0 || l.base >= len(s.cells) {
		l.base = 0
	}
	if l == (cellStyle{}) {
		return ""
	}
	if s.attributes[l] == "" {
		index := strconv.Itoa(l.base)
		if l != (cellStyle{base: l.base}) {
			index = add(&s.cells, s.derive(l))
		}
		s.attributes[l] = ` s="` + index + `"`
	}
	return s.attributes[l]
}

// add appends an item to a list, and returns its index.
func add(list *nodes, item node) string {
	*list = append(*list, item)
	return strconv.Itoa(len(*list) - 1)
}

func (s *styles) derive(l cellStyle) node {
	xf := s.cells[l.base]
	if l.format != "" {
		xf = xf.withAttr("numFmtId", s.formatID(l.format)).withAttr("applyNumberFormat", "1")
	}
	baseFont := s.fonts[min(max(xf.intAttr("fontId"), 0), len(s.fonts)-1)]
	switch {
	case l.total:
		bold := baseFont.withChildren(baseFont.children().upsert("b", element("b"))...)
		xf = xf.withAttr("fontId", add(&s.fonts, bold)).withAttr("applyFont", "1")
	case l.font != (font{}):
		xf = xf.withAttr("fontId", add(&s.fonts, l.font.toNode(baseFont.children()))).withAttr("applyFont", "1")
	}
	if l.fill != "" {
		// Excel ignores what the first two fills say.
		for len(s.fills) < 2 {
			add(&s.fills, element("fill").withChildren(element("patternFill", "patternType", "none")))
		}
		solid := element("patternFill", "patternType", "solid").withChildren(element("fgColor", "rgb", l.fill))
		xf = xf.withAttr("fillId", add(&s.fills, element("fill").withChildren(solid))).withAttr("applyFill", "1")
	}
	switch {
	case l.bottomBorder:
		xf = s.withRule(xf, "bottom")
	case l.total && xf.intAttr("borderId") == 0:
		xf = s.withRule(xf, "top")
	}
	if l.align != "" {
		alignment := element("alignment", "horizontal", l.align, "indent", strconv.Itoa(l.indent))
		xf = xf.withChildren(xf.children().upsert("alignment", alignment)...).withAttr("applyAlignment", "1")
	}
	return xf
}

// withRule returns a cell style whose only border is a thin line on one side.
func (s *styles) withRule(xf node, side string) node {
	sides := nodes{element("left"), element("right"), element("top"), element("bottom"), element("diagonal")}
	sides[sides.index(side)] = element(side, "style", "thin").withChildren(element("color", "rgb", borderColor))
	return xf.withAttr("borderId", add(&s.borders, element("border").withChildren(sides...))).withAttr("applyBorder", "1")
}

func (s *styles) formatID(code string) string {
	id := firstFormatID
	for _, format := range s.formats {
		if format.attr("formatCode") == code {
			return format.attr("numFmtId")
		}
		id = max(id, format.intAttr("numFmtId")+1)
	}
	add(&s.formats, element("numFmt", "numFmtId", strconv.Itoa(id), "formatCode", code))
	return strconv.Itoa(id)
}

func (f font) toNode(base nodes) node {
	n := element("font")
	for i, on := range []bool{f.bold, f.italic, f.underline} {
		if on {
			n = n.appendChildren(element("biu"[i : i+1]))
		}
	}
	size := cmp.Or(base.find("sz").attr("val"), "11")
	if f.size > 0 {
		size = strconv.FormatFloat(f.size, 'f', -1, 64)
	}
	n = n.appendChildren(element("sz", "val", size))
	if f.color != "" {
		n = n.appendChildren(element("color", "rgb", f.color))
	}
	return n.appendChildren(element("name", "val", cmp.Or(base.find("name").attr("val"), "Calibri")))
}

// mergeInto returns the template's style sheet with these styles in it.
func (s *styles) mergeInto(d document) document {
	for name, list := range map[string]nodes{"numFmts": s.formats, "fonts": s.fonts, "fills": s.fills, "borders": s.borders, "cellXfs": s.cells} {
		if len(list) > 0 {
			d.nodes = d.upsert(stylesOrder, d.find(name).withChildren(list...).withAttr("count", strconv.Itoa(len(list))))
		}
	}
	return d
}
