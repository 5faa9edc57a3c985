package layout

import (
	"bytes"
	"reflect"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// filler copies a spec with its placeholders filled. It finds values and filters by
// their types, so a new field of the spec needs no change here.
type filler struct {
	// resolve is called once for each placeholder, and returns compact JSON, or nil
	// for a parameter that has no value.
	resolve func(name string) spec.Value
}

func (f filler) spec(s spec.Spec) spec.Spec {
	f.walk(reflect.ValueOf(&s).Elem())
	return s
}

// walk replaces everything that v refers to with a filled copy.
func (f filler) walk(v reflect.Value) {
	if v.IsZero() || !v.CanSet() {
		return
	}
	switch typed := v.Addr().Interface().(type) {
	case *spec.Value:
		*typed, _ = f.value(*typed)
		return
	case **spec.Filter:
		*typed = f.filter(*typed)
		return
	case *spec.Spec:
		// Rows and Params are data, even where they look like placeholders.
		rows, params := typed.Rows, typed.Params
		typed.Rows = nil
		typed.Params = nil
		defer func() {
			typed.Rows = rows
			typed.Params = params
		}()
	}
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			f.walk(v.Field(i))
		}
	case reflect.Pointer:
		v.Set(f.filledCopy(v.Elem()).Addr())
	case reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for i := range v.Len() {
			f.walk(v.Index(i))
		}
	case reflect.Map:
		members := reflect.MakeMap(v.Type())
		keys := v.MapKeys()
		slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
		for _, key := range keys {
			members.SetMapIndex(key, f.filledCopy(v.MapIndex(key)))
		}
		v.Set(members)
	}
}

func (f filler) filledCopy(v reflect.Value) reflect.Value {
	duplicate := reflect.New(v.Type()).Elem()
	duplicate.Set(v)
	f.walk(duplicate)
	return duplicate
}

// parseIfHasObject parses a value, or returns nil if the value cannot hold a placeholder. It also
// returns nil for invalid JSON, which the code that reads the value reports later.
func parseIfHasObject(v spec.Value) *strict.Node {
	if !bytes.ContainsRune(v, '{') {
		return nil
	}
	node, _ := strict.ParseJSON(v)
	return node
}

// value fills the placeholders in v. A parameter with no value becomes null, and complete is
// then false.
func (f filler) value(v spec.Value) (filled spec.Value, complete bool) {
	node := parseIfHasObject(v)
	if node == nil {
		return bytes.Clone(v), true
	}
	complete = f.node(node)
	return node.JSON(), complete
}

func (f filler) node(n *strict.Node) (complete bool) {
	if len(n.Keys) == 1 && n.Keys[0] == "param" && n.Items[0].Kind == strict.String {
		value := f.resolve(n.Items[0].Text)
		*n = (strict.Node{})
		if value != nil {
			// A Number node's text is written verbatim, so the node can carry any JSON.
			*n = strict.Node{Kind: strict.Number, Text: string(value)}
		}
		return value != nil
	}
	complete = true
	for _, item := range n.Items {
		complete = f.node(item) && complete
	}
	return complete
}

// filter returns nil for a filter that is dropped: a condition whose parameter has no
// value, or a group or "has" that held only such conditions.
func (f filler) filter(in *spec.Filter) *spec.Filter {
	if in == nil {
		return nil
	}
	out := *in
	out.And = f.filters(in.And)
	out.Or = f.filters(in.Or)
	out.Not = f.filter(in.Not)
	out.Filter = f.filter(in.Filter)
	dropped := !f.fillOperand(&out) ||
		len(in.And) > 0 && len(out.And) == 0 || len(in.Or) > 0 && len(out.Or) == 0 ||
		in.Not != nil && out.Not == nil || in.Has != "" && in.Filter != nil && out.Filter == nil
	switch {
	case !dropped:
		return &out
	case countFilterKinds(in) != 1:
		// Dropping a malformed node would lose its other part, and hide the error.
		return in
	}
	return nil
}

// countFilterKinds counts the forms that a filter node uses. A valid node uses exactly one.
func countFilterKinds(f *spec.Filter) (count int) {
	for _, present := range []bool{f.Field != "", f.And != nil, f.Or != nil, f.Not != nil, f.Has != ""} {
		if present {
			count++
		}
	}
	return count
}

func (f filler) filters(in []spec.Filter) []spec.Filter {
	if in == nil {
		return nil
	}
	out := make([]spec.Filter, 0, len(in))
	for i := range in {
		if filled := f.filter(&in[i]); filled != nil {
			out = append(out, *filled)
		}
	}
	return out
}

// fillOperand fills a condition's value, and reports whether to keep the condition. An "in", a
// "not_in" or a "between" is kept as long as one item of its list has a value.
func (f filler) fillOperand(c *spec.Filter) (keep bool) {
	list := parseIfHasObject(c.Value)
	if list == nil || list.Kind != strict.List || !c.Op.TakesList() {
		c.Value, keep = f.value(c.Value)
		return keep
	}
	items := list.Items
	list.Items = slices.DeleteFunc(slices.Clone(items), func(item *strict.Node) bool { return !f.node(item) })
	kept := list.Items
	switch {
	case len(kept) == 0, c.Op == spec.OpTimeBetween && len(items) == 2 && len(kept) == 1:
		return false
	case c.Op == spec.OpIn, c.Op == spec.OpNotIn:
	case len(items) != 2 || len(kept) == 2:
		list.Items = items
	case kept[0] == items[0]:
		c.Op = spec.OpGte
		list = kept[0]
	default:
		c.Op = spec.OpLte
		list = kept[0]
	}
	c.Value = list.JSON()
	return true
}
