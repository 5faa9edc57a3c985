package xlsx

import (
	"cmp"
	"slices"
	"strconv"
)

const (
	stylesOrder = "numFmts fonts fills borders cellStyleXfs cellXfs"
	linkColor   = "FF0563C1"
	ruleColor   = "FF8A94A3"
	// firstFormatID is the first that Excel has not taken for a format of its own.
	firstFormatID = 164
)

// look is one of the template's cell styles, by its index, with what to change in it.
type look struct {
	base   int
	format string
	font   font
	fill   string
	// ruled draws a line under the cell.
	ruled  bool
	align  string
	indent int
}

// font has the face of the base style, and its size too if size is 0.
type font struct {
	bold, italic, underline bool
	size                    float64
	color                   string
}

// styles are the template's, and then those that cells have asked for.
type styles struct {
	formats, fonts, fills, borders, cells nodes
	known                                 map[look]string
}

func readStyles(d document) styles {
	list := func(name string) nodes { return slices.Clip(d.find(name).children()) }
	return styles{formats: list("numFmts"), fonts: list("fonts"), fills: list("fills"), borders: list("borders"), cells: list("cellXfs")}
}

// hasFormat reports whether a style of the template says how to show numbers.
func (s *styles) hasFormat(base int) bool {
	return base > 0 && base < len(s.cells) && s.cells[base].number("numFmtId") != 0
}

// attribute returns what a cell's tag needs to have a look.
func (s *styles) attribute(l look) string {
	if l.base < 0 || l.base >= len(s.cells) {
		l.base = 0
	}
	if l == (look{}) {
		return ""
	}
	if s.known[l] == "" {
		index := strconv.Itoa(l.base)
		if l != (look{base: l.base}) {
			index = add(&s.cells, s.derive(l))
		}
		s.known[l] = ` s="` + index + `"`
	}
	return s.known[l]
}

// add returns the index of a new item.
func add(list *nodes, item node) string {
	*list = append(*list, item)
	return strconv.Itoa(len(*list) - 1)
}

func (s *styles) derive(l look) node {
	xf := s.cells[l.base]
	if l.format != "" {
		xf = xf.with("numFmtId", s.formatID(l.format)).with("applyNumberFormat", "1")
	}
	if l.font != (font{}) {
		base := s.fonts[min(max(xf.number("fontId"), 0), len(s.fonts)-1)]
		xf = xf.with("fontId", add(&s.fonts, l.font.over(base.children()))).with("applyFont", "1")
	}
	if l.fill != "" {
		// Excel ignores what the first two fills say.
		for len(s.fills) < 2 {
			add(&s.fills, element("fill").holding(element("patternFill", "patternType", "none")))
		}
		solid := element("patternFill", "patternType", "solid").holding(element("fgColor", "rgb", l.fill))
		xf = xf.with("fillId", add(&s.fills, element("fill").holding(solid))).with("applyFill", "1")
	}
	if l.ruled {
		rule := element("bottom", "style", "thin").holding(element("color", "rgb", ruleColor))
		border := element("border").holding(element("left"), element("right"), element("top"), rule, element("diagonal"))
		xf = xf.with("borderId", add(&s.borders, border)).with("applyBorder", "1")
	}
	if l.align != "" {
		alignment := element("alignment", "horizontal", l.align, "indent", strconv.Itoa(l.indent))
		xf = xf.holding(xf.children().put("alignment", alignment)...).with("applyAlignment", "1")
	}
	return xf
}

func (s *styles) formatID(code string) string {
	id := firstFormatID
	for _, format := range s.formats {
		if format.get("formatCode") == code {
			return format.get("numFmtId")
		}
		id = max(id, format.number("numFmtId")+1)
	}
	add(&s.formats, element("numFmt", "numFmtId", strconv.Itoa(id), "formatCode", code))
	return strconv.Itoa(id)
}

func (f font) over(base nodes) node {
	n := element("font")
	for i, on := range []bool{f.bold, f.italic, f.underline} {
		if on {
			n = n.adding(element("biu"[i : i+1]))
		}
	}
	size := cmp.Or(base.find("sz").get("val"), "11")
	if f.size > 0 {
		size = strconv.FormatFloat(f.size, 'f', -1, 64)
	}
	n = n.adding(element("sz", "val", size))
	if f.color != "" {
		n = n.adding(element("color", "rgb", f.color))
	}
	return n.adding(element("name", "val", cmp.Or(base.find("name").get("val"), "Calibri")))
}

// into returns the template's part with these styles.
func (s *styles) into(d document) document {
	for name, list := range map[string]nodes{"numFmts": s.formats, "fonts": s.fonts, "fills": s.fills, "borders": s.borders, "cellXfs": s.cells} {
		if len(list) > 0 {
			d.nodes = d.put(stylesOrder, d.find(name).holding(list...).with("count", strconv.Itoa(len(list))))
		}
	}
	return d
}
