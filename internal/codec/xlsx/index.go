package xlsx

import (
	"path"
	"slices"
	"strconv"
	"strings"
)

const workbookOrder = `fileVersion fileSharing workbookPr AlternateContent revisionPtr workbookProtection bookViews sheets
	functionGroups externalReferences definedNames calcPr`

// writeIndex writes the parts that list the sheets. New sheets get their names only
// here, when it is known which ones later tables have asked for.
func (b *book) writeIndex() {
	t := b.template
	types := t.types
	relations := t.relations
	workbook := t.workbook
	entries := workbook.find("sheets").children()
	defined := workbook.find("definedNames").children()
	taken := slices.Concat(t.names, b.reserved)
	id := 0
	for _, entry := range entries {
		id = max(id, entry.number("sheetId"))
	}
	for _, w := range b.written {
		name := w.table.SheetName
		index := slices.Index(t.forms, w.form)
		if name == "" || w.continued {
			name = freeName(w.table.name, taken)
			taken = append(taken, name)
		}
		if index < 0 {
			id, index = id+1, len(entries)
			relationID := freeID(relations)
			target := "worksheets/" + path.Base(w.path)
			entries = append(entries, element("sheet", "name", escapeName(name), "sheetId", strconv.Itoa(id), "r:id", relationID))
			relations.nodes = append(slices.Clip(relations.nodes), relation(relationID, "worksheet", target))
			types.nodes = append(slices.Clip(types.nodes), override(w.path, "worksheet"))
			if row := strconv.Itoa(w.table.headerRow()); w.table.IncludeHeaders {
				defined = define(defined, element("definedName", "name", "_xlnm.Print_Titles"), index, name, "$"+row+":$"+row)
			}
		}
		if w.filter != (area{}) {
			cells := w.filter.from.absolute() + ":" + w.filter.to.absolute()
			defined = define(defined, element("definedName", "name", "_xlnm._FilterDatabase", "hidden", "1"), index, name, cells)
		}
	}
	workbook.root = workbook.root.with("xmlns:r", relationSpace)
	if workbook.index("bookViews") < 0 {
		workbook.nodes = workbook.put(workbookOrder, element("bookViews").holding(element("workbookView", "windowWidth", "24000", "windowHeight", "14000")))
	}
	workbook.nodes = workbook.put(workbookOrder, element("sheets").holding(entries...))
	if len(defined) > 0 {
		workbook.nodes = workbook.put(workbookOrder, element("definedNames").holding(defined...))
	}
	workbook.nodes = workbook.put(workbookOrder, workbook.find("calcPr").with("fullCalcOnLoad", "1"))
	b.out.put(t.workbookPath, workbook.String())
	b.out.put(relationsPath(t.workbookPath), relations.String())
	b.out.put(typesPath, types.String())
}

// define gives a name, within the sheet at index, to some of its cells.
func define(defined nodes, name node, index int, sheet, cells string) nodes {
	name = name.with("localSheetId", strconv.Itoa(index))
	name.inner = escapeXML("'" + escapeName(strings.ReplaceAll(sheet, "'", "''")) + "'!" + cells)
	return append(defined.except(func(n node) bool {
		return n.get("name") == name.get("name") && n.get("localSheetId") == name.get("localSheetId")
	}), name)
}

func freeID(relations document) string {
	for n := len(relations.nodes) + 1; ; n++ {
		id := "rId" + strconv.Itoa(n)
		if !slices.ContainsFunc(relations.nodes, func(r node) bool { return r.get("Id") == id }) {
			return id
		}
	}
}
