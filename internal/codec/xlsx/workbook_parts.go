package xlsx

import (
	"path"
	"slices"
	"strconv"
	"strings"
)

const workbookOrder = `fileVersion fileSharing workbookPr AlternateContent revisionPtr workbookProtection bookViews sheets
	functionGroups externalReferences definedNames calcPr`

// writeWorkbookParts writes the parts that list the sheets. New sheets get their names only
// here, when it is known which ones later tables have requested.
func (ww *workbookWriter) writeWorkbookParts() {
	t := ww.template
	types := t.types
	relations := t.relations
	workbook := t.workbook
	entries := workbook.find("sheets").children()
	defined := workbook.find("definedNames").children()
	taken := slices.Concat(t.sheetNames, ww.reservedNames)
	id := 0
	for _, entry := range entries {
		id = max(id, entry.intAttr("sheetId"))
	}
	for _, w := range ww.written {
		name := w.table.SheetName
		index := slices.Index(t.sheets, w.base)
		if name == "" || w.continued {
			name = uniqueSheetName(w.table.name, taken)
			taken = append(taken, name)
		}
		if w.table.summary != nil && !w.continued {
			w.table.summary.sheetName = name
		}
		if index < 0 {
			id, index = id+1, len(entries)
			relationID := unusedRelationID(relations)
			target := "worksheets/" + path.Base(w.path)
			entries = append(entries, element("sheet", "name", escapeName(name), "sheetId", strconv.Itoa(id), "r:id", relationID))
			relations.nodes = append(slices.Clip(relations.nodes), relation(relationID, "worksheet", target))
			types.nodes = append(slices.Clip(types.nodes), contentTypeOverride(w.path, "worksheet"))
			if w.table.IncludeHeaders {
				row := strconv.Itoa(w.table.headerRow())
				defined = defineName(defined, element("definedName", "name", "_xlnm.Print_Titles"), index, name, "$"+row+":$"+row)
			}
		}
		if w.filter != (cellRange{}) {
			cells := w.filter.from.absolute() + ":" + w.filter.to.absolute()
			defined = defineName(defined, element("definedName", "name", "_xlnm._FilterDatabase", "hidden", "1"), index, name, cells)
		}
	}
	for _, d := range ww.drawings {
		types.nodes = slices.Concat(types.nodes, ww.writeDrawing(d))
	}
	workbook.root = workbook.root.withAttr("xmlns:r", relationNamespace)
	if workbook.index("bookViews") < 0 {
		workbook.nodes = workbook.upsert(workbookOrder, element("bookViews").withChildren(element("workbookView", "windowWidth", "24000", "windowHeight", "14000")))
	}
	workbook.nodes = workbook.upsert(workbookOrder, element("sheets").withChildren(entries...))
	if len(defined) > 0 {
		workbook.nodes = workbook.upsert(workbookOrder, element("definedNames").withChildren(defined...))
	}
	workbook.nodes = workbook.upsert(workbookOrder, workbook.find("calcPr").withAttr("fullCalcOnLoad", "1"))
	ww.out.writePart(t.workbookPath, workbook.String())
	ww.out.writePart(relationsPath(t.workbookPath), relations.String())
	ww.out.writePart(typesPath, types.String())
}

// defineName adds a defined name for some cells of the sheet at index, replacing any older one.
func defineName(defined nodes, name node, index int, sheet, cells string) nodes {
	name = name.withAttr("localSheetId", strconv.Itoa(index))
	name.inner = escapeXML(sheetPrefix(sheet) + cells)
	return append(defined.except(func(n node) bool {
		return n.attr("name") == name.attr("name") && n.attr("localSheetId") == name.attr("localSheetId")
	}), name)
}

// sheetPrefix returns what comes before the cells in a reference to another sheet.
func sheetPrefix(sheet string) string {
	return "'" + escapeName(strings.ReplaceAll(sheet, "'", "''")) + "'!"
}

func unusedRelationID(relations document) string {
	for n := len(relations.nodes) + 1; ; n++ {
		id := "rId" + strconv.Itoa(n)
		if !slices.ContainsFunc(relations.nodes, func(r node) bool { return r.attr("Id") == id }) {
			return id
		}
	}
}
