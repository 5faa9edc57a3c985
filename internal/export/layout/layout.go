// Package layout starts a spec from a saved one, and fills its {"param": name}
// placeholders. It does no I/O.
package layout

import (
	"maps"
	"reflect"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// Param is a placeholder of a layout.
type Param struct {
	Name string `json:"name"`
	// Required says that the layout's own params give it no default, not even null.
	Required bool       `json:"required"`
	Default  spec.Value `json:"default,omitzero"`
}

// Params returns the parameters that a layout uses, sorted by name.
func Params(saved spec.Spec) []Param {
	params := []Param{}
	for _, name := range placeholders(saved) {
		fallback, optional := saved.Params[name]
		params = append(params, Param{Name: name, Required: !optional, Default: fallback})
	}
	return params
}

// IsParam reports whether a value is or holds a placeholder.
func IsParam(v spec.Value) bool {
	found := false
	filler{resolve: func(string) spec.Value { found = true; return nil }}.value(v)
	return found
}

// Apply returns the spec that results when asked starts from saved, which may be zero.
//
// Each key that asked sets replaces the layout's, except that both filters must hold,
// presets are joined, and maps are merged by name. Placeholders are then filled from
// asked.Params, or else from saved.Params, whose names are optional. An optional one
// that is null or "" drops its condition, and is null anywhere else.
//
// The result has no Layout and no Params. Neither input is changed. Errors are *spec.Error.
func Apply(saved, asked spec.Spec) (spec.Spec, error) {
	if err := checkSource(saved, asked); err != nil {
		return spec.Spec{}, err
	}
	merged := merge(saved, asked)
	// A parameter stays known when asked replaces the part of the layout that used it.
	known := slices.Compact(slices.Sorted(slices.Values(append(placeholders(saved), placeholders(merged)...))))
	for _, name := range slices.Sorted(maps.Keys(asked.Params)) {
		if _, ok := slices.BinarySearch(known, name); !ok {
			return spec.Spec{}, spec.Unknown(spec.CodeInvalidSpec, "parameter", name, known).At("params")
		}
	}
	args, err := readArguments(saved.Params, asked.Params)
	if err != nil {
		return spec.Spec{}, err
	}
	filled := filler{resolve: args.resolve}.spec(merged)
	if args.err != nil {
		return spec.Spec{}, args.err
	}
	return filled, nil
}

func checkSource(saved, asked spec.Spec) *spec.Error {
	const hint = "leave it out, or leave out the layout"
	switch {
	case saved.Layout != "":
		return spec.Errorf(spec.CodeInvalidSpec, "a layout cannot start from another layout").At("layout")
	case saved.Dataset == "" && saved.Rows == nil && saved.Sheets == nil:
		return nil
	case asked.Rows != nil:
		return spec.Errorf(spec.CodeInvalidSpec, "the layout already says what to export").At("rows").WithHint(hint)
	case asked.Dataset != "" && asked.Dataset != saved.Dataset:
		return spec.Errorf(spec.CodeInvalidSpec, "the layout is not for the dataset %q", strict.Truncate(asked.Dataset)).At("dataset").WithHint(hint)
	}
	return nil
}

func merge(saved, asked spec.Spec) spec.Spec {
	merged := saved
	into := reflect.ValueOf(&merged).Elem()
	for field, value := range reflect.ValueOf(asked).Fields() {
		target := into.FieldByIndex(field.Index)
		switch {
		case value.IsZero():
		case value.Kind() == reflect.Map:
			both := reflect.MakeMap(field.Type)
			for _, members := range []reflect.Value{target, value} {
				for name, member := range members.Seq2() {
					both.SetMapIndex(name, member)
				}
			}
			target.Set(both)
		default:
			target.Set(value)
		}
	}
	merged.Filter = spec.All(saved.Filter, asked.Filter)
	merged.Presets = nil
	seen := map[string]bool{}
	for _, name := range slices.Concat(saved.Presets, asked.Presets) {
		if !seen[name] {
			seen[name] = true
			merged.Presets = append(merged.Presets, name)
		}
	}
	merged.Layout = ""
	merged.Params = nil
	return merged
}

func placeholders(s spec.Spec) []string {
	names := map[string]bool{}
	filler{resolve: func(name string) spec.Value { names[name] = true; return nil }}.spec(s)
	return slices.Sorted(maps.Keys(names))
}

// mostRepeated bounds the bytes that using parameters more than once may add to a spec.
const mostRepeated = 4 << 20

// arguments are the values of one Apply.
type arguments struct {
	// values lacks those that are null or blank.
	values, defaults map[string]spec.Value
	room             int
	// err is the first fault that resolve met.
	err *spec.Error
}

func readArguments(defaults, given map[string]spec.Value) (*arguments, *spec.Error) {
	a := &arguments{values: map[string]spec.Value{}, defaults: defaults, room: mostRepeated}
	maps.Copy(a.values, defaults)
	maps.Copy(a.values, given)
	for name, value := range a.values {
		node := &strict.Node{}
		if len(value) > 0 {
			var err error
			if node, err = strict.ParseJSON(value); err != nil {
				return nil, spec.Errorf(spec.CodeInvalidSpec, "not valid JSON: %v", err).At(strict.JoinPath("params", strict.Truncate(name)))
			}
		}
		if node.Kind == strict.Null || node.Kind == strict.String && node.Text == "" {
			delete(a.values, name)
			continue
		}
		a.values[name] = node.JSON()
		a.room += len(value)
	}
	return a, nil
}

func (a *arguments) resolve(name string) spec.Value {
	value, given := a.values[name]
	_, optional := a.defaults[name]
	a.room -= len(value)
	switch {
	case a.err != nil:
	case !given && !optional:
		a.err = spec.Errorf(spec.CodeInvalidSpec, "the parameter %q is required", strict.Truncate(name)).At("params").
			WithHint("give it a value that is neither null nor blank")
	case a.room < 0:
		a.err = spec.Errorf(spec.CodeLimitExceeded, "repeated parameters add more than the limit of %d bytes", mostRepeated).At("params").
			WithHint("give shorter values, or use them in fewer places")
	default:
		return value
	}
	return nil
}
