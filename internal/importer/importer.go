// Package importer loads files into tables.
//
// An import is one transaction. Its rows are typed and checked as they stream into a
// temporary table, screened there, and applied with one statement. Only if the table
// refuses that statement are they applied in smaller and smaller runs, to find the rows
// at fault. The caller decides whether to commit.
package importer

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
)

// Importer is safe for concurrent use.
type Importer struct {
	cfg       *config.Config
	databases map[string]*postgres.DB
	// targets are as they were last loaded. Every import loads its own anew.
	targets map[string]*atomic.Pointer[target]
}

// Open connects to the sources that targets use, and checks every target against its
// database. At most so many imports can then run at once.
func Open(ctx context.Context, cfg *config.Config, concurrency int) (*Importer, error) {
	im := &Importer{cfg: cfg, databases: map[string]*postgres.DB{}, targets: map[string]*atomic.Pointer[target]{}}
	for _, name := range cfg.Order("imports") {
		if err := im.open(ctx, name, concurrency); err != nil {
			im.Close()
			return nil, err
		}
	}
	return im, nil
}

func (im *Importer) open(ctx context.Context, name string, concurrency int) error {
	source := im.cfg.Imports[name].Source
	if im.databases[source] == nil {
		// Before it commits, an import needs a second connection for a moment.
		db, err := postgres.Open(source, im.cfg.Sources[source].URL, concurrency+2)
		if err != nil {
			return im.cfg.Errorf(config.Place{"sources", source}, "%v", err)
		}
		im.databases[source] = db
	}
	t, err := loadTarget(ctx, im.cfg, name, im.databases[source])
	im.targets[name] = new(atomic.Pointer[target])
	im.targets[name].Store(t)
	return err
}

// Close waits for the imports that still run, and closes the connections.
func (im *Importer) Close() {
	for _, db := range im.databases {
		db.Close()
	}
}

// Databases returns the sources in use, by name.
func (im *Importer) Databases() map[string]*postgres.DB { return im.databases }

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
	if mismatch, ok := errors.AsType[*config.Error](err); ok {
		return nil, spec.Errorf(spec.CodeSchemaChanged, "the import target %s no longer matches the database: %s", name, mismatch.Cause()).
			WithHint("restore the schema, or mend the config and restart the worker").WithCause(mismatch)
	}
	if err == nil {
		im.targets[name].Store(t)
	}
	return t, err
}

func (im *Importer) env(now time.Time) query.Env { return query.Env{Now: now, Limits: im.cfg.Limits} }
