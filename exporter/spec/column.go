package spec

import "strings"

// Column is one column of the file. It has exactly one of Field, Value and Template. In JSON, a
// string is short for a column with that Field.
type Column struct {
	// Field is a path through relations and into JSON. A path through a to-many relation needs an
	// Aggregate, unless the spec expands that relation.
	Field string `json:"field,omitempty"`
	// Value is a constant.
	Value Value `json:"value,omitzero"`
	// Template is text with field paths in braces. NULL fields are left empty, and a doubled
	// brace is a literal brace.
	Template string `json:"template,omitempty"`

	// Label is the column's name in the file. It defaults to the field's own label,
	// and then to the path. Labels replaces it for the locales that it names.
	Label  string            `json:"label,omitempty"`
	Labels map[string]string `json:"labels,omitempty"`

	// Aggregate is count, sum, avg, min, max, first, last, list or concat.
	Aggregate string `json:"aggregate,omitempty"`
	// Filter restricts the rows that are aggregated. Its paths are relative to those rows.
	Filter *Filter `json:"filter,omitempty"`
	// Separator separates the values of concat. Nil means ", ".
	Separator *string `json:"separator,omitempty"`

	// The functions in Transform run first, in order. Then Default replaces NULL, and last
	// MaxLength is enforced.
	Transform []Transform `json:"transform,omitempty"`
	Default   Value       `json:"default,omitzero"`
	// MaxLength counts characters. Overflow says what happens to a longer value:
	// "truncate" with a warning (the default), "reject" the export, or "ignore".
	MaxLength *int64 `json:"max_length,omitempty"`
	Overflow  string `json:"overflow,omitempty"`

	// NumberFormat, Width, Formula and Link apply to XLSX, and other formats ignore them. A
	// column with a Formula, such as "=B{row}*C{row}", needs no Field, Value or Template.
	NumberFormat string  `json:"number_format,omitempty"`
	Width        float64 `json:"width,omitempty"`
	Formula      string  `json:"formula,omitempty"`
	// Link is a template for the URL that a cell links to. "true" links to the value of the
	// column's own field.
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

// Transform is one call of a function. In JSON, a string is short for a call without arguments.
type Transform struct {
	Fn   string  `json:"fn"`
	Args []Value `json:"args,omitempty"`
}

// UnmarshalText reads a bare name.
func (t *Transform) UnmarshalText(text []byte) error {
	*t = Transform{Fn: string(text)}
	return nil
}

// Sort is one term of the sort order. In JSON, "name" and "-name" are short for ascending and
// descending terms.
type Sort struct {
	Field string `json:"field"`
	// Aggregate and Filter are as in a Column.
	Aggregate string  `json:"aggregate,omitempty"`
	Filter    *Filter `json:"filter,omitempty"`
	Desc      bool    `json:"desc,omitempty"`
	// Nulls is "first" or "last". The default is last, in both directions.
	Nulls string `json:"nulls,omitempty"`
}

// UnmarshalText reads "name" or, for descending order, "-name".
func (s *Sort) UnmarshalText(text []byte) error {
	field, desc := strings.CutPrefix(strings.TrimSpace(string(text)), "-")
	*s = Sort{Field: field, Desc: desc}
	return nil
}
