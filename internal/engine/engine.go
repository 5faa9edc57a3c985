// Package engine is the one path that every export takes, however it was asked
// for: check the spec against the catalog, plan, read, transform, encode, write.
package engine

import (
	"context"
	"fmt"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/postgres"
)

// Options are what an Engine needs beside the config.
type Options struct {
	Formats exporter.Formats
	// Connections is the most that it opens to each source.
	Connections int
}

// Engine is safe for concurrent use.
type Engine struct {
	cfg     *config.Config
	formats exporter.Formats
	sources map[string]*source
}

// Open connects to the sources that datasets use, and checks every dataset
// against its database.
func Open(ctx context.Context, cfg *config.Config, o Options) (*Engine, error) {
	e := &Engine{cfg: cfg, formats: o.Formats, sources: map[string]*source{}}
	for _, name := range cfg.Order("datasets") {
		if err := e.openDataset(ctx, name, o.Connections); err != nil {
			e.Close()
			return nil, err
		}
	}
	return e, nil
}

func (e *Engine) openDataset(ctx context.Context, name string, connections int) error {
	sourceName := e.cfg.Datasets[name].Source
	if e.sources[sourceName] == nil {
		db, err := postgres.Open(sourceName, e.cfg.Sources[sourceName].URL, connections)
		if err != nil {
			return e.cfg.Errorf(config.Place{"sources", sourceName}, "%v", err)
		}
		e.sources[sourceName] = &source{name: sourceName, cfg: e.cfg, db: db}
		if err := db.Ping(ctx); err != nil {
			return err
		}
		if err := e.sources[sourceName].refresh(ctx); err != nil {
			return fmt.Errorf("cannot read the schema: %w", err)
		}
	}
	return e.sources[sourceName].catalog()[name].Err
}

// Formats returns the registry of formats.
func (e *Engine) Formats() exporter.Formats { return e.formats }

// Databases returns the sources in use, by name.
func (e *Engine) Databases() map[string]*postgres.DB {
	databases := make(map[string]*postgres.DB, len(e.sources))
	for name, s := range e.sources {
		databases[name] = s.db
	}
	return databases
}

// Close waits for the exports that still run, and closes the connections.
func (e *Engine) Close() {
	for _, s := range e.sources {
		s.db.Close()
	}
}
