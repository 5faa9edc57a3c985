// Package importer loads files into tables.
//
// An import is one transaction, which the caller decides whether to commit. The rows for
// each target go through these stages, and each stage returns the type that the next needs:
//
//	scopeTargets    scopedTarget  the table, and the rows of it that may change
//	inputFile.plan  plan          the sheets and columns that go to it
//	stageRows       stagedRows    parsed in Go, and copied into a temporary table
//	validateValues  typedRows     cast by the server, and checked against the scope
//	validateKeys    validRows     checked for duplicate, ambiguous and unmatched row keys
//	apply           appliedRows   written with one statement
//
// Only if that statement fails does an isolator apply the rows in smaller and smaller
// batches, to find those that cause it. Every stage records counts and rejected rows in an
// outcome, from which the result and the report are made.
package importer

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/db/sources"
)

// Importer is safe for concurrent use.
type Importer struct {
	cfg       *config.Config
	databases map[string]*postgres.DB
	// targets caches each target as it was last loaded. Every import reloads its own.
	targets map[string]*atomic.Pointer[target]
}

// Open checks every target against its database. The sources remain the caller's to close.
func Open(ctx context.Context, cfg *config.Config, set *sources.Set) (*Importer, error) {
	im := &Importer{cfg: cfg, databases: map[string]*postgres.DB{}, targets: map[string]*atomic.Pointer[target]{}}
	for _, name := range cfg.DeclaredOrder("imports") {
		source, err := set.Open(cfg.Imports[name].Source)
		if err != nil {
			return nil, err
		}
		t, err := loadTarget(ctx, cfg, name, source.DB)
		if err != nil {
			return nil, err
		}
		im.databases[t.Source] = source.DB
		im.targets[name] = new(atomic.Pointer[target])
		im.targets[name].Store(t)
	}
	return im, nil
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
	t, err := loadTarget(ctx, im.cfg, name, im.databases[last.Source])
	if err != nil {
		return nil, sources.AsSchemaChanged("import target "+name, err)
	}
	im.targets[name].Store(t)
	return t, nil
}

func (im *Importer) queryEnv(now time.Time) query.Env {
	return query.Env{Now: now, Limits: im.cfg.Limits}
}
