package xlsx

import (
	"slices"
	"strconv"
)

const (
	sheetOrder = `sheetPr dimension sheetViews sheetFormatPr cols sheetData sheetCalcPr sheetProtection protectedRanges scenarios
		autoFilter sortState dataConsolidate customSheetViews mergeCells phoneticPr conditionalFormatting dataValidations
		hyperlinks printOptions pageMargins pageSetup`
	// mostFrozenRows leaves a small window room to scroll.
	mostFrozenRows = 20
	// A new sheet of up to so many characters is printed one page wide, upright or on its side.
	portraitWidth, landscapeWidth = 100, 280
)

// filtered reports whether the header gets a filter. A sheet has room for one, and
// none may overlap a table, which has its own.
func (s *sheet) filtered() bool {
	return s.AutoFilter && s.IncludeHeaders && len(s.columns) > 0 && s.form.index("autoFilter") < 0 &&
		!slices.ContainsFunc(s.form.tables, s.span(s.headerRow(), maxRows).overlaps)
}

// orientation returns how a new sheet fits the width of a page, or "" if it should not.
func (s *sheet) orientation() string {
	total := float64(s.start.column-1) * leastWidth
	for i := range s.columns {
		total += s.width(&s.columns[i])
	}
	switch {
	case s.form.path != "", total > landscapeWidth:
		return ""
	case total > portraitWidth:
		return "landscape"
	}
	return "portrait"
}

// writeHead writes all that comes before the table's first row.
func (s *sheet) writeHead() {
	parts := s.form.nodes
	if s.orientation() != "" {
		parts = parts.put(sheetOrder, element("sheetPr").holding(element("pageSetUpPr", "fitToPage", "1")))
	}
	if s.FreezeHeader && s.IncludeHeaders && s.headerRow() <= mostFrozenRows {
		parts = parts.put(sheetOrder, frozen(parts.find("sheetViews"), s.headerRow()))
	}
	if len(s.columns) > 0 {
		parts = parts.put(sheetOrder, element("cols").holding(s.sizedColumns()...))
	}
	s.book.out.create(s.path)
	above, _ := slices.BinarySearchFunc(s.form.rows, s.start.row, func(r formRow, row int) int { return r.number - row })
	s.form.writeHead(s.book.out, parts, s.form.rows[:above])
}

// frozen keeps the top rows in sight, unless the view has panes already.
func frozen(views node, rows int) node {
	list := views.children()
	if len(list) == 0 {
		list = nodes{element("sheetView", "workbookViewId", "0")}
	}
	if list[0].children().index("pane") < 0 {
		list[0] = list[0].holding(element("pane",
			"ySplit", strconv.Itoa(rows), "topLeftCell", ref{1, rows + 1}.String(), "activePane", "bottomLeft", "state", "frozen"))
	}
	return views.holding(list...)
}

// sizedColumns returns the form's runs of columns with the table's cut out of them. A
// width that the template sets gives way only to one that the spec does.
func (s *sheet) sizedColumns() nodes {
	run := func(n node, from, to int) node {
		return n.with("min", strconv.Itoa(from)).with("max", strconv.Itoa(to))
	}
	var left, middle, right nodes
	first := s.start.column
	last := s.start.column + len(s.columns) - 1
	for _, own := range s.form.columns {
		if own.from < first {
			left = append(left, run(own.node, own.from, min(own.to, first-1)))
		}
		if own.to > last {
			right = append(right, run(own.node, max(own.from, last+1), own.to))
		}
	}
	for i := range s.columns {
		c := &s.columns[i]
		n := s.form.column(c.position)
		if c.Style.Width > 0 || !isTrue(n.get("customWidth")) {
			n = n.with("width", strconv.FormatFloat(s.width(c), 'f', -1, 64)).with("customWidth", "1")
		}
		middle = append(middle, run(n, c.position, c.position))
	}
	return slices.Concat(left, middle, right)
}

func isTrue(value string) bool { return value == "1" || value == "true" }

// writeTail writes all that comes after the table's last row.
func (s *sheet) writeTail() {
	parts := s.form.put(sheetOrder, s.form.find("hyperlinks"))
	if s.filtered() {
		parts = parts.put(sheetOrder, element("autoFilter", "ref", s.filled().String()))
	}
	if orientation := s.orientation(); orientation != "" {
		parts = parts.put(sheetOrder, element("pageSetup", "orientation", orientation, "fitToHeight", "0"))
	}
	out := s.book.out
	s.form.writeTail(out, parts, s.ahead, func(n node) {
		switch {
		case n.is("hyperlinks"):
			s.writeLinks(n)
		case n.is("mergeCells"):
			// A merged cell would hide all of its values but one.
			if kept := n.children().except(func(m node) bool { return parseArea(m.get("ref")).overlaps(s.filled()) }); len(kept) > 0 {
				out.text(n.without("count").holding(kept...).String())
			}
		default:
			out.text(n.String())
		}
	})
}
