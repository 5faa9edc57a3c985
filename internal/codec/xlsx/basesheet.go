package xlsx

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
)

// baseSheet is a worksheet before the export's rows are written into it: either a sheet
// of the template or a blank one.
type baseSheet struct {
	// document has an empty sheetData element, whose content is kept in rows.
	document
	rows    []baseRow
	columns []columnRange
	// path is empty for a blank sheet.
	path      string
	relations document
	// tables are the ranges of its Excel tables, and headers are their header rows.
	tables, headers []cellRange
	// links counts its hyperlinks. No id of its relations starts with linkPrefix.
	links      int
	linkPrefix string
}

type baseRow struct {
	node
	number int
}

// columnRange is a range of columns that share a width and a style.
type columnRange struct {
	node
	from, to int
}

func blankBaseSheet() *baseSheet {
	return &baseSheet{
		document:  document{element("worksheet", "xmlns", mainNamespace, "xmlns:r", relationNamespace), nodes{element("sheetData")}},
		relations: relationsOf(), linkPrefix: "link",
	}
}

func readBaseSheet(path string, sheet, relations document) (*baseSheet, error) {
	if sheet.index("sheetData") < 0 {
		return nil, errors.New("it has no sheetData")
	}
	f := &baseSheet{document: sheet, path: path, relations: relations, links: len(sheet.find("hyperlinks").children()), linkPrefix: "link"}
	for slices.ContainsFunc(relations.nodes, func(n node) bool { return strings.HasPrefix(n.attr("Id"), f.linkPrefix) }) {
		f.linkPrefix += "_"
	}
	for _, run := range sheet.find("cols").children() {
		f.columns = append(f.columns, columnRange{run, run.intAttr("min"), run.intAttr("max")})
	}
	number := 0
	for _, row := range sheet.find("sheetData").children() {
		if row.attr("r") != "" && row.intAttr("r") <= number {
			return nil, fmt.Errorf("its rows are out of order after row %d", number)
		}
		number = max(number+1, row.intAttr("r"))
		f.rows = append(f.rows, baseRow{readRow(row, number), number})
	}
	f.root = f.root.withAttr("xmlns:r", relationNamespace)
	f.nodes = f.except(func(n node) bool { return n.is("dimension") }).upsert(sheetOrder, element("sheetData"))
	return f, nil
}

// readRow gives every cell a reference, and drops the cached results of formulas. They come
// from the template's data, and some readers would show them rather than compute new ones.
func readRow(row node, number int) node {
	cells := row.children().except(func(n node) bool { return !n.is("c") })
	at := cellRef{0, number}
	for i, cell := range cells {
		stated, _ := parseRef(cell.attr("r"))
		at.column = max(at.column+1, stated.column)
		cells[i] = cell.withAttr("r", at.String())
		if formulaOf(cell).name != "" {
			cells[i] = cells[i].withoutAttr("t").withChildren(formulaOf(cell))
		}
	}
	return row.withoutAttr("spans").withAttr("r", strconv.Itoa(number)).withChildren(cells...)
}

// formulaOf returns a cell's formula element, or the zero node if it has none.
func formulaOf(cell node) node {
	if strings.Contains(cell.inner, "f") {
		if content := cell.children(); content.index("f") >= 0 {
			return content.find("f")
		}
	}
	return node{}
}

func (s *baseSheet) column(position int) node {
	for _, run := range s.columns {
		if run.from <= position && position <= run.to {
			return run.node
		}
	}
	return node{name: "col"}
}

func (s *baseSheet) columnStyle(position int) int { return s.column(position).intAttr("style") }

// writeStart writes the parts before the sheet's data, and its first rows.
func (s *baseSheet) writeStart(out *archive, parts nodes, rows []baseRow) {
	out.writeString(declaration + s.root.startTag() + joinNodes(parts[:parts.index("sheetData")]) + "<sheetData>")
	for _, row := range rows {
		out.writeString(row.String())
	}
}

// writeEnd writes the sheet's last rows, and calls write for each element after them.
func (s *baseSheet) writeEnd(out *archive, parts nodes, rows []baseRow, write func(node)) {
	for _, row := range rows {
		out.writeString(row.String())
	}
	out.writeString("</sheetData>")
	for _, n := range parts[parts.index("sheetData")+1:] {
		write(n)
	}
	out.writeString(s.root.endTag())
}

// writeUnfilled writes a sheet of the template that gets no rows.
func (s *baseSheet) writeUnfilled(out *archive) {
	out.createPart(s.path)
	s.writeStart(out, s.nodes, nil)
	s.writeEnd(out, s.nodes, s.rows, func(n node) { out.writeString(n.String()) })
	if len(s.relations.nodes) > 0 {
		out.writePart(relationsPath(s.path), s.relations.String())
	}
}

// openTemplateRow opens a row that also exists in the template. The template's cells beside
// the first width columns are kept, and those columns take the styles of the cells they replace.
func (s *sheet) openTemplateRow(row baseRow, width int) {
	s.buf = append(s.buf, row.startTag()...)
	if isTrue(row.attr("customFormat")) {
		for i := range width {
			s.columns[i].setBaseStyle(row.intAttr("s"))
		}
	}
	var right nodes
	for _, cell := range row.children() {
		at, _ := parseRef(cell.attr("r"))
		switch i := at.column - s.start.column; {
		case i < 0:
			s.buf = append(s.buf, cell.String()...)
		case i >= width:
			right = append(right, cell)
		default:
			s.replaceTemplateCell(&s.columns[i], cell)
		}
	}
	s.rowSuffix = joinNodes(right) + row.endTag()
}

func (s *sheet) replaceTemplateCell(c *column, cell node) {
	c.setBaseStyle(cell.intAttr("s"))
	formula := formulaOf(cell)
	if formula.name == "" {
		return
	}
	s.warn(warnOverwritten, c.Name, s.exportRow)
	// The other cells of a shared or array formula only refer to this cell.
	if shared := parseRange(formula.attr("ref")); shared.from != shared.to {
		s.workbook.out.fail(spec.Errorf(spec.CodeValueRejected, "the rows reach %s of the template, which holds the formula of %s", cell.attr("r"), shared).
			WithHint("move that formula above or beside the rows, or export fewer"))
	}
}
