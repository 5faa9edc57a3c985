package xlsx

import (
	"slices"
	"strconv"
)

const (
	sheetOrder = `sheetPr dimension sheetViews sheetFormatPr cols sheetData sheetCalcPr sheetProtection protectedRanges scenarios
		autoFilter sortState dataConsolidate customSheetViews mergeCells phoneticPr conditionalFormatting dataValidations
		hyperlinks printOptions pageMargins pageSetup headerFooter drawing`
	// maxFrozenRows leaves a small window room to scroll.
	maxFrozenRows = 20
	// A new sheet up to this many characters wide is printed one page wide in that orientation.
	portraitWidth, landscapeWidth = 100, 280
)

// hasAutoFilter reports whether the header gets a filter. A sheet can have only one, and
// it must not overlap an Excel table, which has its own.
func (s *sheet) hasAutoFilter() bool {
	return s.AutoFilter && s.IncludeHeaders && len(s.columns) > 0 && s.base.index("autoFilter") < 0 &&
		!slices.ContainsFunc(s.base.tables, s.span(s.headerRow(), maxRows).overlaps)
}

// orientation returns the page orientation for a new sheet, or "" if the sheet should not
// be fitted to a page.
func (s *sheet) orientation() string {
	total := float64(s.start.column-1) * minWidth
	for i := range s.columns {
		total += s.width(&s.columns[i])
	}
	switch {
	case s.base.path != "", total > landscapeWidth:
		return ""
	case total > portraitWidth, s.drawing != nil && s.drawing.at.column > s.start.column:
		return "landscape"
	}
	return "portrait"
}

// writeStart writes all that comes before the table's first row.
func (s *sheet) writeStart() {
	parts := s.base.nodes
	if s.orientation() != "" {
		parts = parts.upsert(sheetOrder, element("sheetPr").withChildren(element("pageSetUpPr", "fitToPage", "1")))
	}
	if s.FreezeHeader && s.IncludeHeaders && s.headerRow() <= maxFrozenRows {
		parts = parts.upsert(sheetOrder, freezeTopRows(parts.find("sheetViews"), s.headerRow()))
	}
	if len(s.columns) > 0 {
		parts = parts.upsert(sheetOrder, element("cols").withChildren(s.sizedColumns()...))
	}
	s.workbook.out.createPart(s.path)
	above, _ := slices.BinarySearchFunc(s.base.rows, s.start.row, func(r baseRow, row int) int { return r.number - row })
	s.base.writeStart(s.workbook.out, parts, s.base.rows[:above])
}

// freezeTopRows freezes the top rows of the first view, unless the view has panes already.
func freezeTopRows(views node, rows int) node {
	list := views.children()
	if len(list) == 0 {
		list = nodes{element("sheetView", "workbookViewId", "0")}
	}
	if list[0].children().index("pane") < 0 {
		list[0] = list[0].withChildren(element("pane",
			"ySplit", strconv.Itoa(rows), "topLeftCell", cellRef{1, rows + 1}.String(), "activePane", "bottomLeft", "state", "frozen"))
	}
	return views.withChildren(list...)
}

// sizedColumns merges the table's columns into the base sheet's column ranges. A custom
// width in the template is kept, unless the spec sets a width.
func (s *sheet) sizedColumns() nodes {
	run := func(n node, from, to int) node {
		return n.withAttr("min", strconv.Itoa(from)).withAttr("max", strconv.Itoa(to))
	}
	var left, middle, right nodes
	first := s.start.column
	last := s.start.column + len(s.columns) - 1
	for _, own := range s.base.columns {
		if own.from < first {
			left = append(left, run(own.node, own.from, min(own.to, first-1)))
		}
		if own.to > last {
			right = append(right, run(own.node, max(own.from, last+1), own.to))
		}
	}
	for i := range s.columns {
		c := &s.columns[i]
		n := s.base.column(c.position)
		if c.Style.Width > 0 || !isTrue(n.attr("customWidth")) {
			n = n.withAttr("width", strconv.FormatFloat(s.width(c), 'f', -1, 64)).withAttr("customWidth", "1")
		}
		middle = append(middle, run(n, c.position, c.position))
	}
	return slices.Concat(left, middle, right)
}

func isTrue(value string) bool { return value == "1" || value == "true" }

// writeEnd writes all that comes after the table's last row.
func (s *sheet) writeEnd() {
	parts := s.base.upsert(sheetOrder, s.base.find("hyperlinks"))
	if s.hasAutoFilter() {
		parts = parts.upsert(sheetOrder, element("autoFilter", "ref", s.filterArea().String()))
	}
	if orientation := s.orientation(); orientation != "" {
		parts = parts.upsert(sheetOrder, element("pageSetup", "orientation", orientation, "fitToHeight", "0"))
	}
	if s.drawing != nil {
		parts = parts.upsert(sheetOrder, element("drawing", "r:id", drawingRelationID))
	}
	out := s.workbook.out
	s.base.writeEnd(out, parts, s.remainingRows, func(n node) {
		switch {
		case n.is("hyperlinks"):
			s.writeLinks(n)
		case n.is("mergeCells"):
			// A merged cell would hide all of its values but one.
			if kept := n.children().except(func(m node) bool { return parseRange(m.attr("ref")).overlaps(s.filledArea()) }); len(kept) > 0 {
				out.writeString(n.withoutAttr("count").withChildren(kept...).String())
			}
		default:
			out.writeString(n.String())
		}
	})
}
