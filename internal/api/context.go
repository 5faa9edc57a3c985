package api

import (
	"encoding/json"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer"
)

// ContextValue describes a context value that a dataset uses and that the caller may set.
type ContextValue struct {
	Name string `json:"name"`
	// Required is true when the dataset's own scope needs the value, and not only a preset or a related dataset.
	Required bool `json:"required"`
	// Default is the value in the caller's own context.
	Default string `json:"default,omitempty"`
}

// ImportTarget describes an import target to the caller.
type ImportTarget struct {
	importer.Target
	Context []ContextValue `json:"context" nullable:"false"`
}

// targetContext lists the context values that the caller may set for an import target.
func targetContext(cfg *config.Config, caller *auth.Principal, name string) []ContextValue {
	return datasetContext(cfg, caller, config.Dataset{Scope: cfg.Imports[name].Scope, Relations: cfg.Imports[name].Relations})
}

// datasetContext lists the context values that the caller may set for a dataset, and for every dataset
// that its relations reach.
func datasetContext(cfg *config.Config, caller *auth.Principal, dataset config.Dataset) []ContextValue {
	var names, seen []string
	for queue := []config.Dataset{dataset}; len(queue) > 0; queue = queue[1:] {
		names = append(names, contextNames(queue[0].Scope)...)
		for _, preset := range queue[0].Presets {
			names = append(names, contextNames(preset.Filter)...)
		}
		for _, relation := range queue[0].Relations {
			for _, next := range []string{relation.Dataset, relation.Through} {
				if !slices.Contains(seen, next) {
					seen = append(seen, next)
					queue = append(queue, cfg.Datasets[next])
				}
			}
		}
	}
	required := contextNames(dataset.Scope)
	values := []ContextValue{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if caller.MaySetContext(name) {
			values = append(values, ContextValue{Name: name, Required: slices.Contains(required, name), Default: caller.Context[name]})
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
