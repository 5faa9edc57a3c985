// Package strict decodes specs, options and the config into structs. Unlike
// encoding/json it refuses unknown, repeated and wrongly cased keys, keeps
// every digit of a number, and says where in the document an error is.
package strict

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"
)

// MaxDepth bounds the nesting of any document, whatever other limits allow.
const MaxDepth = 512

// ErrTooDeep reports a document nested past MaxDepth.
var ErrTooDeep = fmt.Errorf("nesting depth is over the limit of %d", MaxDepth)

// Kind is the JSON type of a Node.
type Kind uint8

// The kinds of Node.
const (
	Null Kind = iota
	Bool
	Number
	String
	List
	Object
)

func (k Kind) String() string {
	return [...]string{"null", "true or false", "a number", "text", "a list", "an object"}[k]
}

// Node is one value of a JSON or YAML document, with its keys in order.
type Node struct {
	Kind Kind
	// Text is a scalar as it was written, without quotes.
	Text string
	// Keys names the Items of an Object.
	Keys  []string
	Items []*Node
	// Line is 0 when line numbers are not tracked, as in JSON.
	Line int
	// Untyped marks a String that may also be read as a number or a boolean,
	// such as the value of an environment variable.
	Untyped bool
}

// Get returns an object's member, or nil. It may be called on nil.
func (n *Node) Get(key string) *Node {
	if n == nil {
		return nil
	}
	if i := slices.Index(n.Keys, key); i >= 0 {
		return n.Items[i]
	}
	return nil
}

// ParseJSON reads exactly one JSON value. A leading byte-order mark is ignored.
func ParseJSON(data []byte) (*Node, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if !utf8.Valid(data) {
		return nil, errors.New("it is not UTF-8")
	}
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.UseNumber()
	node, err := parseValue(dec, 0)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("it ends too early")
	case errors.Is(err, ErrTooDeep):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%w, near byte %d", err, dec.InputOffset())
	}
	if _, err := dec.Token(); !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("more follows the first value, near byte %d", dec.InputOffset())
	}
	return node, nil
}

func parseValue(dec *json.Decoder, depth int) (*Node, error) {
	token, err := dec.Token()
	if err != nil {
		return nil, err
	}
	switch t := token.(type) {
	case bool:
		return &Node{Kind: Bool, Text: fmt.Sprint(t)}, nil
	case json.Number:
		return &Node{Kind: Number, Text: string(t)}, nil
	case string:
		return &Node{Kind: String, Text: t}, nil
	case json.Delim:
		if depth >= MaxDepth {
			return nil, ErrTooDeep
		}
		if t == '{' {
			return parseItems(dec, &Node{Kind: Object}, depth)
		}
		return parseItems(dec, &Node{Kind: List}, depth)
	}
	return &Node{}, nil
}

func parseItems(dec *json.Decoder, node *Node, depth int) (*Node, error) {
	for dec.More() {
		if node.Kind == Object {
			key, err := parseValue(dec, depth+1)
			if err != nil {
				return nil, err
			}
			node.Keys = append(node.Keys, key.Text)
		}
		item, err := parseValue(dec, depth+1)
		if err != nil {
			return nil, err
		}
		node.Items = append(node.Items, item)
	}
	_, err := dec.Token()
	return node, err
}

// JSON returns the node as compact JSON.
func (n *Node) JSON() []byte { return n.appendJSON(nil) }

func (n *Node) appendJSON(dst []byte) []byte {
	switch n.Kind {
	case Null:
		return append(dst, "null"...)
	case Bool, Number:
		return append(dst, n.Text...)
	case String:
		return AppendString(dst, n.Text)
	}
	brackets := "[]"
	if n.Kind == Object {
		brackets = "{}"
	}
	dst = append(dst, brackets[0])
	for i, item := range n.Items {
		if i > 0 {
			dst = append(dst, ',')
		}
		if n.Kind == Object {
			dst = append(AppendString(dst, n.Keys[i]), ':')
		}
		dst = item.appendJSON(dst)
	}
	return append(dst, brackets[1])
}

// AppendString appends UTF-8 text as a JSON string, escaping only what JSON
// requires.
func AppendString[T string | []byte](dst []byte, text T) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	start := 0
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		dst = append(dst, text[start:i]...)
		start = i + 1
		switch c {
		case '"', '\\':
			dst = append(dst, '\\', c)
		case '\n':
			dst = append(dst, `\n`...)
		case '\r':
			dst = append(dst, `\r`...)
		case '\t':
			dst = append(dst, `\t`...)
		default:
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(dst, text[start:]...), '"')
}

// ObjectOf returns an object with one member.
func ObjectOf(key string, value *Node) *Node {
	return &Node{Kind: Object, Keys: []string{key}, Items: []*Node{value}}
}
