package query

import (
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Check builds the SQL for each part of a dataset's config, so that a mistake shows at start-up. With an
// error, it returns the part's place inside the dataset's config.
func Check(dataset *catalog.Dataset, env Env) (config.Path, error) {
	env.ValidateOnly = true
	probe := func(s spec.Spec) error {
		b, err := New(dataset, s, env)
		if err == nil {
			_, err = b.Build()
		}
		return err
	}
	b, err := New(dataset, spec.Spec{}, env)
	if err != nil {
		return config.Path{"scope"}, err
	}
	for i, field := range dataset.Fields {
		if err := b.checkField(field); err != nil {
			return config.Path{"fields"}.Item(i), err
		}
	}
	if err := probe(spec.Spec{}); err != nil {
		return config.Path{"sort"}, err
	}
	if len(dataset.Config.Search) > 0 {
		if err := probe(spec.Spec{Search: "word"}); err != nil {
			return config.Path{"search"}, err
		}
	}
	for _, name := range config.Names(dataset.Config.Presets) {
		if err := probe(spec.Spec{Presets: []string{name}}); err != nil {
			return config.Path{"presets", name}, err
		}
	}
	return nil, nil
}

func (b *Builder) checkField(field *catalog.Field) error {
	typ := field.Column.Type
	for _, op := range field.Config.Operators {
		if operators := Operators(typ, config.Field{}); !slices.Contains(operators, op) {
			return spec.Unknown(spec.CodeInvalidSpec, "operator for "+typ.Name, string(op), opNames(operators))
		}
	}
	t := predicate{Builder: b, name: field.Name, place: field.Name}
	for _, value := range AllowedValues(field.Config) {
		t.values = append(t.values, &strict.Node{Kind: strict.String, Text: value})
	}
	if err := t.mapToStoredValues(field.Config); err != nil {
		return err
	}
	if typ.Elem != nil {
		typ = typ.Elem
	}
	_, _, err := t.parseLiterals(typ)
	return err
}
