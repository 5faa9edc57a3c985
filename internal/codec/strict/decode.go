package strict

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/value/boolean"
)

// Error is a problem at one position in a document.
type Error struct {
	// Path is the position, such as "columns[2].label". It is empty for the whole document.
	Path    string
	Line    int
	Message string
	Hint    string
}

func (e *Error) Error() string {
	text := e.Message
	if e.Path != "" {
		text = e.Path + ": " + text
	}
	if e.Hint != "" {
		text += "; " + e.Hint
	}
	return text
}

// Decode fills into from node by the `json` names of its fields. Fields that
// the node lacks or sets to null keep their values, so defaults can be set first.
//
// Three shorthands hold everywhere: a scalar stands for a list of one; a type
// with UnmarshalText may be written as text, and still as an object if it is a
// struct; and a byte slice with UnmarshalJSON takes any value as it is.
func Decode[T any](node *Node, into *T) *Error {
	return decode(node, reflect.ValueOf(into).Elem(), "")
}

// JoinPath appends a key to a path.
func JoinPath(path, key string) string {
	if path == "" || key == "" || key[0] == '[' {
		return path + key
	}
	return path + "." + key
}

// IndexPath appends a list index to a path.
func IndexPath(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }

func decode(n *Node, v reflect.Value, path string) *Error {
	if raw, ok := v.Addr().Interface().(json.Unmarshaler); ok && v.Kind() == reflect.Slice {
		return n.wrapError(path, raw.UnmarshalJSON(n.JSON()))
	}
	if n.Kind == Null {
		return nil
	}
	if text, ok := v.Addr().Interface().(encoding.TextUnmarshaler); ok && n.Kind < List {
		return n.wrapError(path, text.UnmarshalText([]byte(n.Text)))
	}
	switch v.Kind() {
	case reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return decode(n, v.Elem(), path)
	case reflect.Struct, reflect.Map:
		return decodeObject(n, v, path)
	case reflect.Slice:
		return decodeList(n, v, path)
	default:
		return decodeScalar(n, v, path)
	}
}

func decodeScalar(n *Node, v reflect.Value, path string) *Error {
	switch {
	case v.Kind() == reflect.String:
		if n.Kind >= List {
			return n.typeError(path, "text")
		}
		if strings.ContainsRune(n.Text, 0) {
			return &Error{Path: path, Line: n.Line, Message: "text cannot contain a NUL character"}
		}
		v.SetString(n.Text)
	case v.Kind() == reflect.Bool:
		value, ok := boolean.Parse(n.Text, boolean.Strict)
		if !ok || n.Kind != Bool && !n.Untyped {
			return n.typeError(path, "true or false")
		}
		v.SetBool(value)
	case v.CanFloat():
		value, err := strconv.ParseFloat(n.Text, 64)
		if err != nil || n.Kind != Number && !n.Untyped {
			return n.typeError(path, "a number")
		}
		v.SetFloat(value)
	default:
		value, err := strconv.ParseInt(n.Text, 10, v.Type().Bits())
		if err != nil || n.Kind != Number && !n.Untyped {
			return n.typeError(path, "a whole number")
		}
		v.SetInt(value)
	}
	return nil
}

func decodeList(n *Node, v reflect.Value, path string) *Error {
	items := n.Items
	switch n.Kind {
	case List:
	case Object:
		return n.typeError(path, "a list")
	default:
		items = []*Node{n}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if err := decode(item, v.Index(i), IndexPath(path, i)); err != nil {
			return err
		}
	}
	return nil
}

func decodeObject(n *Node, v reflect.Value, path string) *Error {
	if n.Kind != Object {
		return n.typeError(path, "an object")
	}
	if v.Kind() == reflect.Map && v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	seen := make(map[string]bool, len(n.Keys))
	for i, key := range n.Keys {
		item := n.Items[i]
		if seen[key] {
			return &Error{Path: path, Line: item.Line, Message: fmt.Sprintf("key %q is given twice", key)}
		}
		seen[key] = true
		if err := decodeMember(item, v, path, key); err != nil {
			return err
		}
	}
	return nil
}

func decodeMember(n *Node, v reflect.Value, path, key string) *Error {
	if v.Kind() == reflect.Map {
		value := reflect.New(v.Type().Elem()).Elem()
		err := decode(n, value, JoinPath(path, key))
		v.SetMapIndex(reflect.ValueOf(key).Convert(v.Type().Key()), value)
		return err
	}
	var names []string
	for _, field := range reflect.VisibleFields(v.Type()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		if name == key {
			return decode(n, v.FieldByIndex(field.Index), JoinPath(path, key))
		}
		names = append(names, name)
	}
	return &Error{Path: path, Line: n.Line, Message: fmt.Sprintf("unknown key %q", Truncate(key)), Hint: Suggest(key, names)}
}

func (n *Node) wrapError(path string, err error) *Error {
	if err == nil {
		return nil
	}
	return &Error{Path: path, Line: n.Line, Message: err.Error()}
}

// typeError reports a value of the wrong type. It quotes only numbers, because misplaced
// text in a config may be a secret.
func (n *Node) typeError(path, want string) *Error {
	got := n.Kind.String()
	if n.Kind == Number {
		got = Truncate(n.Text)
	}
	return &Error{Path: path, Line: n.Line, Message: fmt.Sprintf("expected %s, found %s", want, got)}
}
