// Package importer loads files into tables.
//
// An import is one transaction, which the caller decides whether to commit. The rows for
// each target go through these stages, and each stage returns the type that the next needs:
//
//	scopeTargets    scopedTarget  the table, and the rows of it that may change
//	inputFile.plan  plan          the sheets and columns that go to it
//	stageRows       stagedRows    parsed in Go, and copied into a temporary table
//	validateValues  typedRows     looked up, cast by the server, and checked against the scope
//	validateKeys    validRows     checked for duplicate, ambiguous and unmatched row keys, and conflicts
//	apply           appliedRows   written with one statement, once the old values are saved
//
// Only if that statement fails does an isolator apply the rows in smaller and smaller
// batches, to find those that cause it. Every stage records counts and rejected rows in an
// outcome, from which the result and the report are made.
package importer

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/db/sources"
)

// Importer is safe for concurrent use.
type Importer struct {
	cfg       *config.Config
	databases map[string]*postgres.DB
	// inspectors holds one for each source, which is renewed for each reload.
	inspectors map[string]*postgres.Inspector
	// targets caches each target as it was last loaded. Every import reloads its own.
	targets map[string]*atomic.Pointer[target]
}

// Open checks every target against its database. The sources remain the caller's to close.
func Open(ctx context.Context, cfg *config.Config, set *sources.Set) (*Importer, error) {
	im := &Importer{
		cfg: cfg, databases: map[string]*postgres.DB{}, inspectors: map[string]*postgres.Inspector{},
		targets: map[string]*atomic.Pointer[target]{},
	}
	// The inspectors of start-up cache every table that they read, so they are not kept.
	inspectors := map[string]*postgres.Inspector{}
	for _, name := range cfg.DeclaredOrder("imports") {
		source := cfg.Imports[name].Source
		if inspectors[source] == nil {
			inspector, err := im.openSource(ctx, set, source)
			if err != nil {
				return nil, err
			}
			inspectors[source] = inspector
		}
		t, err := loadAtStart(ctx, cfg, name, inspectors[source])
		if err != nil {
			return nil, err
		}
		im.targets[name] = new(atomic.Pointer[target])
		im.targets[name].Store(t)
	}
	return im, nil
}

// openSource connects to a source, and returns an inspector that has read the tables of all its targets.
func (im *Importer) openSource(ctx context.Context, set *sources.Set, name string) (*postgres.Inspector, error) {
	source, err := set.Open(name)
	if err != nil {
		return nil, err
	}
	var tables []string
	for _, declared := range im.cfg.Imports {
		if declared.Source == name {
			tables = append(tables, declared.Table)
		}
	}
	inspector := source.Inspector()
	im.databases[name] = source.DB
	im.inspectors[name] = inspector.Renew()
	return inspector, inspector.Prefetch(ctx, tables)
}

// loadAtStart is loadTarget for start-up, which a table lock must not fail. A locked view is loaded without
// what only a writer needs, since each import reloads its target. A related dataset's own SQL is needed to
// check the scope, so a lock on its tables is waited for.
func loadAtStart(ctx context.Context, cfg *config.Config, name string, inspector *postgres.Inspector) (*target, error) {
	loaded, err := loadDatasets(ctx, cfg, name, inspector)
	for errors.Is(err, catalog.ErrLocked) {
		loaded, err = loadDatasets(ctx, cfg, name, inspector.Renew())
	}
	if err != nil {
		return nil, err
	}
	writeInfo, err := inspector.WriteInfo(ctx, loaded.dataset.Table.SQL)
	if err != nil && !errors.Is(err, catalog.ErrLocked) {
		return nil, err
	}
	return newTarget(cfg, loaded, writeInfo)
}

// Database returns the source that an import was accepted for.
func (im *Importer) Database(source string) (*postgres.DB, error) {
	if db := im.databases[source]; db != nil {
		return db, nil
	}
	return nil, spec.Errorf(spec.CodeUnknownDataset, "this worker has no import target in the source %q", source).
		WithHint("give every worker the same `imports`")
}

func (im *Importer) cachedTarget(name string) (*target, error) {
	if last := im.targets[name]; last != nil {
		return last.Load(), nil
	}
	return nil, spec.Unknown(spec.CodeUnknownDataset, "import target", name, config.Names(im.targets))
}

// reloadTarget loads a target from the current schema, and caches it.
func (im *Importer) reloadTarget(ctx context.Context, name string) (*target, error) {
	last, err := im.cachedTarget(name)
	if err != nil {
		return nil, err
	}
	t, err := loadTarget(ctx, im.cfg, name, im.inspectors[last.Source].Renew())
	if err != nil {
		return nil, sources.AsSchemaChanged("import target "+name, err)
	}
	im.targets[name].Store(t)
	return t, nil
}

func (im *Importer) queryEnv(now time.Time) query.Env {
	return query.Env{Now: now, Limits: im.cfg.Limits}
}
