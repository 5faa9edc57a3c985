package spec

// Summary groups a dataset's rows and measures each group. It replaces a spec's Columns and
// Expand. The spec's Sort then names labels, and its Limit counts groups.
type Summary struct {
	// By lists the terms that form the groups. With none, the result is one row.
	By []Group `json:"by,omitempty"`
	// Pivot is one more term, whose values become columns.
	Pivot *Group `json:"pivot,omitempty"`
	// Measures lists what is counted or added up for each group.
	Measures []Measure `json:"measures,omitempty"`
	// Having keeps only the groups that match it. Its fields are the labels of measures.
	Having *Filter `json:"having,omitempty"`
	// Totals is "grand" for a total of all rows, or "all" for a subtotal after each group as well.
	Totals string `json:"totals,omitempty"`
	// Fill adds the date buckets that have no rows.
	Fill bool `json:"fill,omitempty"`
	// WeekStart is the first day of a week bucket: "monday" (the default) or "sunday".
	WeekStart string `json:"week_start,omitempty"`
}

// Group is a term that a summary groups by. In JSON, a string is short for a term with that Field.
type Group struct {
	// Field is a path through relations and into JSON.
	Field string `json:"field"`
	// Bucket groups dates and times by "hour", "day", "week", "month", "quarter" or "year", in
	// the spec's time zone.
	Bucket string `json:"bucket,omitempty"`
	Presentation
}

// UnmarshalText reads a bare field path.
func (g *Group) UnmarshalText(text []byte) error {
	*g = Group{Field: string(text)}
	return nil
}

// Measure is a number that a summary computes for each group. It has either Aggregate or Divide.
type Measure struct {
	// Field is a path through relations and into JSON. A count needs none, and then counts the
	// dataset's rows. The name of a relation counts its rows.
	Field string `json:"field,omitempty"`
	// Aggregate is count, count_distinct, sum, avg, min, max or median.
	Aggregate string `json:"aggregate,omitempty"`
	// Filter restricts the rows that are measured. Its paths are relative to those rows.
	Filter *Filter `json:"filter,omitempty"`
	// Divide holds the labels of two other measures, and gives the first divided by the second.
	// The result is NULL if the second is zero.
	Divide []string `json:"divide,omitempty"`
	Presentation
}

// Presentation says how a summary's column is named and shown. Each key means what it does in a Column.
type Presentation struct {
	Label        string            `json:"label,omitempty"`
	Labels       map[string]string `json:"labels,omitempty"`
	Transform    []Transform       `json:"transform,omitempty"`
	Default      Value             `json:"default,omitzero"`
	MaxLength    *int64            `json:"max_length,omitempty"`
	Overflow     string            `json:"overflow,omitempty"`
	NumberFormat string            `json:"number_format,omitempty"`
	Width        float64           `json:"width,omitempty"`
	// Link is a template for the URL that a cell links to. Its fields are those of the summary's By.
	Link string `json:"link,omitempty"`
}

// Buckets returns the values of a Group's Bucket.
func Buckets() []string { return []string{"hour", "day", "week", "month", "quarter", "year"} }

// MeasureAggregates returns the values of a Measure's Aggregate.
func MeasureAggregates() []string {
	return []string{"count", "count_distinct", "sum", "avg", "min", "max", "median"}
}
