package importer

import (
	"maps"
	"slices"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// shape is the columns that one kind of file may have.
type shape struct {
	name      string
	columns   []*column
	set       []constant
	unmatched bool
	// headers finds a column by its folded name or alias. It holds nil where two names fold alike.
	headers map[string]*column
}

// constant is a column's value, in Postgres's text form; nil is NULL.
type constant struct {
	column *catalog.Column
	value  []byte
}

func (t *target) loadShape(cfg *config.Config, name string) (*shape, error) {
	own := t.Shapes[name]
	s := &shape{name: name, unmatched: own.Unmatched, headers: map[string]*column{}}
	rules := map[string]config.ImportColumn{}
	set := map[string]*string{}
	maps.Copy(rules, t.Columns)
	maps.Copy(rules, own.Columns)
	maps.Copy(set, t.Set)
	maps.Copy(set, own.Set)
	// place is where the config says something of a column: in the shape, or else in the target.
	place := func(section, column string) config.Path {
		at := config.Path{"imports", t.name, "shapes", name, section}
		if !slices.Contains(cfg.DeclaredOrder(at...), column) {
			at = config.Path{"imports", t.name, section}
		}
		return at.In(column)
	}
	if s.unmatched && t.Mode != config.Update {
		return nil, cfg.Errorf(config.Path{"imports", t.name, "shapes", name, "unmatched"}, "needs the mode update")
	}

	for _, name := range t.columnNames(cfg, name, set) {
		at := place("columns", name)
		of, err := t.writable(cfg, at, name)
		if err != nil {
			return nil, err
		}
		c, err := newColumn(of, rules[name])
		if err != nil {
			return nil, cfg.Errorf(at, "%v", err)
		}
		s.columns = append(s.columns, c)
	}
	if c, alias := s.indexHeaders(); c != nil {
		return nil, cfg.Errorf(place("columns", c.Name).In("aliases"), "%q is also a header of another column", alias)
	}
	for _, name := range config.Names(set) {
		at := place("set", name)
		of, err := t.writable(cfg, at, name)
		if err != nil {
			return nil, err
		}
		if t.isKey(name) || s.column(name) != nil {
			return nil, cfg.Errorf(at, "the column %s takes its value from the file", name)
		}
		c := constant{column: of}
		if set[name] != nil {
			if c.value, err = canonical(of, *set[name]); err != nil {
				return nil, cfg.Errorf(at, "%v", err)
			}
		}
		s.set = append(s.set, c)
	}
	return s, nil
}

// columnNames returns the columns of a shape in the config's order, with the key that finds its rows.
func (t *target) columnNames(cfg *config.Config, shape string, set map[string]*string) (names []string) {
	listed := slices.Concat(cfg.DeclaredOrder("imports", t.name, "columns"), cfg.DeclaredOrder("imports", t.name, "shapes", shape, "columns"))
	if t.Columns == nil && t.Shapes == nil {
		for _, c := range t.table.Columns {
			if _, fixed := set[c.Name]; !fixed && !t.isComputed(&c) && !c.Unreadable {
				listed = append(listed, c.Name)
			}
		}
	}
	if t.Mode != config.Insert {
		listed = append(listed, t.key...)
	}
	for _, name := range listed {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func (t *target) writable(cfg *config.Config, at config.Path, name string) (*catalog.Column, error) {
	switch c := t.table.Column(name); {
	case c == nil:
		return nil, cfg.Unknown(at, "column", name, t.table.ColumnNames())
	case t.isComputed(c) && (t.Mode != config.Update || !t.isKey(name)):
		return nil, cfg.Errorf(at, "the table computes the column %s itself", name)
	default:
		return c, nil
	}
}

func (s *shape) column(name string) *column {
	for _, c := range s.columns {
		if c.Name == name {
			return c
		}
	}
	return nil
}
