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
	mainNamespace     = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
	relationNamespace = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	packageNamespace  = "http://schemas.openxmlformats.org/package/2006/"
	typePrefix        = "application/vnd.openxmlformats-officedocument.spreadsheetml."
	declaration       = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + "\n"
)

// node is an XML element whose content stays unparsed until it is needed, so that
// template features which this package does not know pass through untouched.
// Its methods return changed copies: many exports share one template.
type node struct {
	// name and the names of attrs keep their prefixes.
	name  string
	attrs []attr
	inner string
}

type attr struct{ name, value string }

// element returns an empty element. attrs are pairs of a name and a value.
func element(name string, attrs ...string) node {
	n := node{name: name}
	for pair := range slices.Chunk(attrs, 2) {
		n.attrs = append(n.attrs, attr{pair[0], pair[1]})
	}
	return n
}

func localName(name string) string { return name[strings.IndexByte(name, ':')+1:] }

func (n node) is(name string) bool { return localName(n.name) == name }

func (n node) attr(name string) string {
	for _, a := range n.attrs {
		if a.name == name {
			return a.value
		}
	}
	return ""
}

// intAttr returns 0 for an attribute that is missing or is not a number.
func (n node) intAttr(name string) int {
	value, _ := strconv.Atoi(n.attr(name))
	return value
}

func (n node) withoutAttr(name string) node {
	n.attrs = slices.DeleteFunc(slices.Clone(n.attrs), func(a attr) bool { return a.name == name })
	return n
}

func (n node) withAttr(name, value string) node {
	n = n.withoutAttr(name)
	n.attrs = append(n.attrs, attr{name, value})
	return n
}

func (n node) withChildren(children ...node) node {
	n.inner = joinNodes(children)
	return n
}

func (n node) appendChildren(children ...node) node {
	n.inner += joinNodes(children)
	return n
}

func (n node) startTag() string {
	tag := "<" + n.name
	for _, a := range n.attrs {
		tag += " " + a.name + `="` + escapeXML(a.value) + `"`
	}
	return tag + ">"
}

func (n node) endTag() string { return "</" + n.name + ">" }

func (n node) String() string {
	if n.inner == "" {
		return strings.TrimSuffix(n.startTag(), ">") + "/>"
	}
	return n.startTag() + n.inner + n.endTag()
}

func escapeXML(s string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(s)) // Writing to a Builder cannot fail.
	return escaped.String()
}

func joinNodes(list []node) string {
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
				list = append(list, child)
				start = decoder.InputOffset()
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

// upsert replaces the child that has n's name, or inserts n where the schema requires.
// order lists the schema's element names, at least up to n's.
func (list nodes) upsert(order string, n node) nodes {
	list = list.except(func(old node) bool { return old.is(localName(n.name)) })
	names := strings.Fields(order)
	earlier := names[:slices.Index(names, localName(n.name))]
	at := 0
	for i, other := range list {
		if slices.Contains(earlier, localName(other.name)) {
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

func (d document) String() string { return declaration + d.root.withChildren(d.nodes...).String() }

// parseDocument reads a part whose root must be in the given namespace. That becomes
// the default one, so that elements can be added with no prefix.
func parseDocument(text, namespace string) (document, error) {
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
			if start.Name.Space != namespace {
				return document{}, errors.New("it is not of an ordinary Excel workbook (Strict Open XML is not read)")
			}
		}
	}
	root := node{inner: text}.children()[0]
	return document{root.withChildren().withAttr("xmlns", namespace), root.children()}, nil
}
