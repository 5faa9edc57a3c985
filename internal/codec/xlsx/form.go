package xlsx

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
)

// form is a worksheet before it is filled: one of a template, or a blank one.
type form struct {
	// document has an empty sheetData; rows are its content.
	document
	rows    []formRow
	columns []formColumns
	// path is empty for a blank one.
	path      string
	relations document
	// tables are the areas of its Excel tables, and headers their header rows.
	tables, headers []area
	// links is how many it has, and linkPrefix starts the id of none of its relations.
	links      int
	linkPrefix string
}

type formRow struct {
	node
	number int
}

// formColumns is a run of columns of one width and style.
type formColumns struct {
	node
	from, to int
}

func blankForm() *form {
	return &form{
		document:  document{element("worksheet", "xmlns", mainSpace, "xmlns:r", relationSpace), nodes{element("sheetData")}},
		relations: relationsOf(), linkPrefix: "link",
	}
}

func readForm(path string, sheet, relations document) (*form, error) {
	if sheet.index("sheetData") < 0 {
		return nil, errors.New("it has no sheetData")
	}
	f := &form{document: sheet, path: path, relations: relations, links: len(sheet.find("hyperlinks").children()), linkPrefix: "link"}
	for slices.ContainsFunc(relations.nodes, func(n node) bool { return strings.HasPrefix(n.get("Id"), f.linkPrefix) }) {
		f.linkPrefix += "_"
	}
	for _, run := range sheet.find("cols").children() {
		f.columns = append(f.columns, formColumns{run, run.number("min"), run.number("max")})
	}
	number := 0
	for _, row := range sheet.find("sheetData").children() {
		if row.get("r") != "" && row.number("r") <= number {
			return nil, fmt.Errorf("its rows are out of order after row %d", number)
		}
		number = max(number+1, row.number("r"))
		f.rows = append(f.rows, formRow{readRow(row, number), number})
	}
	f.root = f.root.with("xmlns:r", relationSpace)
	f.nodes = f.except(func(n node) bool { return n.is("dimension") }).put(sheetOrder, element("sheetData"))
	return f, nil
}

// readRow gives every cell its place, and drops the results of formulas: they are of
// the template's data, and some readers would show them rather than compute new ones.
func readRow(row node, number int) node {
	cells := row.children().except(func(n node) bool { return !n.is("c") })
	at := ref{0, number}
	for i, cell := range cells {
		stated, _ := parseRef(cell.get("r"))
		at.column = max(at.column+1, stated.column)
		cells[i] = cell.with("r", at.String())
		if formulaOf(cell).name != "" {
			cells[i] = cells[i].without("t").holding(formulaOf(cell))
		}
	}
	return row.without("spans").with("r", strconv.Itoa(number)).holding(cells...)
}

// formulaOf returns the zero node for a cell that has none.
func formulaOf(cell node) node {
	if strings.Contains(cell.inner, "f") {
		if content := cell.children(); content.index("f") >= 0 {
			return content.find("f")
		}
	}
	return node{}
}

func (f *form) column(position int) node {
	for _, run := range f.columns {
		if run.from <= position && position <= run.to {
			return run.node
		}
	}
	return node{name: "col"}
}

func (f *form) columnStyle(position int) int { return f.column(position).number("style") }

// writeHead writes the parts before the sheet's data, and its first rows.
func (f *form) writeHead(out *archive, parts nodes, rows []formRow) {
	out.text(declaration + f.root.open() + join(parts[:parts.index("sheetData")]) + "<sheetData>")
	for _, row := range rows {
		out.text(row.String())
	}
}

// writeTail writes the sheet's last rows, and has write do the parts after them.
func (f *form) writeTail(out *archive, parts nodes, rows []formRow, write func(node)) {
	for _, row := range rows {
		out.text(row.String())
	}
	out.text("</sheetData>")
	for _, n := range parts[parts.index("sheetData")+1:] {
		write(n)
	}
	out.text(f.root.end())
}

// writeUnfilled writes a sheet of the template that gets no rows.
func (f *form) writeUnfilled(out *archive) {
	out.create(f.path)
	f.writeHead(out, f.nodes, nil)
	f.writeTail(out, f.nodes, f.rows, func(n node) { out.text(n.String()) })
	if len(f.relations.nodes) > 0 {
		out.put(relationsPath(f.path), f.relations.String())
	}
}

// overlay opens a row that the form has too. It keeps the cells to the left and the
// right of the first width columns, and gives those the styles of the cells they replace.
func (s *sheet) overlay(row formRow, width int) {
	s.buf = append(s.buf, row.open()...)
	if isTrue(row.get("customFormat")) {
		for i := range width {
			s.columns[i].rebase(row.node.number("s"))
		}
	}
	var right nodes
	for _, cell := range row.children() {
		at, _ := parseRef(cell.get("r"))
		switch i := at.column - s.start.column; {
		case i < 0:
			s.buf = append(s.buf, cell.String()...)
		case i >= width:
			right = append(right, cell)
		default:
			s.replace(&s.columns[i], cell)
		}
	}
	s.after = join(right) + row.end()
}

func (s *sheet) replace(c *column, cell node) {
	c.rebase(cell.number("s"))
	formula := formulaOf(cell)
	if formula.name == "" {
		return
	}
	s.warn(warnOverwritten, c.Name, s.number)
	// The other cells of a shared or array formula hold no more than a pointer to this one.
	if shared := parseArea(formula.get("ref")); shared.from != shared.to {
		s.book.out.fail(spec.Errorf(spec.CodeValueRejected, "the rows reach %s of the template, which holds the formula of %s", cell.get("r"), shared).
			WithHint("move that formula above or beside the rows, or export fewer"))
	}
}
