package xlsx

import (
	"fmt"
	"path"
	"strconv"
)

const (
	drawingNamespace      = "http://schemas.openxmlformats.org/drawingml/2006/main"
	chartNamespace        = "http://schemas.openxmlformats.org/drawingml/2006/chart"
	sheetDrawingNamespace = "http://schemas.openxmlformats.org/drawingml/2006/spreadsheetDrawing"
	drawingType           = "application/vnd.openxmlformats-officedocument.drawing+xml"
	chartType             = "application/vnd.openxmlformats-officedocument.drawingml.chart+xml"
	drawingRelationID     = "drawing"
	chartSheetName        = "Chart"
)

// A chart's size is in English Metric Units, and its height is a number of rows.
const (
	unitsPerPoint = 12_700
	// A chart is wider than minChartWidth if its categories are names that need more room.
	minChartWidth = 620 * unitsPerPoint
	categoryWidth = 18 * unitsPerPoint
	// rowHeight is LibreOffice's default. Excel's is higher, so the panels overlap in neither.
	rowHeight = 12.75 * unitsPerPoint
	// A chart with one panel is singlePanelRows high, and each of several panels stackedPanelRows.
	singlePanelRows  = 24
	stackedPanelRows = 18
	// maxRowsAboveChart is the last row of a table whose chart is below it. A longer table has its
	// chart on the right, where it is seen without scrolling down.
	maxRowsAboveChart = 30
)

// drawing is the part that places a table's chart on a sheet, as one native chart for each panel.
type drawing struct {
	table *table
	path  string
	// at is the cell under the top left corner.
	at cellRef
}

func (t *table) hasChart() bool { return t.summary != nil && t.summary.collector.Chart() != nil }

// placeChart puts a table's chart on its first sheet, which is about to end, unless that is a
// sheet of the template.
func (ww *workbookWriter) placeChart(s *sheet) {
	if s.continued || s.target != nil || !s.hasChart() {
		return
	}
	at := cellRef{s.start.column, s.row + 1}
	if beside := s.start.column + len(s.columns) + 1; s.row-1 > maxRowsAboveChart && beside < maxColumns {
		at = cellRef{beside, s.firstDataRow()}
	}
	ww.addDrawing(s, s.table, at)
}

// openChartSheets gives a sheet of its own to the chart of each table that fills a sheet of the
// template. The chart then covers none of the template's cells or pictures.
func (ww *workbookWriter) openChartSheets() {
	for _, t := range ww.tables {
		if t.target != nil && t.hasChart() {
			ww.openSheet(&table{name: chartSheetName, start: cellRef{1, 1}}, nil)
			ww.addDrawing(ww.current, t, cellRef{2, 2})
		}
	}
}

func (ww *workbookWriter) addDrawing(s *sheet, charted *table, at cellRef) {
	at.row = min(at.row, maxRows-8*stackedPanelRows)
	s.drawing = &drawing{table: charted, path: ww.newPartPath("drawing"), at: at}
	ww.drawings = append(ww.drawings, s.drawing)
}

// newPartPath returns an unused path for a drawing or a chart, such as xl/charts/chart2.xml.
func (ww *workbookWriter) newPartPath(kind string) string {
	for {
		ww.lastPartNumber++
		name := path.Join(path.Dir(ww.template.workbookPath), kind+"s", kind+strconv.Itoa(ww.lastPartNumber)+".xml")
		if !ww.template.hasPart(name) {
			return name
		}
	}
}

// siblingTarget returns a part's path as seen from another folder beside its own.
func siblingTarget(part string) string {
	return path.Join("..", path.Base(path.Dir(part)), path.Base(part))
}

// writeDrawing writes a drawing and its charts, and returns their content types.
func (ww *workbookWriter) writeDrawing(d *drawing) nodes {
	chart := d.table.summary.collector.Chart()
	rows := singlePanelRows
	if len(chart.Panels) > 1 {
		rows = stackedPanelRows
	}
	width := minChartWidth
	if !chart.HasTimeAxis {
		width = max(width, len(chart.Categories)*categoryWidth)
	}
	types := nodes{element("Override", "PartName", "/"+d.path, "ContentType", drawingType)}
	root := element("xdr:wsDr", "xmlns:xdr", sheetDrawingNamespace, "xmlns:a", drawingNamespace, "xmlns:c", chartNamespace, "xmlns:r", relationNamespace)
	relations := relationsOf()
	for i, panel := range chart.Panels {
		part := ww.newPartPath("chart")
		id := unusedRelationID(relations)
		ww.out.writePart(part, chartPart{d.table, chart, panel}.String())
		types = append(types, element("Override", "PartName", "/"+part, "ContentType", chartType))
		relations.nodes = append(relations.nodes, relation(id, "chart", siblingTarget(part)))
		root.inner += fmt.Sprintf(anchorXML, d.at.column-1, d.at.row-1+i*(rows+1), width, rows*rowHeight, i+1, escapeXML(panel.Title), id)
	}
	ww.out.writePart(d.path, declaration+root.String())
	ww.out.writePart(relationsPath(d.path), relations.String())
	return types
}

// anchorXML takes a column and a row that count from 0, a width, a height, the chart's number, its
// description, and the id of its relation.
const anchorXML = `<xdr:oneCellAnchor>` +
	`<xdr:from><xdr:col>%d</xdr:col><xdr:colOff>0</xdr:colOff><xdr:row>%d</xdr:row><xdr:rowOff>0</xdr:rowOff></xdr:from>` +
	`<xdr:ext cx="%d" cy="%d"/>` +
	`<xdr:graphicFrame macro="">` +
	`<xdr:nvGraphicFramePr><xdr:cNvPr id="%d" name="Chart %[5]d" descr="%s"/><xdr:cNvGraphicFramePr/></xdr:nvGraphicFramePr>` +
	`<xdr:xfrm><a:off x="0" y="0"/><a:ext cx="0" cy="0"/></xdr:xfrm>` +
	`<a:graphic><a:graphicData uri="` + chartNamespace + `"><c:chart r:id="%s"/></a:graphicData></a:graphic>` +
	`</xdr:graphicFrame><xdr:clientData/></xdr:oneCellAnchor>`
