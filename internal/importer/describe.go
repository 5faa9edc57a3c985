package importer

import (
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/config/setting"
)

// Target describes what may be imported into a table.
type Target struct {
	Name string      `json:"name"`
	Mode config.Mode `json:"mode" enum:"insert,upsert,update"`
	Key  []string    `json:"key"`
	// Columns are those of the first shape, if there are Shapes.
	Columns []TargetColumn        `json:"columns"`
	Shapes  []TargetShape         `json:"shapes,omitempty"`
	Options setting.ImportOptions `json:"options"`
}

// TargetShape is one kind of file that a target takes.
type TargetShape struct {
	Name    string         `json:"name"`
	Columns []TargetColumn `json:"columns"`
}

// TargetColumn is a column that a file may have.
type TargetColumn struct {
	Name      string   `json:"name"`
	Type      string   `json:"type"`
	Required  bool     `json:"required"`
	Aliases   []string `json:"aliases,omitempty"`
	MinLength int      `json:"min_length,omitempty"`
	MaxLength int      `json:"max_length,omitempty"`
	Pattern   string   `json:"pattern,omitempty"`
	Values    []string `json:"values,omitempty"`
	// Lookup is set if the file names a related row. Type is then that of the field that names it.
	Lookup *config.Lookup `json:"lookup,omitempty"`
}

// Describe returns a target as it was last loaded.
func (im *Importer) Describe(name string) (Target, error) {
	t, err := im.cachedTarget(name)
	if err != nil {
		return Target{}, err
	}
	d := Target{Name: name, Mode: t.Mode, Key: append([]string{}, t.key...), Columns: t.describeColumns(t.shapes[0]), Options: t.Options}
	for _, s := range t.shapes {
		if s.name != "" {
			d.Shapes = append(d.Shapes, TargetShape{Name: s.name, Columns: t.describeColumns(s)})
		}
	}
	return d, nil
}

func (t *target) describeColumns(s *shape) []TargetColumn {
	columns := make([]TargetColumn, len(s.columns))
	for i, c := range s.columns {
		columns[i] = TargetColumn{
			Name: c.Name, Type: c.Type.Name, Required: c.rules.Required || t.Mode != config.Insert && t.isKey(c.Name),
			Aliases: c.rules.Aliases, MinLength: c.rules.MinLength, MaxLength: c.rules.MaxLength, Pattern: c.rules.Pattern, Values: c.choices(),
		}
		typ := c.Type
		if c.lookup != nil {
			typ = c.lookup.by.Column.Type
			columns[i].Type = typ.Name
			columns[i].Lookup = c.rules.Lookup
		}
		if columns[i].Values == nil {
			columns[i].Values = typ.EnumLabels
		}
	}
	return columns
}
