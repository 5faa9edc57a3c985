package format

import (
	"encoding/xml"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
)

// xmlNames returns a unique, legal element name for each column. A label that is already legal
// keeps its name, even if an earlier label would be changed to the same one.
func xmlNames(columns []exporter.Column) []string {
	names := make([]string, len(columns))
	taken := make(map[string]bool, len(columns))
	for i, column := range columns {
		if !taken[column.Name] && xmlName(column.Name) == column.Name {
			names[i] = column.Name
			taken[column.Name] = true
		}
	}
	for i, column := range columns {
		if names[i] != "" {
			continue
		}
		base := xmlName(column.Name)
		name := base
		for n := 2; taken[name]; n++ {
			name = base + "_" + strconv.Itoa(n)
		}
		names[i] = name
		taken[name] = true
	}
	return names
}

// xmlName makes a label a legal element name. It replaces illegal characters with "_", and adds a
// leading "_" if the first character cannot start a name.
func xmlName(label string) string {
	name := strings.Map(func(r rune) rune {
		if fitsXMLName("_", r) {
			return r
		}
		return '_'
	}, label)
	if first, _ := utf8.DecodeRuneInString(name); !fitsXMLName("", first) {
		return "_" + name
	}
	return name
}

// fitsXMLName reports whether r may follow prefix in a name with no namespace. For non-ASCII
// characters it asks encoding/xml, which like expat uses the narrow list of XML 1.0's fourth
// edition, so every parser accepts the result.
func fitsXMLName(prefix string, r rune) bool {
	if r < utf8.RuneSelf {
		return unicode.IsLetter(r) || r == '_' || prefix != "" && (unicode.IsDigit(r) || r == '-' || r == '.')
	}
	_, err := xml.NewDecoder(strings.NewReader("<" + prefix + string(r) + "/>")).RawToken()
	return err == nil
}
