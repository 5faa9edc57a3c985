// Package yamldoc reads a YAML or JSON file into the tree that package strict
// decodes.
package yamldoc

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/outflow/outflow/internal/codec/strict"
)

// maxNodes limits the size of a document after its aliases are expanded.
const maxNodes = 2_000_000

// Parse reads one document in UTF-8, or in UTF-16 with a byte-order mark. An
// empty one is null. Errors never quote a line, which could hold a secret.
func Parse(data []byte) (*strict.Node, *strict.Error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) {
		return nil, &strict.Error{Line: 1, Message: "the file is not UTF-8", Hint: "save it as UTF-8"}
	}
	file, docErr := parseSyntax(strings.ReplaceAll(string(data), "\r\n", "\n"))
	if docErr != nil {
		return nil, docErr
	}
	docs := slices.DeleteFunc(file.Docs, func(doc *ast.DocumentNode) bool {
		return doc.Body == nil || doc.Body.Type() == ast.DirectiveType
	})
	switch len(docs) {
	case 0:
		return &strict.Node{Line: 1}, nil
	case 1:
		return (&converter{anchors: map[string]*strict.Node{}}).convert(docs[0].Body, 0)
	}
	return nil, errorAt(docs[1].Body, msgManyDocuments)
}

type converter struct {
	anchors map[string]*strict.Node
	nodes   int
}

func (c *converter) convert(node ast.Node, depth int) (*strict.Node, *strict.Error) {
	c.nodes++
	if depth > strict.MaxDepth || c.nodes > maxNodes {
		return nil, errorAt(node, msgOverLimit)
	}
	out := &strict.Node{Line: node.GetToken().Position.Line, Text: node.GetToken().Value}
	switch n := node.(type) {
	case *ast.NullNode:
	case *ast.BoolNode:
		out.Kind = strict.Bool
		out.Text = strconv.FormatBool(n.Value)
	case *ast.IntegerNode, *ast.FloatNode, *ast.InfinityNode, *ast.NanNode:
		// A value that is not a valid JSON number, such as 00420, stays text as written.
		out.Kind = strict.String
		out.Untyped = true
		if json.Valid([]byte(out.Text)) {
			out.Kind = strict.Number
		}
	case *ast.StringNode:
		out.Kind = strict.String
		out.Text = n.Value
		// The parser treats a number that does not fit in 64 bits as text.
		if n.Token.Type == token.StringType && json.Valid([]byte(n.Value)) {
			out.Kind = strict.Number
		}
	case *ast.LiteralNode:
		out.Kind = strict.String
		out.Text = n.Value.Value
	case *ast.AnchorNode:
		value, err := c.convert(n.Value, depth+1)
		c.anchors[n.Name.GetToken().Value] = value
		return value, err
	case *ast.AliasNode:
		target, ok := c.anchors[n.Value.GetToken().Value]
		if !ok {
			return nil, errorAt(node, "a value that starts with * is an alias, and no anchor before it has its name; if it is text, put it in quotes")
		}
		out = c.clone(target, depth)
		if out == nil {
			return nil, errorAt(node, msgOverLimit)
		}
	case *ast.SequenceNode:
		out.Kind = strict.List
		for _, value := range n.Values {
			item, err := c.convert(value, depth+1)
			if err != nil {
				return nil, err
			}
			out.Items = append(out.Items, item)
		}
	case *ast.MappingNode:
		return c.object(out, n.Values, depth)
	case *ast.MappingValueNode:
		return c.object(out, []*ast.MappingValueNode{n}, depth)
	default:
		return nil, errorAt(node, msgNoTags)
	}
	return out, nil
}

// clone copies an anchor's nodes for an alias, because callers change nodes in place. It returns nil
// if the copy exceeds the limit of depth or size.
func (c *converter) clone(node *strict.Node, depth int) *strict.Node {
	c.nodes++
	if depth > strict.MaxDepth || c.nodes > maxNodes {
		return nil
	}
	out := *node
	out.Keys = slices.Clone(node.Keys)
	out.Items = slices.Clone(node.Items)
	for i, item := range out.Items {
		out.Items[i] = c.clone(item, depth+1)
		if out.Items[i] == nil {
			return nil
		}
	}
	return &out
}

func (c *converter) object(out *strict.Node, members []*ast.MappingValueNode, depth int) (*strict.Node, *strict.Error) {
	out.Kind = strict.Object
	var merged []*strict.Node
	for _, member := range members {
		value, err := c.convert(member.Value, depth+1)
		if err != nil {
			return nil, err
		}
		if member.Key.IsMergeKey() {
			others := []*strict.Node{value}
			if value.Kind == strict.List {
				others = value.Items
			}
			if slices.ContainsFunc(others, func(other *strict.Node) bool { return other.Kind != strict.Object }) {
				return nil, errorAt(member.Key, "<< takes an object or a list of them, such as *defaults")
			}
			merged = append(merged, others...)
			continue
		}
		// Without this check, the error for {token abc} would quote the secret as an unknown key.
		if at := member.Key.GetToken(); member.Value.Type() == ast.NullType && at.NextType() != token.MappingValueType {
			return nil, errorAt(member.Key, "not valid YAML: a member of { } is not of the form key: value")
		}
		key, err := c.convert(member.Key, depth+1)
		if err != nil {
			return nil, err
		}
		value.Line = key.Line
		out.Keys = append(out.Keys, key.Text)
		out.Items = append(out.Items, value)
	}
	for _, other := range merged {
		for i, key := range other.Keys {
			if out.Get(key) == nil {
				out.Keys = append(out.Keys, key)
				out.Items = append(out.Items, other.Items[i])
			}
		}
	}
	return out, nil
}

func errorAt(node ast.Node, message string) *strict.Error {
	return &strict.Error{Line: node.GetToken().Position.Line, Message: message}
}
