// Package engine is the one path that every export takes, however it was asked
// for: check the spec against the catalog, plan, read, transform, encode, write.
package engine

import (
	"cmp"
	"context"
	"fmt"
	"maps"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/exporter/transform"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/memory"
)

// Options are what an Engine needs besides the config.
type Options struct {
	// Formats and Functions are added to the built-in ones, and replace any of the
	// same name.
	Formats   []exporter.Format
	Functions []transform.Function
	Filters   []sqlfilter.Filter
	// Datasets are a Go program's own.
	Datasets []exporter.Dataset
	// Sources are the databases that Open uses. They remain the caller's to close.
	Sources *sources.Set
}

// Engine checks and plans specs. It is safe for concurrent use.
type Engine struct {
	cfg       *config.Config
	formats   exporter.Formats
	functions map[string]transform.Function
	filters   []sqlfilter.Filter
	embedded  map[string]exporter.Dataset
	sources   map[string]*sources.Source
	// viewer is set by For.
	viewer config.Viewer
	// gate is set by forRequest.
	gate memory.Gate
	// requestSources holds a request's own copy of each source that it uses. Only forRequest sets it.
	requestSources map[string]*sources.Source
}

// New returns an engine that is connected to no database, and so serves only a
// program's own rows.
func New(cfg *config.Config, o Options) *Engine {
	e := &Engine{
		cfg: cfg, formats: append(format.Builtin(), o.Formats...), filters: o.Filters,
		functions: map[string]transform.Function{}, embedded: map[string]exporter.Dataset{}, sources: map[string]*sources.Source{},
	}
	for _, function := range append(transform.Builtin(), o.Functions...) {
		e.functions[function.Name] = function
	}
	for _, dataset := range o.Datasets {
		e.embedded[dataset.Name] = dataset
	}
	return e
}

// Open connects to the sources that datasets use, and checks every dataset
// against its database.
func Open(ctx context.Context, cfg *config.Config, o Options) (*Engine, error) {
	e := New(cfg, o)
	if err := cmp.Or(e.loadTemplates(), e.configurePDF()); err != nil {
		return nil, err
	}
	for _, filter := range o.Filters {
		if _, ok := cfg.Datasets[filter.Dataset]; !ok {
			return nil, fmt.Errorf("the filter %q is for the dataset %q, which the config does not have", filter.Name, filter.Dataset)
		}
	}
	mismatches := map[string]error{}
	for _, name := range cfg.DeclaredOrder("datasets") {
		source := cfg.Datasets[name].Source
		if e.sources[source] == nil {
			found, err := e.openSource(ctx, source, o.Sources)
			if err != nil {
				return nil, err
			}
			maps.Copy(mismatches, found)
		}
		if mismatches[name] != nil {
			return nil, mismatches[name]
		}
	}
	return e, nil
}

// openSource connects to a source and loads its datasets. It returns their mismatches, by name.
func (e *Engine) openSource(ctx context.Context, name string, set *sources.Set) (map[string]error, error) {
	source, err := set.Open(name)
	if err != nil {
		return nil, err
	}
	e.sources[name] = source
	if err := source.Ping(ctx); err != nil {
		return nil, err
	}
	mismatches, err := source.Load(ctx, e.filters)
	if err != nil {
		return nil, fmt.Errorf("cannot read the schema: %w", err)
	}
	return mismatches, nil
}

// For returns the engine as a viewer sees it. Without For, an engine hides all that needs a role.
func (e *Engine) For(viewer config.Viewer) *Engine {
	viewed := *e
	viewed.viewer = viewer
	return &viewed
}

// Formats returns the registry of formats.
func (e *Engine) Formats() exporter.Formats { return e.formats }

// Functions returns the functions, by name.
func (e *Engine) Functions() map[string]transform.Function { return e.functions }

// Databases returns the sources in use, by name.
func (e *Engine) Databases() map[string]*postgres.DB {
	databases := make(map[string]*postgres.DB, len(e.sources))
	for name, s := range e.sources {
		databases[name] = s.DB
	}
	return databases
}
