package config

// Dataset is what specs may export, over a table, a view or a query.
type Dataset struct {
	Source string   `json:"source"`
	Table  string   `json:"table"`
	SQL    string   `json:"sql"`
	Key    []string `json:"key"`
	// Fields is all that a spec may use; every column when nil.
	Fields []Field `json:"fields"`
}

// Field is a column that specs may use. Its name alone will do.
type Field struct {
	// Name is what specs call it, and Column what the database does, if that differs.
	Name   string `json:"name"`
	Column string `json:"column"`
	Label  string `json:"label"`
}

// UnmarshalText reads a bare name.
func (f *Field) UnmarshalText(text []byte) error {
	*f = Field{Name: string(text)}
	return nil
}
