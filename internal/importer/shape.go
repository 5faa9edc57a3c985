package importer

import (
	"maps"
	"slices"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// shape is the columns that one kind of file may have.
type shape struct {
	name    string
	columns []*column
	// constants are the values that the config setting `set` gives every row.
	constants []constant
	// countsAsUnmatched is true for a file that lists the rows which an outside tool could not process.
	countsAsUnmatched bool
	// byHeader finds a column by its normalized name or alias. The entry is nil where two names normalize alike.
	byHeader map[string]*column
	// mapped overrules byHeader for one import; see target.withMap.
	mapped headerMap
}

// constant is a column's value, in Postgres's text form; nil is NULL.
type constant struct {
	column *catalog.Column
	value  []byte
}

func (t *target) loadShape(cfg *config.Config, name string) (*shape, error) {
	declared := t.Shapes[name]
	s := &shape{name: name, countsAsUnmatched: declared.Unmatched, byHeader: map[string]*column{}}
	rules := map[string]config.ImportColumn{}
	set := map[string]*string{}
	maps.Copy(rules, t.Columns)
	maps.Copy(rules, declared.Columns)
	maps.Copy(set, t.Set)
	maps.Copy(set, declared.Set)
	// settingPath is where the config mentions a column: in the shape, or else in the target.
	settingPath := func(section, column string) config.Path {
		at := config.Path{"imports", t.name, "shapes", name, section}
		if !slices.Contains(cfg.DeclaredOrder(at...), column) {
			at = config.Path{"imports", t.name, section}
		}
		return at.In(column)
	}
	if s.countsAsUnmatched && t.Mode != config.Update {
		return nil, cfg.Errorf(config.Path{"imports", t.name, "shapes", name, "unmatched"}, "needs the mode update")
	}

	for _, name := range t.columnNames(cfg, name, set) {
		at := settingPath("columns", name)
		tableColumn, err := t.writableColumn(cfg, at, name)
		if err != nil {
			return nil, err
		}
		c, err := newColumn(tableColumn, rules[name])
		if err != nil {
			return nil, cfg.Errorf(at, "%v", err)
		}
		if c.rules.Lookup != nil {
			if err := t.addLookup(cfg, at.In("lookup"), c); err != nil {
				return nil, err
			}
		}
		s.columns = append(s.columns, c)
	}
	if c, alias := s.indexHeaders(); c != nil {
		return nil, cfg.Errorf(settingPath("columns", c.Name).In("aliases"), "%q is also a header of another column", alias)
	}
	for _, name := range config.Names(set) {
		at := settingPath("set", name)
		tableColumn, err := t.writableColumn(cfg, at, name)
		if err != nil {
			return nil, err
		}
		if t.isKey(name) || s.column(name) != nil {
			return nil, cfg.Errorf(at, "the column %s takes its value from the file", name)
		}
		c := constant{column: tableColumn}
		if set[name] != nil {
			c.value, err = parseConfigValue(tableColumn, *set[name])
			if err != nil {
				return nil, cfg.Errorf(at, "%v", err)
			}
		}
		s.constants = append(s.constants, c)
	}
	return s, nil
}

// columnNames returns the columns of a shape in the config's order, followed by those of the row key.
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

func (t *target) writableColumn(cfg *config.Config, at config.Path, name string) (*catalog.Column, error) {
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
