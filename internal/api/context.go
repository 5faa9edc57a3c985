package api

import (
	"encoding/json"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer"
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

// ImportTarget is what the caller may load into a target.
type ImportTarget struct {
	importer.Target
	Context []ContextValue `json:"context" nullable:"false"`
}

// targetContext lists what a key may set for an import target.
func targetContext(cfg *config.Config, key *auth.Principal, name string) []ContextValue {
	return contextOf(cfg, key, config.Dataset{Scope: cfg.Imports[name].Scope, Relations: cfg.Imports[name].Relations})
}

// contextOf lists what a key may set for a dataset and for all that it leads to.
func contextOf(cfg *config.Config, key *auth.Principal, dataset config.Dataset) []ContextValue {
	var names, seen []string
	for reached := []config.Dataset{dataset}; len(reached) > 0; reached = reached[1:] {
		names = append(names, contextNames(reached[0].Scope)...)
		for _, preset := range reached[0].Presets {
			names = append(names, contextNames(preset.Filter)...)
		}
		for _, relation := range reached[0].Relations {
			for _, next := range []string{relation.Dataset, relation.Through} {
				if !slices.Contains(seen, next) {
					seen = append(seen, next)
					reached = append(reached, cfg.Datasets[next])
				}
			}
		}
	}
	required := contextNames(dataset.Scope)
	values := []ContextValue{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if key.MaySetContext(name) {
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
