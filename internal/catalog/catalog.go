// Package catalog holds the config's datasets, checked against the live schema.
// Every identifier in a query comes from here.
package catalog

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
)

// Catalog is the datasets of one source, by name. It does not change once loaded.
type Catalog map[string]*Dataset

// Dataset is what specs may export.
type Dataset struct {
	Name   string
	Config config.Dataset
	Table  *Table
	// Fields is all that a spec may use, in order.
	Fields []*Field
	// Key breaks ties in any order. It may be empty, and unless the table
	// identifies rows by it, it may have duplicates and NULLs.
	Key []*Field
	// Err says why the dataset does not match the database. Nothing else may be
	// used when it is set.
	Err error
}

// Field is a value that each row of a dataset has.
type Field struct {
	Name   string
	Column Column
	Config config.Field
}

// Load checks a source's datasets against its schema. One that does not match
// gets an Err, so that the others stay usable; the error returned is an outage.
func Load(ctx context.Context, cfg *config.Config, source string, db Inspector) (Catalog, error) {
	catalog := Catalog{}
	for name, declared := range cfg.Datasets {
		if declared.Source != source {
			continue
		}
		d := &Dataset{Name: name, Config: declared}
		catalog[name] = d
		d.Err = loader{cfg: cfg, db: db, at: config.Place{"datasets", name}, Dataset: d}.load(ctx)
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

// loader fills one dataset.
type loader struct {
	*Dataset
	cfg *config.Config
	db  Inspector
	at  config.Place
}

func (l loader) load(ctx context.Context) (err error) {
	if l.Table, err = l.table(ctx); err != nil {
		return err
	}
	if err := l.loadFields(); err != nil {
		return err
	}
	return l.loadKey()
}

// refused gives the database's refusal a place in the config; an outage has none.
func (l loader) refused(at config.Place, err error) error {
	if spec.Permanent(err) {
		return l.cfg.Errorf(at, "%v", err)
	}
	return err
}

func (l loader) table(ctx context.Context) (*Table, error) {
	if l.Config.Table != "" {
		table, err := l.db.Table(ctx, l.Config.Table)
		return table, l.refused(l.at.In("table"), err)
	}
	// The line break ends a closing comment.
	table := &Table{SQL: "(" + strings.TrimRight(l.Config.SQL, "; \t\r\n") + "\n)"}
	columns, err := l.db.Query(ctx, "SELECT * FROM "+table.SQL+" q")
	if err != nil {
		return nil, l.refused(l.at.In("sql"), err)
	}
	for _, column := range columns {
		if table.Column(column.Name) != nil {
			return nil, l.cfg.Errorf(l.at.In("sql"), "two columns are named %q; rename one with AS", column.Name)
		}
		table.Columns = append(table.Columns, column)
	}
	return table, nil
}

func (l loader) column(at config.Place, name string) (Column, error) {
	if column := l.Table.Column(name); column != nil {
		return *column, nil
	}
	return Column{}, l.cfg.Unknown(at, "column", name, l.Table.ColumnNames())
}

func (l loader) loadFields() error {
	declared := l.Config.Fields
	if declared == nil {
		for _, name := range l.Table.ColumnNames() {
			declared = append(declared, config.Field{Name: name, Column: name})
		}
	}
	if len(declared) == 0 {
		return l.cfg.Errorf(l.at.In("fields"), "a dataset needs at least one field")
	}
	for i, field := range declared {
		at := l.at.In("fields").Item(i)
		column, err := l.column(at, field.Column)
		if err != nil {
			return err
		}
		if l.Field(field.Name) != nil {
			return l.cfg.Errorf(at, "the field %q is listed twice", field.Name)
		}
		l.Fields = append(l.Fields, &Field{Name: field.Name, Column: column, Config: field})
	}
	return nil
}

func (l loader) loadKey() error {
	names := l.Config.Key
	if names == nil {
		names = l.Table.PrimaryKey
	}
	for i, name := range names {
		at := l.at.In("key").Item(i)
		column, err := l.column(at, name)
		switch {
		case err != nil:
			return err
		case !column.Type.Sortable:
			return l.cfg.Errorf(at, "the column %q cannot be a key, because Postgres cannot sort %s", name, column.Type.Name)
		case slices.Contains(names[:i], name):
			return l.cfg.Errorf(at, "the column %q is listed twice", name)
		}
		l.Key = append(l.Key, &Field{Name: name, Column: column})
	}
	return nil
}
