package api

import (
	"encoding/json"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
)

// ContextValue is a name in a spec's context that a dataset reads and the caller may set.
type ContextValue struct {
	Name string `json:"name"`
	// Required says that the dataset's own scope needs it, and not only a preset or a
	// related dataset.
	Required bool `json:"required"`
	// Default is the key's own value.
	Default string `json:"default,omitempty"`
}

// contextOf lists what a key may set for a dataset and for all that it leads to.
func contextOf(cfg *config.Config, key *config.Key, dataset string) []ContextValue {
	var names []string
	for reached, i := []string{dataset}, 0; i < len(reached); i++ {
		declared := cfg.Datasets[reached[i]]
		names = append(names, contextNames(declared.Scope)...)
		for _, preset := range declared.Presets {
			names = append(names, contextNames(preset.Filter)...)
		}
		for _, relation := range declared.Relations {
			for _, next := range []string{relation.Dataset, relation.Through} {
				if next != "" && !slices.Contains(reached, next) {
					reached = append(reached, next)
				}
			}
		}
	}
	return settable(key, names, contextNames(cfg.Datasets[dataset].Scope))
}

func settable(key *config.Key, names, required []string) []ContextValue {
	values := []ContextValue{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if key.Admin || slices.Contains(key.MaySetContext, name) {
			values = append(values, ContextValue{Name: name, Required: slices.Contains(required, name), Default: key.Context[name]})
		}
	}
	return values
}

// contextNames returns the names of a filter's {context: NAME} values.
func contextNames(f *spec.Filter) []string {
	if f == nil {
		return nil
	}
	names := slices.Concat(contextNames(f.Not), contextNames(f.Filter))
	for _, inner := range slices.Concat(f.And, f.Or) {
		names = append(names, contextNames(&inner)...)
	}
	var items []spec.Value
	if json.Unmarshal(f.Value, &items) != nil {
		items = []spec.Value{f.Value}
	}
	for _, item := range items {
		var reference struct{ Context string }
		if json.Unmarshal(item, &reference) == nil && reference.Context != "" {
			names = append(names, reference.Context)
		}
	}
	return names
}
