// Package importer loads files into tables.
//
// An import is one transaction. Its rows are typed and checked as they stream into a
// temporary table, screened there, and applied with one statement. Only if the table
// refuses that statement are they applied in smaller and smaller runs, to find the rows
// at fault. The caller decides whether to commit.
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
	// targets are as they were last loaded. Every import loads its own anew.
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

func (im *Importer) known(name string) (*target, error) {
	if last := im.targets[name]; last != nil {
		return last.Load(), nil
	}
	return nil, spec.Unknown(spec.CodeUnknownDataset, "import target", name, config.Names(im.targets))
}

// current returns a target as the schema has it now.
func (im *Importer) current(ctx context.Context, name string) (*target, error) {
	last, err := im.known(name)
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

func (im *Importer) env(now time.Time) query.Env { return query.Env{Now: now, Limits: im.cfg.Limits} }
