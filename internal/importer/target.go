package importer

import (
	"context"
	"slices"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
)

// target is an import target of the config, checked against its table. A target does not change once loaded.
type target struct {
	config.Import
	name string
	targetDatasets
	table     *catalog.Table
	writeInfo postgres.WriteInfo
	// key names the columns of the row key.
	key []string
	// shapes has one unnamed shape if the config lists none.
	shapes []*shape
}

// targetDatasets are a target's table as a dataset, and the datasets of its lookups.
type targetDatasets struct {
	dataset        *catalog.Dataset
	lookupDatasets catalog.Catalog
}

// Writes says what the imports of a target change, and so which rights its role needs.
type Writes struct {
	// Table is SQL, and Columns are the names of the columns that may be written to.
	Table   string
	Columns []string
	// Sequences are the SQL names of the sequences that advance_sequence may move.
	Sequences []string
}

// CheckTarget reports whether a target fits its table, and returns what its imports change.
// A mismatch is a *config.Error.
func CheckTarget(ctx context.Context, cfg *config.Config, name string, db *postgres.DB) (Writes, error) {
	t, err := loadTarget(ctx, cfg, name, db.Inspector())
	if err != nil {
		return Writes{}, err
	}
	var written, sequences []string
	for _, s := range t.shapes {
		for _, c := range s.columns {
			if !t.isGeneratedID(c.Column) {
				written = append(written, c.Name)
			}
			sequence := t.writeInfo.Columns[c.Name].Sequence
			if t.AdvanceSequence && sequence != "" && !slices.Contains(sequences, sequence) {
				sequences = append(sequences, sequence)
			}
		}
		for _, c := range s.constants {
			written = append(written, c.column.Name)
		}
	}
	slices.Sort(written)
	return Writes{Table: t.table.SQL, Columns: slices.DeleteFunc(slices.Compact(written), t.isKey), Sequences: sequences}, nil
}

func loadTarget(ctx context.Context, cfg *config.Config, name string, inspector *postgres.Inspector) (*target, error) {
	loaded, err := loadDatasets(ctx, cfg, name, inspector)
	if err != nil {
		return nil, err
	}
	writeInfo, err := inspector.WriteInfo(ctx, loaded.dataset.Table.SQL)
	if err != nil {
		return nil, err
	}
	return newTarget(cfg, loaded, writeInfo)
}

// loadDatasets loads a target's table, and the datasets that its relations, its scope and its lookups lead to.
func loadDatasets(ctx context.Context, cfg *config.Config, name string, inspector *postgres.Inspector) (loaded targetDatasets, err error) {
	var scopeErr error
	loaded.dataset, err = catalog.LoadTarget(ctx, cfg, name, inspector, func(dataset *catalog.Dataset) { scopeErr = checkScope(cfg, dataset) })
	if err != nil {
		return loaded, err
	}
	if scopeErr != nil {
		return loaded, cfg.Errorf(config.Path{"imports", name, "scope"}, "%v", scopeErr)
	}
	loaded.lookupDatasets, err = loadLookupDatasets(ctx, cfg, name, inspector)
	return loaded, err
}

// newTarget checks a target's config against its table.
func newTarget(cfg *config.Config, loaded targetDatasets, writeInfo postgres.WriteInfo) (*target, error) {
	dataset := loaded.dataset
	at := config.Path{"imports", dataset.Name}
	t := &target{Import: cfg.Imports[dataset.Name], name: dataset.Name, targetDatasets: loaded, table: dataset.Table, writeInfo: writeInfo}
	for _, field := range dataset.Key {
		t.key = append(t.key, field.Name)
	}
	if t.key == nil && t.Mode != config.Insert {
		return nil, cfg.Errorf(at, "the mode %s needs a `key`, and the table has no primary key", t.Mode)
	}
	if _, err := parseOptions(t.Options); err != nil {
		return nil, cfg.Errorf(at.In("options"), "%v", err)
	}
	names := cfg.DeclaredOrder(at.In("shapes")...)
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
	return c.Generated || t.writeInfo.Columns[c.Name].Computed
}

func (t *target) isIdentity(name string) bool { return t.writeInfo.Columns[name].Identity }

// defaultOf returns SQL for a column's default, or "" if it has none.
func (t *target) defaultOf(name string) string { return t.writeInfo.Columns[name].Default }

// isStagedTyped reports whether Postgres accepts whatever the parser gives for a column, so that
// the column can be staged as its own type. Any other is staged as text, and the server casts it.
func (t *target) isStagedTyped(c *column) bool {
	if c.lookup != nil {
		return true
	}
	item := c.Type
	if item.Elem != nil {
		item = item.Elem
		if item.MayBeDomain {
			return false
		}
	}
	// An escape in jsonb can stand for a character that the database's encoding lacks.
	return c.parseType.IsFullyValidated() && (t.dataset.Encoding == nil || item.BaseName != "jsonb")
}

// isGeneratedID reports whether a column is an id that the table generates.
func (t *target) isGeneratedID(c *catalog.Column) bool {
	return t.isIdentity(c.Name) || t.defaultOf(c.Name) != "" && slices.Contains(t.table.PrimaryKey, c.Name)
}

// looksUpIn reports whether one of the target's lookups reads another's table.
func (t *target) looksUpIn(other *target) bool {
	return slices.ContainsFunc(t.Lookups(), func(rule config.Lookup) bool { return t.lookupDatasets[rule.Dataset].Table.SQL == other.table.SQL })
}

// refersTo reports whether the target's table has a foreign key to another's.
func (t *target) refersTo(other *target) bool {
	return slices.ContainsFunc(t.table.ForeignKeys, func(key catalog.ForeignKey) bool { return key.Table == other.table.SQL })
}
