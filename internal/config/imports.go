package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config/setting"
)

// Mode says what an import does with a row.
type Mode string

// Insert adds every row. Update changes the existing row that has the same row key. Upsert updates
// that row if it exists, and otherwise inserts.
const (
	Insert Mode = "insert"
	Upsert Mode = "upsert"
	Update Mode = "update"
)

// Import is an import target: a table that files may be loaded into.
type Import struct {
	Source string `json:"source"`
	Table  string `json:"table"`
	Mode   Mode   `json:"mode"`
	// Key is the row key: the columns that identify a row in the table. Nil means the primary key.
	Key []string `json:"key"`
	// Scope is a filter that every changed or added row must match, both before and after the import. It
	// may use Relations.
	Scope     *spec.Filter        `json:"scope"`
	Relations map[string]Relation `json:"relations"`
	// Datasets names further datasets whose tracked exports may be imported back. Datasets over the same
	// table need not be listed.
	Datasets []string `json:"datasets"`
	// Options are the defaults for imports into this target.
	Options setting.ImportOptions `json:"options"`
	// MaxRows fails an import whose file has more rows. Zero is no limit.
	MaxRows int64 `json:"max_rows"`
	// AdvanceSequence moves a column's sequence past the ids that a file brings.
	AdvanceSequence bool `json:"advance_sequence"`

	// Columns lists the columns that a file may write. If both it and Shapes are nil, every column is allowed.
	Columns map[string]ImportColumn `json:"columns"`
	// Set gives columns a fixed value, or NULL, in every row that the file has.
	Set    map[string]*string `json:"set"`
	Shapes map[string]Shape   `json:"shapes"`
}

// Shape is one kind of file that a target takes. It adds to the target's Columns and Set.
type Shape struct {
	Columns map[string]ImportColumn `json:"columns"`
	Set     map[string]*string      `json:"set"`
	// Unmatched is true for a file that lists the rows which an outside tool could not process. They get
	// Set, and count as unmatched.
	Unmatched bool `json:"unmatched"`
}

// ImportColumn holds the rules for one column of the table.
type ImportColumn struct {
	// Aliases are other headers that a file may use for the column.
	Aliases []string `json:"aliases"`
	// Required is true when the file must have the column, and no row may leave it blank.
	Required bool `json:"required"`
	// Trim removes the white space around text. Round rounds away the digits that the column cannot hold.
	Trim  bool `json:"trim"`
	Round bool `json:"round"`

	MinLength int    `json:"min_length"`
	MaxLength int    `json:"max_length"`
	Pattern   string `json:"pattern"`
	// Values lists the only values that the file may have. Map does the same, and gives the stored value for each.
	Values []string          `json:"values"`
	Map    map[string]string `json:"map"`
	// Lookup makes the file hold a field of a related row, whose key the table gets.
	Lookup *Lookup `json:"lookup"`
}

// Lookup finds the related row that a file names.
type Lookup struct {
	// Dataset holds the related rows, and its scope applies. By is the field that the file has.
	Dataset string `json:"dataset"`
	By      string `json:"by"`
}

// rules yields the rules of each column, also in the shapes, with their place inside the target.
func (t Import) rules(yield func(Path, ImportColumn) bool) {
	for _, name := range Names(t.Columns) {
		if !yield(Path{"columns", name}, t.Columns[name]) {
			return
		}
	}
	for _, shape := range Names(t.Shapes) {
		for _, name := range Names(t.Shapes[shape].Columns) {
			if !yield(Path{"shapes", shape, "columns", name}, t.Shapes[shape].Columns[name]) {
				return
			}
		}
	}
}

// Lookups returns the lookups of all of the target's columns.
func (t Import) Lookups() (lookups []Lookup) {
	for _, rules := range t.rules {
		if rules.Lookup != nil {
			lookups = append(lookups, *rules.Lookup)
		}
	}
	return lookups
}

// MayWriteBack reports whether an import of a dataset's tracked export could write to a column.
func (c *Config) MayWriteBack(dataset, column string) bool {
	for _, t := range c.Imports {
		if t.Mode == Insert || !slices.Contains(t.Datasets, dataset) && !MayBeSameTable(t.Table, c.Datasets[dataset].Table) {
			continue
		}
		if t.Columns == nil && t.Shapes == nil {
			return true
		}
		for at := range t.rules {
			if at[len(at)-1] == column {
				return true
			}
		}
	}
	return false
}

// MayBeSameTable reports whether two names could mean one table, which only the database can confirm.
func MayBeSameTable(a, b string) bool {
	bare := func(name string) string { return strings.Trim(name[strings.LastIndex(name, ".")+1:], `" `) }
	return strings.EqualFold(bare(a), bare(b))
}

func (c *Config) checkLookups(at Path, target Import) error {
	for column, rules := range target.rules {
		place := at.In(column...).In("lookup")
		switch lookup := rules.Lookup; {
		case lookup == nil:
		case lookup.Dataset == "" || lookup.By == "":
			return c.Errorf(place, "needs a `dataset` and a `by`")
		case rules.Values != nil || rules.Map != nil:
			return c.Errorf(place, "a column with a lookup takes neither `values` nor `map`")
		case !slices.Contains(Names(c.Datasets), lookup.Dataset):
			return c.Unknown(place.In("dataset"), "dataset", lookup.Dataset, Names(c.Datasets))
		}
	}
	return nil
}

func (c *Config) checkImports() error {
	datasets := Names(c.Datasets)
	for _, name := range c.DeclaredOrder("imports") {
		at := Path{"imports", name}
		target := c.Imports[name]
		if err := cmp.Or(c.checkName(at, name), c.checkSource(at, target.Source)); err != nil {
			return err
		}
		modes := []string{string(Insert), string(Upsert), string(Update)}
		switch {
		case !c.Sources[target.Source].Writable:
			return c.Errorf(at.In("source"), "the source %s is only read; name one that has `writable: true`", target.Source)
		case target.Table == "":
			return c.Errorf(at, "needs a `table`")
		case target.Mode == "":
			return c.Errorf(at, "needs a `mode`: insert, upsert or update")
		case !slices.Contains(modes, string(target.Mode)):
			return c.Unknown(at.In("mode"), "mode", string(target.Mode), modes)
		}
		err := cmp.Or(
			c.checkAtLeast(0, target.MaxRows, at.In("max_rows")...),
			c.checkKnown(at.In("datasets"), "dataset", target.Datasets, datasets),
			c.checkLookups(at, target),
		)
		for name, relation := range target.Relations {
			if relation.Roles != nil {
				return c.Errorf(at.In("relations", name, "roles"), "only a dataset's relation can be hidden; grant the whole target by a role's `imports`")
			}
			// The related tables are read in the target's source, whichever their dataset names.
			err = cmp.Or(err, c.checkRelation(at.In("relations", name), c.Datasets[relation.Dataset].Source, relation))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
