// Package yamldoc reads a YAML or JSON file into the tree that package strict
// decodes.
package yamldoc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/outflow/outflow/internal/strict"
)

// mostNodes bounds what aliases can expand a document to.
const mostNodes = 2_000_000

// Parse reads one document in UTF-8, or in UTF-16 with a byte-order mark. An
// empty one is null. Errors never quote a line, which could hold a secret.
func Parse(data []byte) (*strict.Node, *strict.Error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) {
		return nil, &strict.Error{Line: 1, Message: "the file is not UTF-8", Hint: "save it as UTF-8"}
	}
	file, err := parser.ParseBytes(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		return nil, &strict.Error{Line: syntax.GetToken().Position.Line, Message: "not valid YAML: " + syntax.GetMessage()}
	}
	if err != nil {
		return nil, &strict.Error{Line: 1, Message: "not valid YAML"}
	}
	docs := slices.DeleteFunc(file.Docs, func(doc *ast.DocumentNode) bool {
		return doc.Body == nil || doc.Body.Type() == ast.DirectiveType
	})
	switch len(docs) {
	case 0:
		return &strict.Node{Line: 1}, nil
	case 1:
		return (&converter{anchors: map[string]ast.Node{}}).convert(docs[0].Body, 0)
	}
	return nil, faultAt(docs[1].Body, "the file holds more than one document")
}

type converter struct {
	anchors map[string]ast.Node
	nodes   int
}

func (c *converter) convert(node ast.Node, depth int) (*strict.Node, *strict.Error) {
	if c.nodes++; depth > strict.MaxDepth || c.nodes > mostNodes {
		return nil, faultAt(node, "the document is over the limit of depth or size")
	}
	token := node.GetToken()
	out := &strict.Node{Line: token.Position.Line, Text: token.Value}
	switch n := node.(type) {
	case *ast.NullNode:
	case *ast.BoolNode:
		out.Kind, out.Text = strict.Bool, strconv.FormatBool(n.Value)
	case *ast.IntegerNode, *ast.FloatNode, *ast.InfinityNode, *ast.NanNode:
		// What JSON would not take for a number, such as 00420, stays as written.
		out.Kind, out.Untyped = strict.String, true
		if json.Valid([]byte(out.Text)) {
			out.Kind = strict.Number
		}
	case *ast.StringNode:
		out.Kind, out.Text = strict.String, n.Value
	case *ast.LiteralNode:
		out.Kind, out.Text = strict.String, n.Value.Value
	case *ast.AnchorNode:
		c.anchors[n.Name.GetToken().Value] = n.Value
		return c.convert(n.Value, depth+1)
	case *ast.AliasNode:
		target, ok := c.anchors[n.Value.GetToken().Value]
		if !ok {
			return nil, faultAt(node, "no anchor is named %q", n.Value.GetToken().Value)
		}
		return c.convert(target, depth+1)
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
		return nil, faultAt(node, "YAML tags and complex keys are not supported; put the value in quotes")
	}
	return out, nil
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
			if merged = append(merged, value); value.Kind == strict.List {
				merged = append(merged, value.Items...)
			}
			continue
		}
		key, err := c.convert(member.Key, depth+1)
		if err != nil {
			return nil, err
		}
		value.Line = key.Line
		out.Keys, out.Items = append(out.Keys, key.Text), append(out.Items, value)
	}
	for _, other := range merged {
		for i, key := range other.Keys {
			if out.Get(key) == nil {
				out.Keys, out.Items = append(out.Keys, key), append(out.Items, other.Items[i])
			}
		}
	}
	return out, nil
}

func faultAt(node ast.Node, format string, args ...any) *strict.Error {
	return &strict.Error{Line: node.GetToken().Position.Line, Message: fmt.Sprintf(format, args...)}
}
