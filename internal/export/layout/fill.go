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
// their types, so a new key of the spec needs no change here.
type filler struct {
	// resolve is called once for each placeholder, and returns compact JSON, or nil
	// for a parameter that has no value.
	resolve func(name string) spec.Value
}

func (f filler) spec(s spec.Spec) spec.Spec {
	f.walk(reflect.ValueOf(&s).Elem())
	return s
}

// walk replaces all that v refers to with filled copies.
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
		// These are data, whatever they look like.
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
		v.Set(f.copied(v.Elem()).Addr())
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
			members.SetMapIndex(key, f.copied(v.MapIndex(key)))
		}
		v.Set(members)
	}
}

func (f filler) copied(v reflect.Value) reflect.Value {
	duplicate := reflect.New(v.Type()).Elem()
	duplicate.Set(v)
	f.walk(duplicate)
	return duplicate
}

// withObjects parses a value, or returns nil if it can hold no placeholder. One that
// is not JSON is left for whoever reads it to refuse.
func withObjects(v spec.Value) *strict.Node {
	if !bytes.ContainsRune(v, '{') {
		return nil
	}
	node, _ := strict.ParseJSON(v)
	return node
}

// value writes null for a parameter with no value, and is not whole if there was one.
func (f filler) value(v spec.Value) (filled spec.Value, whole bool) {
	node := withObjects(v)
	if node == nil {
		return bytes.Clone(v), true
	}
	whole = f.node(node)
	return node.JSON(), whole
}

func (f filler) node(n *strict.Node) (whole bool) {
	if len(n.Keys) == 1 && n.Keys[0] == "param" && n.Items[0].Kind == strict.String {
		value := f.resolve(n.Items[0].Text)
		*n = (strict.Node{})
		if value != nil {
			// A number's text is written as it is, so it can carry any JSON.
			*n = strict.Node{Kind: strict.Number, Text: string(value)}
		}
		return value != nil
	}
	whole = true
	for _, item := range n.Items {
		whole = f.node(item) && whole
	}
	return whole
}

// filter returns nil for a filter that is dropped: a condition whose parameter has no
// value, or a group or "has" that held only such conditions.
func (f filler) filter(in *spec.Filter) *spec.Filter {
	if in == nil {
		return nil
	}
	out := *in
	out.And, out.Or, out.Not, out.Filter = f.filters(in.And), f.filters(in.Or), f.filter(in.Not), f.filter(in.Filter)
	dropped := !f.operand(&out) ||
		len(in.And) > 0 && len(out.And) == 0 || len(in.Or) > 0 && len(out.Or) == 0 ||
		in.Not != nil && out.Not == nil || in.Has != "" && in.Filter != nil && out.Filter == nil
	switch {
	case !dropped:
		return &out
	case kinds(in) != 1:
		// Dropping a malformed node would lose its other part, and hide the fault.
		return in
	}
	return nil
}

func kinds(f *spec.Filter) (count int) {
	for _, is := range []bool{f.Field != "", f.And != nil, f.Or != nil, f.Not != nil, f.Has != ""} {
		if is {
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

// operand fills a condition's value, and reports whether the condition stays. The list
// of an "in", a "not_in" or a "between" stays as long as one of its items does.
func (f filler) operand(c *spec.Filter) (stays bool) {
	list := withObjects(c.Value)
	if list == nil || list.Kind != strict.List || !c.Op.TakesList() {
		c.Value, stays = f.value(c.Value)
		return stays
	}
	items := list.Items
	list.Items = slices.DeleteFunc(slices.Clone(items), func(item *strict.Node) bool { return !f.node(item) })
	switch kept := list.Items; {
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
