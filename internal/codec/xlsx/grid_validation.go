package xlsx

import (
	"strconv"
	"strings"
)

// listSheetName names the hidden sheet that holds the choices of drop-down lists. A list that is
// written into the validation itself could have neither commas nor more than 255 characters.
const listSheetName = "OutflowChoices"

// These are Excel's limits for the note of a validation.
const (
	maxNoteTitleUnits = 32
	maxNoteUnits      = 255
)

// validations returns the XML of the open sheet's notes and drop-down lists.
func (g *Grid) validations() string {
	var list nodes
	for i, c := range g.columns {
		if c.Note == "" && len(c.Choices) == 0 {
			continue
		}
		rule := element("dataValidation", "allowBlank", "1", "showInputMessage", "1",
			"promptTitle", shortenNote(c.Header, maxNoteTitleUnits), "prompt", shortenNote(c.Note, maxNoteUnits))
		list = append(list, rule.withAttr("sqref", cellRef{i + 1, 1}.String()))
		if len(c.Choices) > 0 {
			g.lists = append(g.lists, c.Choices)
			source := listSheetName + "!" + cellRef{len(g.lists), 1}.absolute() + ":" + cellRef{len(g.lists), len(c.Choices)}.absolute()
			rule = rule.withAttr("type", "list").withAttr("showErrorMessage", "1").withChildren(node{name: "formula1", inner: escapeXML(source)})
		}
		list = append(list, rule.withAttr("sqref", cellRef{i + 1, 2}.String()+":"+cellRef{i + 1, maxRows}.String()))
	}
	if list == nil {
		return ""
	}
	return element("dataValidations", "count", strconv.Itoa(len(list))).withChildren(list...).String()
}

// shortenNote returns text as an attribute of a validation holds it.
func shortenNote(text string, maxUnits int) string {
	runes := []rune(strings.Join(strings.FieldsFunc(text, unprintable), " "))
	if utf16Len(string(runes)) <= maxUnits {
		return escapeName(string(runes))
	}
	runes = runes[:min(len(runes), maxUnits)]
	for utf16Len(string(runes)) >= maxUnits {
		runes = runes[:len(runes)-1]
	}
	return escapeName(string(runes)) + "…"
}

// writeListSheet writes each drop-down list's choices into a column of the hidden sheet.
func (g *Grid) writeListSheet() {
	if g.lists == nil {
		return
	}
	g.names = append(g.names, listSheetName)
	g.openSheetPart("")
	longest := 0
	for _, choices := range g.lists {
		longest = max(longest, len(choices))
	}
	for row := range longest {
		cells := make([]GridCell, len(g.lists))
		for i, choices := range g.lists {
			if row < len(choices) {
				cells[i] = GridCell{Kind: TextCell, Text: []byte(choices[row])}
			}
		}
		_ = g.WriteRow(cells) // The archive keeps the error for Close.
	}
	g.book.out.writeString("</sheetData></worksheet>")
}
