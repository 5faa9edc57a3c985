package spec

import "strings"

// Column is one column of the file. It has exactly one of Field, Value and
// Template. In JSON a bare field path will do.
type Column struct {
	// Field is a path, through relations and into JSON. One through a to-many
	// relation needs an Aggregate, unless the spec expands that relation.
	Field string `json:"field,omitempty"`
	// Value is a constant.
	Value Value `json:"value,omitzero"`
	// Template is text with field paths in braces, in which NULL counts as empty.
	// A doubled brace is a brace.
	Template string `json:"template,omitempty"`

	// Label is the column's name in the file. It defaults to the field's own label,
	// and then to the path. Labels replaces it for the locales that it names.
	Label  string            `json:"label,omitempty"`
	Labels map[string]string `json:"labels,omitempty"`

	// Aggregate is count, sum, avg, min, max, first, last, list or concat.
	Aggregate string `json:"aggregate,omitempty"`
	// Filter narrows the rows that are aggregated. Its paths start at them.
	Filter *Filter `json:"filter,omitempty"`
	// Separator parts the values of concat; ", " when nil.
	Separator *string `json:"separator,omitempty"`

	// Transform is applied in order; then Default replaces NULL; then MaxLength holds.
	Transform []Transform `json:"transform,omitempty"`
	Default   Value       `json:"default,omitzero"`
	// MaxLength counts characters. Overflow says what happens to a longer value:
	// "truncate" with a warning (the default), "reject" the export, or "ignore".
	MaxLength *int64 `json:"max_length,omitempty"`
	Overflow  string `json:"overflow,omitempty"`

	// NumberFormat, Width, Formula and Link are for XLSX, and other formats pass over
	// them. A column may have a Formula, such as "=B{row}*C{row}", and nothing else.
	NumberFormat string  `json:"number_format,omitempty"`
	Width        float64 `json:"width,omitempty"`
	Formula      string  `json:"formula,omitempty"`
	// Link is a template for the URL that a cell links to; "true" is the cell's field.
	Link string `json:"link,omitempty"`
}

// Fields returns plain columns for field paths.
func Fields(paths ...string) []Column {
	columns := make([]Column, len(paths))
	for i, path := range paths {
		columns[i].Field = path
	}
	return columns
}

// UnmarshalText reads a bare field path.
func (c *Column) UnmarshalText(text []byte) error {
	*c = Column{Field: string(text)}
	return nil
}

// Transform is one call of a function. In JSON its bare name will do.
type Transform struct {
	Fn   string  `json:"fn"`
	Args []Value `json:"args,omitempty"`
}

// UnmarshalText reads a bare name.
func (t *Transform) UnmarshalText(text []byte) error {
	*t = Transform{Fn: string(text)}
	return nil
}

// Sort is one term of the order. In JSON "name" and "-name" will do.
type Sort struct {
	Field string `json:"field"`
	// Aggregate and Filter are as in a Column.
	Aggregate string  `json:"aggregate,omitempty"`
	Filter    *Filter `json:"filter,omitempty"`
	Desc      bool    `json:"desc,omitempty"`
	// Nulls is "first" or "last"; they come last, both ways, when it is empty.
	Nulls string `json:"nulls,omitempty"`
}

// UnmarshalText reads "name" or, for descending order, "-name".
func (s *Sort) UnmarshalText(text []byte) error {
	field, desc := strings.CutPrefix(strings.TrimSpace(string(text)), "-")
	*s = Sort{Field: field, Desc: desc}
	return nil
}
