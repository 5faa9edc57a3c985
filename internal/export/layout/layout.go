// Package layout implements layouts: specs that are saved by name, and that other specs start
// from. A Registry stores and resolves them. Apply merges a spec with its layout and fills the
// {"param": name} placeholders, without any I/O.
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
	// Required is true when the layout's own params give no default, not even null.
	Required bool       `json:"required"`
	Default  spec.Value `json:"default,omitzero"`
}

// Params returns the parameters that a layout uses, sorted by name.
func Params(saved spec.Spec) []Param {
	params := []Param{}
	for _, name := range placeholders(saved) {
		defaultValue, optional := saved.Params[name]
		params = append(params, Param{Name: name, Required: !optional, Default: defaultValue})
	}
	return params
}

// IsParam reports whether a value is or holds a placeholder.
func IsParam(v spec.Value) bool {
	found := false
	filler{resolve: func(string) spec.Value { found = true; return nil }}.value(v)
	return found
}

// Apply merges requested into the layout saved, which may be zero.
//
// Each field that requested sets replaces the layout's, except that both filters must hold,
// presets are joined, and maps are merged by name. Placeholders are then filled from
// requested.Params, or else from saved.Params, whose names are the optional parameters. An optional
// parameter that is null or "" drops its filter condition, and is null anywhere else.
//
// The result has no Layout and no Params. Neither input is changed. Errors are *spec.Error.
func Apply(saved, requested spec.Spec) (spec.Spec, error) {
	if err := checkSource(saved, requested); err != nil {
		return spec.Spec{}, err
	}
	merged := merge(saved, requested)
	// A parameter stays known when the request replaces the part of the layout that used it.
	known := slices.Compact(slices.Sorted(slices.Values(append(placeholders(saved), placeholders(merged)...))))
	for _, name := range slices.Sorted(maps.Keys(requested.Params)) {
		if _, ok := slices.BinarySearch(known, name); !ok {
			return spec.Spec{}, spec.Unknown(spec.CodeInvalidSpec, "parameter", name, known).At("params")
		}
	}
	args, err := readArguments(saved.Params, requested.Params)
	if err != nil {
		return spec.Spec{}, err
	}
	filled := filler{resolve: args.resolve}.spec(merged)
	if args.err != nil {
		return spec.Spec{}, args.err
	}
	return filled, nil
}

// checkSource refuses a request for other rows than those that the layout exports.
func checkSource(saved, requested spec.Spec) *spec.Error {
	const hint = "leave it out, or leave out the layout"
	switch {
	case saved.Layout != "":
		return spec.Errorf(spec.CodeInvalidSpec, "a layout cannot start from another layout").At("layout")
	case saved.Dataset == "" && saved.Rows == nil && saved.Sheets == nil:
		return nil
	case requested.Rows != nil:
		return spec.Errorf(spec.CodeInvalidSpec, "the layout already says what to export").At("rows").WithHint(hint)
	case requested.Dataset != "" && requested.Dataset != saved.Dataset:
		return spec.Errorf(spec.CodeInvalidSpec, "the layout is not for the dataset %q", strict.Truncate(requested.Dataset)).At("dataset").WithHint(hint)
	}
	return nil
}

func merge(saved, requested spec.Spec) spec.Spec {
	merged := withoutOtherShape(saved, requested)
	into := reflect.ValueOf(&merged).Elem()
	for field, value := range reflect.ValueOf(requested).Fields() {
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
	merged.Filter = spec.All(saved.Filter, requested.Filter)
	merged.Presets = nil
	seen := map[string]bool{}
	for _, name := range slices.Concat(saved.Presets, requested.Presets) {
		if !seen[name] {
			seen[name] = true
			merged.Presets = append(merged.Presets, name)
		}
	}
	merged.Layout = ""
	merged.Params = nil
	return merged
}

// withoutOtherShape removes the layout's columns and order if the request turns its rows into a summary,
// or its summary into rows.
func withoutOtherShape(saved, requested spec.Spec) spec.Spec {
	switch {
	case saved.Summary == nil && requested.Summary != nil:
		saved.Columns = nil
		saved.Expand = ""
		saved.Sort = nil
	case saved.Summary != nil && requested.Columns != nil:
		saved.Summary = nil
		saved.Sort = nil
	}
	return saved
}

// placeholders returns the sorted names of the parameters that a spec uses.
func placeholders(s spec.Spec) []string {
	names := map[string]bool{}
	filler{resolve: func(name string) spec.Value { names[name] = true; return nil }}.spec(s)
	return slices.Sorted(maps.Keys(names))
}

// maxRepeatedBytes limits the bytes that using parameters more than once may add to a spec.
const maxRepeatedBytes = 4 << 20

// arguments holds the parameter values for one call of Apply.
type arguments struct {
	// values omits the parameters that are null or blank.
	values, defaults map[string]spec.Value
	// bytesLeft is how many more bytes the filled values may add to the spec.
	bytesLeft int
	// err is the first error that resolve found.
	err *spec.Error
}

func readArguments(defaults, given map[string]spec.Value) (*arguments, *spec.Error) {
	a := &arguments{values: map[string]spec.Value{}, defaults: defaults, bytesLeft: maxRepeatedBytes}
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
		a.bytesLeft += len(value)
	}
	return a, nil
}

func (a *arguments) resolve(name string) spec.Value {
	value, given := a.values[name]
	_, optional := a.defaults[name]
	a.bytesLeft -= len(value)
	switch {
	case a.err != nil:
	case !given && !optional:
		a.err = spec.Errorf(spec.CodeInvalidSpec, "the parameter %q is required", strict.Truncate(name)).At("params").
			WithHint("give it a value that is neither null nor blank")
	case a.bytesLeft < 0:
		a.err = spec.Errorf(spec.CodeLimitExceeded, "repeated parameters add more than the limit of %d bytes", maxRepeatedBytes).At("params").
			WithHint("give shorter values, or use them in fewer places")
	default:
		return value
	}
	return nil
}
