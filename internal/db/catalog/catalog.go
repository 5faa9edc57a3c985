// Package catalog holds the config's datasets, checked against the live schema.
// Every identifier in a query comes from here.
package catalog

import (
	"context"
	"errors"

	"github.com/outflow/outflow/internal/config"
)

// Catalog is the datasets of one source, by name. It does not change once loaded.
type Catalog map[string]*Dataset

// Dataset is what specs may export.
type Dataset struct {
	Name   string
	Config config.Dataset
	Table  *Table
	// Encoding is that of the dataset's database, and nil for UTF8.
	Encoding *Encoding
	// From is the table, with its computed fields, as an item of a FROM clause.
	From string
	// Fields is all that a spec may use, in order.
	Fields []*Field
	// Key is the row key, which breaks ties in any order. It may be empty. Without a unique index over NOT
	// NULL columns, it may have duplicates and NULLs.
	Key       []*Field
	Relations []*Relation
	// Err says why the dataset does not match the database. No other field may be used when it is set.
	Err error
}

// Field is a value that each row of a dataset has.
type Field struct {
	Name string
	// Column is a column of the dataset's From. Unless Computed is set, it is also a column of its Table.
	Column   Column
	Computed bool
	Config   config.Field
}

// Load checks a source's datasets against its schema. A dataset that does not match gets an Err, so that
// the others stay usable. Load itself fails only if the database is unavailable.
func Load(ctx context.Context, cfg *config.Config, source string, db Inspector) (Catalog, error) {
	catalog := Catalog{}
	for name, declared := range cfg.Datasets {
		if declared.Source != source {
			continue
		}
		d := &Dataset{Name: name, Config: declared}
		catalog[name] = d
		d.Err = loader{cfg: cfg, db: db, at: config.Path{"datasets", name}, Dataset: d}.load(ctx)
		if _, mismatch := errors.AsType[*config.Error](d.Err); d.Err != nil && !mismatch {
			return nil, d.Err
		}
	}
	for name, d := range catalog {
		if d.Err == nil {
			d.Err = loader{cfg: cfg, db: db, at: config.Path{"datasets", name}, Dataset: d}.loadRelations(ctx, catalog)
		}
		if _, mismatch := errors.AsType[*config.Error](d.Err); d.Err != nil && !mismatch {
			return nil, d.Err
		}
	}
	return catalog, nil
}

// Field returns the field with this name, or nil.
func (d *Dataset) Field(name string) *Field {
	for _, field := range d.Fields {
		if field.Name == name {
			return field
		}
	}
	return nil
}

// FieldNames returns the names of the fields, in order.
func (d *Dataset) FieldNames() []string {
	names := make([]string, len(d.Fields))
	for i, field := range d.Fields {
		names[i] = field.Name
	}
	return names
}

// Relation returns the relation with this name, or nil.
func (d *Dataset) Relation(name string) *Relation {
	for _, relation := range d.Relations {
		if relation.Name == name {
			return relation
		}
	}
	return nil
}
