package xlsx

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"
)

// These are the maximum sizes of a template, zipped and unzipped. It is held in memory unzipped.
const (
	maxTemplateBytes   = 8 << 20
	maxTemplateContent = 16 << 20
)

const typesPath = "[Content_Types].xml"

// Template is a workbook to start from. It never changes, so exports share it.
type Template struct {
	// parts are the zip entries that are copied unchanged, by path.
	parts map[string]string
	// Each export adds to these four parts.
	types, workbook, relations, styleSheet document
	workbookPath, stylesPath               string
	styles                                 styles
	calendar                               calendar
	// sheetNames names every sheet. sheets has the worksheet at the same index, or nil for a chart.
	sheetNames []string
	sheets     []*baseSheet
}

// ReadTemplate reads an .xlsx file. Its errors say what is wrong with the file.
func ReadTemplate(r io.Reader) (*Template, error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxTemplateBytes+1))
	if err != nil {
		return nil, err
	}
	if len(packed) > maxTemplateBytes {
		return nil, fmt.Errorf("it is over the limit of %d MiB", maxTemplateBytes>>20)
	}
	files, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return nil, fmt.Errorf("it is not an .xlsx file, or it has a password: %w", err)
	}
	parts := map[string]string{}
	left := uint64(maxTemplateContent)
	for _, file := range files.File {
		// The reader fails on a file that is longer than it claims.
		if file.UncompressedSize64 > left {
			return nil, fmt.Errorf("unpacked, it is over the limit of %d MiB", maxTemplateContent>>20)
		}
		left -= file.UncompressedSize64
		if strings.HasSuffix(file.Name, "/") {
			continue
		}
		if parts[file.Name], err = unpack(file); err != nil {
			return nil, fmt.Errorf("its part %s: %w", file.Name, err)
		}
	}
	return parseTemplate(parts)
}

func unpack(file *zip.File) (string, error) {
	r, err := file.Open()
	if err != nil {
		return "", err
	}
	content, err := io.ReadAll(r)
	return string(content), errors.Join(err, r.Close())
}

// blankTemplate returns a workbook with no sheets.
func blankTemplate() (*Template, error) {
	return parseTemplate(map[string]string{
		typesPath: `<Types xmlns="` + packageNamespace + `content-types">` +
			`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>` +
			`<Default Extension="xml" ContentType="application/xml"/>` +
			contentTypeOverride("xl/workbook.xml", "sheet.main").String() + contentTypeOverride("xl/styles.xml", "styles").String() + `</Types>`,
		"_rels/.rels":                relationsOf(relation("rId1", "officeDocument", "xl/workbook.xml")).String(),
		"xl/_rels/workbook.xml.rels": relationsOf(relation("rId1", "styles", "styles.xml")).String(),
		"xl/workbook.xml":            `<workbook xmlns="` + mainNamespace + `"><workbookPr/></workbook>`,
		"xl/styles.xml": `<styleSheet xmlns="` + mainNamespace + `">` +
			`<fonts><font><sz val="11"/><name val="Calibri"/><family val="2"/></font></fonts>` +
			`<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>` +
			`<borders><border><left/><right/><top/><bottom/><diagonal/></border></borders>` +
			`<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>` +
			`<cellXfs><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/></cellXfs>` +
			`<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`,
	})
}

// partReader parses a template's parts, and keeps the first error.
type partReader struct {
	parts map[string]string
	err   error
}

func (p *partReader) read(name, namespace string) document {
	text, found := p.parts[name]
	d, err := parseDocument(text, namespace)
	switch {
	case p.err != nil:
	case !found:
		p.err = fmt.Errorf("it is not a whole workbook: the part %q is missing", name)
	case err != nil:
		p.err = fmt.Errorf("its part %s: %w", name, err)
	}
	return d
}

// extract reads a part that the export rewrites, and removes it from the parts to copy.
func (p *partReader) extract(name, namespace string) document {
	defer delete(p.parts, name)
	return p.read(name, namespace)
}

func (p *partReader) extractRelations(of string) document {
	if _, found := p.parts[relationsPath(of)]; !found {
		return relationsOf()
	}
	return p.extract(relationsPath(of), packageNamespace+"relationships")
}

func parseTemplate(parts map[string]string) (*Template, error) {
	p := &partReader{parts: parts}
	t := &Template{parts: parts, types: p.extract(typesPath, packageNamespace+"content-types"), calendar: calendar1900()}
	t.workbookPath = targetOf("", findRelation(p.read("_rels/.rels", packageNamespace+"relationships"), "officeDocument"))
	t.workbook = p.extract(t.workbookPath, mainNamespace)
	t.relations = p.extractRelations(t.workbookPath)
	t.stylesPath = targetOf(t.workbookPath, findRelation(t.relations, "styles"))
	t.styleSheet = p.extract(t.stylesPath, mainNamespace)
	t.styles = readStyles(t.styleSheet)
	switch {
	case p.err != nil:
		return nil, p.err
	case !slices.ContainsFunc(t.types.nodes, func(n node) bool { return n.attr("ContentType") == typePrefix+"sheet.main+xml" }):
		return nil, errors.New("it has macros or is an .xltx; save it as an .xlsx workbook")
	case len(t.styles.cells) == 0 || len(t.styles.fonts) == 0:
		return nil, errors.New("it has no cell styles; save it again from a spreadsheet program")
	}
	if isTrue(t.workbook.find("workbookPr").attr("date1904")) {
		t.calendar = calendar1904()
	}
	// The chain lists the cells that have formulas, and Excel refuses a wrong one.
	if chain := findRelation(t.relations, "calcChain"); chain.name != "" {
		name := targetOf(t.workbookPath, chain)
		delete(parts, name)
		t.relations.nodes = t.relations.except(func(n node) bool { return n.attr("Id") == chain.attr("Id") })
		t.types.nodes = t.types.except(func(n node) bool { return n.attr("PartName") == "/"+name })
	}
	for _, entry := range t.workbook.find("sheets").children() {
		f, err := t.readSheet(p, entry)
		if err != nil {
			return nil, fmt.Errorf("its sheet %q: %w", entry.attr("name"), err)
		}
		t.sheetNames = append(t.sheetNames, entry.attr("name"))
		t.sheets = append(t.sheets, f)
	}
	return t, nil
}

// readSheet returns nil for a sheet that has no cells.
func (t *Template) readSheet(p *partReader, entry node) (*baseSheet, error) {
	i := slices.IndexFunc(t.relations.nodes, func(n node) bool {
		return isKind(n, "worksheet") && slices.ContainsFunc(entry.attrs, func(a attr) bool { return localName(a.name) == "id" && a.value == n.attr("Id") })
	})
	if i < 0 {
		return nil, nil
	}
	name := targetOf(t.workbookPath, t.relations.nodes[i])
	sheet := p.extract(name, mainNamespace)
	relations := p.extractRelations(name)
	if p.err != nil {
		return nil, p.err
	}
	f, err := readBaseSheet(name, sheet, relations)
	if err != nil {
		return nil, err
	}
	for _, n := range relations.except(func(n node) bool { return !isKind(n, "table") }) {
		root := p.read(targetOf(name, n), mainNamespace).root
		whole := parseRange(root.attr("ref"))
		f.tables = append(f.tables, whole)
		if root.attr("headerRowCount") != "0" {
			f.headers = append(f.headers, cellRange{whole.from, cellRef{whole.to.column, whole.from.row}})
		}
	}
	return f, p.err
}

func (t *Template) copyParts(out *archive) {
	for _, name := range slices.Sorted(maps.Keys(t.parts)) {
		out.writePart(name, t.parts[name])
	}
}

// hasPart reports whether a path is taken.
func (t *Template) hasPart(name string) bool {
	_, copied := t.parts[name]
	return copied || slices.ContainsFunc(t.sheets, func(f *baseSheet) bool { return f != nil && strings.EqualFold(f.path, name) })
}

func contentTypeOverride(part, kind string) node {
	return element("Override", "PartName", "/"+part, "ContentType", typePrefix+kind+"+xml")
}

func relation(id, kind, target string) node {
	return element("Relationship", "Id", id, "Type", relationNamespace+"/"+kind, "Target", target)
}

func relationsOf(list ...node) document {
	return document{element("Relationships", "xmlns", packageNamespace+"relationships"), list}
}

func relationsPath(part string) string {
	return path.Join(path.Dir(part), "_rels", path.Base(part)+".rels")
}

func isKind(relation node, kind string) bool { return path.Base(relation.attr("Type")) == kind }

// findRelation returns the first relation of a kind, or the zero node.
func findRelation(relations document, kind string) node {
	if i := slices.IndexFunc(relations.nodes, func(n node) bool { return isKind(n, kind) }); i >= 0 {
		return relations.nodes[i]
	}
	return node{}
}

// targetOf resolves a relation's target to a path. from is the part that has the relation.
func targetOf(from string, relation node) string {
	if absolute, ok := strings.CutPrefix(relation.attr("Target"), "/"); ok || absolute == "" {
		return absolute
	}
	return path.Join(path.Dir(from), relation.attr("Target"))
}
