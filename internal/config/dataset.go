package config

import "github.com/outflow/outflow/exporter/spec"

// Dataset is what specs may export, over a table, a view or a query.
type Dataset struct {
	Source string   `json:"source"`
	Table  string   `json:"table"`
	SQL    string   `json:"sql"`
	Key    []string `json:"key"`
	// Fields is all that a spec may use; every column when nil.
	Fields []Field `json:"fields"`
	// Computed holds further fields, as SQL over the dataset's own columns.
	Computed map[string]string `json:"computed"`

	// Scope always applies, however the dataset is reached.
	Scope   *spec.Filter      `json:"scope"`
	Search  []string          `json:"search"`
	Presets map[string]Preset `json:"presets"`
	// Sort is the order of a spec that has none.
	Sort      []spec.Sort         `json:"sort"`
	Relations map[string]Relation `json:"relations"`

	// MaxRows and MaxBytes fail a larger export; 0 is no cap.
	MaxRows  int64 `json:"max_rows"`
	MaxBytes int64 `json:"max_bytes"`
}

// Field is a column that specs may use. Its name alone will do.
type Field struct {
	// Name is what specs call it, and Column what the database does, if that differs.
	Name   string            `json:"name"`
	Column string            `json:"column"`
	Label  string            `json:"label"`
	Labels map[string]string `json:"labels"`
	// Operators narrows those that its type has.
	Operators []spec.Op `json:"operators"`
	// Values are all that a filter may compare it with. Map does the same, and has
	// the stored value for each.
	Values []string          `json:"values"`
	Map    map[string]string `json:"map"`
	// Distinct lists the values that occur when the dataset is described.
	Distinct bool `json:"distinct"`
}

// UnmarshalText reads a bare name.
func (f *Field) UnmarshalText(text []byte) error {
	*f = Field{Name: string(text)}
	return nil
}

// Preset is a named filter, and the order of a spec that has none.
type Preset struct {
	Filter *spec.Filter `json:"filter"`
	Sort   []spec.Sort  `json:"sort"`
}

// Relation leads to another dataset of the same source.
type Relation struct {
	Dataset string `json:"dataset"`
	// Join maps own columns to those of Dataset, or of Through if there is one. A
	// foreign key gives it when nil.
	Join map[string]string `json:"join"`
	// Many is nil where the schema should tell.
	Many *bool `json:"many"`
	// Through is the dataset of a link table, and ThroughJoin maps its columns to
	// those of Dataset.
	Through     string            `json:"through"`
	ThroughJoin map[string]string `json:"through_join"`
}
