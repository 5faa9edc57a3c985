package importer

import (
	"context"
	"slices"
	"time"

	"github.com/outflow/outflow/internal/catalog"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/postgres"
	"github.com/outflow/outflow/internal/query"
)

// target is a config's import target, checked against its table. It does not change once loaded.
type target struct {
	config.Import
	name    string
	dataset *catalog.Dataset
	table   *catalog.Table
	writing postgres.Writing
	key     []string
	// shapes has one with no name if the config lists none.
	shapes []*shape
}

// CheckTarget reports whether a target fits its table, and returns the table as SQL with
// the columns that may be written to. A mismatch is a *config.Error.
func CheckTarget(ctx context.Context, cfg *config.Config, name string, db *postgres.DB) (table string, written []string, err error) {
	t, err := loadTarget(ctx, cfg, name, db)
	if err != nil {
		return "", nil, err
	}
	for _, s := range t.shapes {
		for _, c := range s.columns {
			if !t.isOwnID(c.Column) {
				written = append(written, c.Name)
			}
		}
		for _, c := range s.set {
			written = append(written, c.column.Name)
		}
	}
	slices.Sort(written)
	return t.table.SQL, slices.DeleteFunc(slices.Compact(written), t.isKey), nil
}

func loadTarget(ctx context.Context, cfg *config.Config, name string, db *postgres.DB) (*target, error) {
	dataset, err := catalog.LoadTarget(ctx, cfg, name, db.Inspector())
	if err != nil {
		return nil, err
	}
	at := config.Place{"imports", name}
	t := &target{Import: cfg.Imports[name], name: name, dataset: dataset, table: dataset.Table}
	if t.writing, err = db.Writing(ctx, t.table.SQL); err != nil {
		return nil, err
	}
	for _, field := range dataset.Key {
		t.key = append(t.key, field.Name)
	}
	if t.key == nil && t.Mode != config.Insert {
		return nil, cfg.Errorf(at, "the mode %s needs a `key`, and the table has no primary key", t.Mode)
	}
	if _, err := query.NewScope(dataset, nil, query.Env{Now: time.Now(), Limits: cfg.Limits, Probe: true}); err != nil {
		return nil, cfg.Errorf(at.In("scope"), "%v", err)
	}
	if _, err := readOptions(t.Options); err != nil {
		return nil, cfg.Errorf(at.In("options"), "%v", err)
	}
	names := cfg.Order(at.In("shapes")...)
	if len(names) == 0 {
		names = []string{""}
	}
	for _, name := range names {
		s, err := t.loadShape(cfg, name)
		if err != nil {
			return nil, err
		}
		t.shapes = append(t.shapes, s)
	}
	return t, nil
}

func (t *target) isKey(name string) bool { return slices.Contains(t.key, name) }

func (t *target) isComputed(c *catalog.Column) bool {
	return c.Generated || slices.Contains(t.writing.Computed, c.Name)
}

func (t *target) isIdentity(name string) bool { return slices.Contains(t.writing.Identity, name) }

// isOwnID reports whether a column is an id that the table gives its rows.
func (t *target) isOwnID(c *catalog.Column) bool {
	return t.isIdentity(c.Name) || c.Default != "" && slices.Contains(t.table.PrimaryKey, c.Name)
}

// refersTo reports whether the target's table has a foreign key to another's.
func (t *target) refersTo(other *target) bool {
	return slices.ContainsFunc(t.table.ForeignKeys, func(key catalog.ForeignKey) bool { return key.Table == other.table.SQL })
}
