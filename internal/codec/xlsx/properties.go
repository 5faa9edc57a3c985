package xlsx

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/outflow/outflow/internal/value/zone"
)

// TimezoneProperty names the custom document property that holds the IANA zone of a
// workbook's date cells. Spreadsheets keep custom properties when they save a file.
const TimezoneProperty = "OutflowTimezone"

const (
	rootRelationsPath   = "_rels/.rels"
	propertiesPath      = "docProps/custom.xml"
	propertiesKind      = "custom-properties"
	propertiesType      = "application/vnd.openxmlformats-officedocument.custom-properties+xml"
	propertiesNamespace = "http://schemas.openxmlformats.org/officeDocument/2006/custom-properties"
	variantNamespace    = "http://schemas.openxmlformats.org/officeDocument/2006/docPropsVTypes"
	// userPropertySet is the format id that all user-defined properties have.
	userPropertySet = "{D5CDD505-2E9C-101B-9397-08002B2CF9AE}"
)

// timezoneName returns the IANA name of a time's zone. It returns "" for the zero time, and
// for a zone that another machine could not load, such as Local.
func timezoneName(t time.Time) string {
	name := t.Location().String()
	if _, err := zone.Load(name); err != nil || t.IsZero() {
		return ""
	}
	return name
}

// withTimezone returns a copy of the template that records a zone, or no zone for "".
// The template's other custom properties are kept.
func (t *Template) withTimezone(name string) (*Template, error) {
	rootRelations, err := parseDocument(t.parts[rootRelationsPath], packageNamespace+"relationships")
	if err != nil {
		return nil, err
	}
	existingPart := targetOf("", findRelation(rootRelations, propertiesKind))
	if existingPart == "" && name == "" {
		return t, nil
	}

	changed := *t
	changed.parts = maps.Clone(t.parts)
	part := cmp.Or(existingPart, propertiesPath)
	changed.parts[part] = setTimezoneProperty(t.parts[part], name).String()
	if existingPart == "" {
		rootRelations.nodes = append(rootRelations.nodes, relation(unusedRelationID(rootRelations), propertiesKind, part))
		changed.parts[rootRelationsPath] = rootRelations.String()
	}
	if !slices.ContainsFunc(t.types.nodes, func(n node) bool { return n.attr("PartName") == "/"+part }) {
		contentType := element("Override", "PartName", "/"+part, "ContentType", propertiesType)
		changed.types.nodes = append(slices.Clip(t.types.nodes), contentType)
	}
	return &changed, nil
}

// setTimezoneProperty replaces the zone in the text of a custom properties part. A part
// that is missing or malformed starts out empty.
func setTimezoneProperty(text, name string) document {
	properties, err := parseDocument(text, propertiesNamespace)
	if err != nil {
		properties = document{root: element("Properties", "xmlns", propertiesNamespace)}
	}
	// A template that began as an export has that export's zone.
	properties.nodes = properties.except(func(n node) bool { return n.attr("name") == TimezoneProperty })
	if name == "" {
		return properties
	}

	// The ids 0 and 1 are reserved.
	id := 2
	for _, other := range properties.nodes {
		id = max(id, other.intAttr("pid")+1)
	}
	value := node{name: "vt:lpwstr", inner: escapeXML(name)}
	property := element("property", "fmtid", userPropertySet, "pid", strconv.Itoa(id), "name", TimezoneProperty)
	properties.root = properties.root.withAttr("xmlns:vt", variantNamespace)
	properties.nodes = append(properties.nodes, property.withChildren(value))
	return properties
}
