package xlsx

import (
	"cmp"
	"io"
	"strconv"
	"time"
)

// Grid writes a plain workbook in flat memory, in which each cell has its own type and number format.
// It is for files that people fill in or correct. Its methods return the first error so far.
type Grid struct {
	options GridOptions
	book    *workbookWriter
	err     error

	// These fields describe the open sheet. columns is nil if there is none.
	columns []GridColumn
	row     int
	buf     []byte
	// lists are the choices of all drop-down lists so far.
	lists [][]string
	names []string
}

// GridOptions say how a workbook's cells are to be read.
type GridOptions struct {
	// Timezone, unless empty, is recorded as TimezoneProperty.
	Timezone  string
	Epoch1904 bool
	// Uncalculated marks the workbook as one that no spreadsheet has saved, as an export is.
	Uncalculated bool
}

// GridColumn describes a whole column, including the rows that people add later.
type GridColumn struct {
	Header string
	// IsText makes a spreadsheet keep what is typed, such as 007, as text.
	IsText bool
	// Width is in characters. With 0 it fits the header.
	Width int
	// Choices fill a drop-down list, and Note is shown while a cell of the column is selected.
	Choices []string
	Note    string
}

// CellKind is the type of a GridCell.
type CellKind uint8

// The text of a NumberCell is plain digits, that of a TimeCell a serial, and that of a BoolCell true or false.
const (
	EmptyCell CellKind = iota
	TextCell
	NumberCell
	TimeCell
	BoolCell
	ErrorCell
)

// GridCell is one value. Format is the number format of a NumberCell or a TimeCell.
type GridCell struct {
	Kind   CellKind
	Text   []byte
	Format string
}

const (
	textFormat = "@"
	// maxGridStyles keeps a workbook well below the number of styles that Excel opens.
	maxGridStyles = 2000
)

// NewGrid starts a workbook, which needs at least one sheet.
func NewGrid(w io.Writer, options GridOptions) *Grid {
	g := &Grid{options: options}
	template, err := blankTemplate()
	if err == nil {
		template, err = template.withTimezone(options.Timezone)
	}
	if err != nil {
		g.err = err
		return g
	}
	g.book = &workbookWriter{template: template, styles: template.styles, out: newArchive(w, time.Time{})}
	g.book.styles.attributes = map[cellStyle]string{}
	template.copyParts(g.book.out)
	return g
}

// StartSheet ends the open sheet, and starts another with its header.
func (g *Grid) StartSheet(name string, columns []GridColumn) error {
	if g.err != nil {
		return g.err
	}
	g.endSheet()
	g.names = append(g.names, uniqueSheetName(name, append([]string{listSheetName}, g.names...)))
	g.columns = columns
	var widths nodes
	header := make([]GridCell, len(columns))
	for i, c := range columns {
		position := strconv.Itoa(i + 1)
		width := cmp.Or(c.Width, min(max(utf16Len(c.Header)+4, 18), 60))
		col := element("col", "min", position, "max", position, "width", strconv.Itoa(width), "customWidth", "1")
		if c.IsText {
			col = col.withAttr("style", g.textStyleIndex())
		}
		widths = append(widths, col)
		header[i] = GridCell{Kind: TextCell, Text: []byte(c.Header)}
	}
	pane := element("pane", "ySplit", "1", "topLeftCell", "A2", "activePane", "bottomLeft", "state", "frozen")
	views := element("sheetViews").withChildren(element("sheetView", "workbookViewId", "0").withChildren(pane))
	g.openSheetPart(views.String() + element("cols").withChildren(widths...).String())
	return g.writeCells(header, cellStyle{font: font{bold: true}, fill: "FFE4E9F0", bottomBorder: true})
}

// textStyleIndex returns the index of the style of text columns.
func (g *Grid) textStyleIndex() string {
	attribute := g.book.styles.attribute(cellStyle{format: textFormat})
	return attribute[len(` s="`) : len(attribute)-1]
}

func (g *Grid) openSheetPart(beforeRows string) {
	g.row = 0
	g.book.out.createPart("xl/" + gridSheetPath(len(g.names)))
	g.book.out.writeString(declaration + element("worksheet", "xmlns", mainNamespace).startTag() + beforeRows + "<sheetData>")
}

func gridSheetPath(number int) string { return "worksheets/sheet" + strconv.Itoa(number) + ".xml" }

// WriteRow adds a row to the open sheet. Cells beyond a sheet's last column are left out.
func (g *Grid) WriteRow(cells []GridCell) error { return g.writeCells(cells, cellStyle{}) }

func (g *Grid) writeCells(cells []GridCell, style cellStyle) error {
	if g.err != nil {
		return g.err
	}
	g.row++
	g.buf = append(g.buf[:0], `<row r="`+strconv.Itoa(g.row)+`">`...)
	for i, cell := range cells[:min(len(cells), maxColumns)] {
		if cell.Kind == EmptyCell {
			continue
		}
		style.format = g.formatOf(i, cell)
		g.buf = append(g.buf, `<c r="`+cellRef{i + 1, g.row}.String()+`"`+g.book.styles.attribute(style)...)
		g.buf = appendGridValue(g.buf, cell)
	}
	g.book.out.write(append(g.buf, "</row>"...))
	return g.book.out.err
}

func (g *Grid) formatOf(column int, cell GridCell) string {
	isUsable := cell.Format != "" && len(g.book.styles.cells) < maxGridStyles && checkNumberFormat(cell.Format) == nil
	switch {
	case cell.Kind == TextCell && column < len(g.columns) && g.columns[column].IsText:
		return textFormat
	case isUsable:
		return cell.Format
	case cell.Kind == TimeCell:
		return timestampFormat.format()
	default:
		return ""
	}
}

// appendGridValue appends the rest of a cell whose tag is still open.
func appendGridValue(dst []byte, cell GridCell) []byte {
	switch {
	case cell.Kind == TextCell:
		dst, _ = appendInline(dst, truncateToCell(cell.Text))
		return dst
	case cell.Kind == ErrorCell:
		return append(dst, ` t="e"><v>#N/A</v></c>`...)
	case cell.Kind == BoolCell && string(cell.Text) == "true":
		return append(dst, ` t="b"><v>1</v></c>`...)
	case cell.Kind == BoolCell:
		return append(dst, ` t="b"><v>0</v></c>`...)
	default:
		return append(dst, "><v>"+escapeXML(string(cell.Text))+"</v></c>"...)
	}
}

func (g *Grid) endSheet() {
	if g.columns != nil {
		g.book.out.writeString("</sheetData>" + g.validations() + "</worksheet>")
	}
	g.columns = nil
}

// Close ends the file.
func (g *Grid) Close() error {
	if g.err != nil {
		return g.err
	}
	g.endSheet()
	g.writeListSheet()
	t := g.book.template
	var entries nodes
	for i, name := range g.names {
		id := unusedRelationID(t.relations)
		entry := element("sheet", "name", escapeName(name), "sheetId", strconv.Itoa(i+1), "r:id", id)
		if name == listSheetName {
			entry = entry.withAttr("state", "hidden")
		}
		entries = append(entries, entry)
		t.relations.nodes = append(t.relations.nodes, relation(id, "worksheet", gridSheetPath(i+1)))
		t.types.nodes = append(t.types.nodes, contentTypeOverride("xl/"+gridSheetPath(i+1), "worksheet"))
	}
	workbook := document{element("workbook", "xmlns", mainNamespace, "xmlns:r", relationNamespace), nodes{
		element("workbookPr", "date1904", strconv.FormatBool(g.options.Epoch1904)),
		element("bookViews").withChildren(element("workbookView")),
		element("sheets").withChildren(entries...),
		element("calcPr", "fullCalcOnLoad", strconv.FormatBool(g.options.Uncalculated)),
	}}
	out := g.book.out
	out.writePart(t.stylesPath, g.book.styles.mergeInto(t.styleSheet).String())
	out.writePart(t.workbookPath, workbook.String())
	out.writePart(relationsPath(t.workbookPath), t.relations.String())
	out.writePart(typesPath, t.types.String())
	return out.close()
}
