package xlsx

import (
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
)

const (
	mainSpace     = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
	relationSpace = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	packageSpace  = "http://schemas.openxmlformats.org/package/2006/"
	typePrefix    = "application/vnd.openxmlformats-officedocument.spreadsheetml."
	declaration   = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + "\n"
)

// node is an XML element whose content stays text until it is asked for, so that
// what a template has and this package does not know passes through untouched.
// Its methods return changed copies: many exports share one template.
type node struct {
	// name and the names of attrs keep their prefixes.
	name  string
	attrs []attr
	inner string
}

type attr struct{ name, value string }

// element takes the names and values of attributes in turn.
func element(name string, attrs ...string) node {
	n := node{name: name}
	for pair := range slices.Chunk(attrs, 2) {
		n.attrs = append(n.attrs, attr{pair[0], pair[1]})
	}
	return n
}

func local(name string) string { return name[strings.IndexByte(name, ':')+1:] }

func (n node) is(name string) bool { return local(n.name) == name }

func (n node) get(name string) string {
	for _, a := range n.attrs {
		if a.name == name {
			return a.value
		}
	}
	return ""
}

// number returns 0 for an attribute that is missing or is no number.
func (n node) number(name string) int {
	value, _ := strconv.Atoi(n.get(name))
	return value
}

func (n node) without(name string) node {
	n.attrs = slices.DeleteFunc(slices.Clone(n.attrs), func(a attr) bool { return a.name == name })
	return n
}

func (n node) with(name, value string) node {
	n = n.without(name)
	n.attrs = append(n.attrs, attr{name, value})
	return n
}

func (n node) holding(children ...node) node {
	n.inner = join(children)
	return n
}

func (n node) adding(children ...node) node {
	n.inner += join(children)
	return n
}

func (n node) open() string {
	tag := "<" + n.name
	for _, a := range n.attrs {
		tag += " " + a.name + `="` + escapeXML(a.value) + `"`
	}
	return tag + ">"
}

func (n node) end() string { return "</" + n.name + ">" }

func (n node) String() string {
	if n.inner == "" {
		return strings.TrimSuffix(n.open(), ">") + "/>"
	}
	return n.open() + n.inner + n.end()
}

func escapeXML(s string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(s)) // A Builder takes every write.
	return escaped.String()
}

func join(list []node) string {
	var joined strings.Builder
	for _, n := range list {
		joined.WriteString(n.String())
	}
	return joined.String()
}

// children relies on well-formed content, which parseDocument makes sure of.
func (n node) children() (list nodes) {
	qualified := func(name xml.Name) string { return strings.TrimPrefix(name.Space+":"+name.Local, ":") }
	decoder := xml.NewDecoder(strings.NewReader(n.inner))
	for depth, start := 0, int64(0); ; {
		before := decoder.InputOffset()
		token, err := decoder.RawToken()
		if err != nil {
			return list
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			if depth == 1 {
				child := node{name: qualified(token.Name)}
				for _, a := range token.Attr {
					child.attrs = append(child.attrs, attr{qualified(a.Name), a.Value})
				}
				list, start = append(list, child), decoder.InputOffset()
			}
		case xml.EndElement:
			depth--
			if depth == 0 {
				list[len(list)-1].inner = n.inner[start:before]
			}
		}
	}
}

// nodes are the children of one element.
type nodes []node

func (list nodes) index(name string) int {
	return slices.IndexFunc(list, func(n node) bool { return n.is(name) })
}

// find returns the child of this name, or a new and empty one.
func (list nodes) find(name string) node {
	if i := list.index(name); i >= 0 {
		return list[i]
	}
	return element(name)
}

func (list nodes) except(unwanted func(node) bool) nodes {
	return slices.DeleteFunc(slices.Clone(list), unwanted)
}

// put replaces the child of n's name, or adds n at its place in order, which has the
// schema's names up to that of n.
func (list nodes) put(order string, n node) nodes {
	list = list.except(func(old node) bool { return old.is(local(n.name)) })
	names := strings.Fields(order)
	earlier := names[:slices.Index(names, local(n.name))]
	at := 0
	for i, other := range list {
		if slices.Contains(earlier, local(other.name)) {
			at = i + 1
		}
	}
	return slices.Insert(list, at, n)
}

// document is one XML part of a workbook.
type document struct {
	// root has no content of its own.
	root node
	nodes
}

func (d document) String() string { return declaration + d.root.holding(d.nodes...).String() }

// parseDocument reads a part whose root must be in the namespace space. That becomes
// the default one, so that elements can be added with no prefix.
func parseDocument(text, space string) (document, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	for rooted := false; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && rooted {
			break
		} else if err != nil {
			return document{}, err
		}
		if start, ok := token.(xml.StartElement); ok && !rooted {
			rooted = true
			if start.Name.Space != space {
				return document{}, errors.New("it is not of an ordinary Excel workbook (Strict Open XML is not read)")
			}
		}
	}
	root := node{inner: text}.children()[0]
	return document{root.holding().with("xmlns", space), root.children()}, nil
}
