package config

import (
	"cmp"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config/setting"
)

// Mode says what an import does with a row.
type Mode string

// Insert adds every row, Update changes the row that has its key, and Upsert does
// whichever fits.
const (
	Insert Mode = "insert"
	Upsert Mode = "upsert"
	Update Mode = "update"
)

// Import is a target: a table that files may be loaded into.
type Import struct {
	Source string `json:"source"`
	Table  string `json:"table"`
	Mode   Mode   `json:"mode"`
	// Key finds a row in the table; the primary key when nil.
	Key []string `json:"key"`
	// Scope holds for every row that is changed or added, before and after. It may
	// reach through Relations.
	Scope     *spec.Filter        `json:"scope"`
	Relations map[string]Relation `json:"relations"`
	// Datasets are those, beside any over the same table, whose tracked exports it takes back.
	Datasets []string `json:"datasets"`
	// Options are the defaults of its imports.
	Options setting.ImportOptions `json:"options"`
	// MaxRows fails a longer file; 0 is no cap.
	MaxRows int64 `json:"max_rows"`
	// AdvanceSequence moves a column's sequence past the ids that a file brings.
	AdvanceSequence bool `json:"advance_sequence"`

	// Columns are all that a file may write; with no Shapes, every column when nil.
	Columns map[string]ImportColumn `json:"columns"`
	// Set gives columns a fixed value, or NULL, in every row that the file has.
	Set    map[string]*string `json:"set"`
	Shapes map[string]Shape   `json:"shapes"`
}

// Shape is one kind of file that a target takes. It adds to the target's Columns and Set.
type Shape struct {
	Columns map[string]ImportColumn `json:"columns"`
	Set     map[string]*string      `json:"set"`
	// Unmatched says that such a file holds no results, so its rows count as unmatched.
	Unmatched bool `json:"unmatched"`
}

// ImportColumn holds the rules for one column of the table.
type ImportColumn struct {
	// Aliases are other headers for it.
	Aliases []string `json:"aliases"`
	// Required says that the file must have it, and that no row may leave it blank.
	Required bool `json:"required"`
	// Trim drops the white space around text, and Round the digits that the column cannot hold.
	Trim  bool `json:"trim"`
	Round bool `json:"round"`

	MinLength int    `json:"min_length"`
	MaxLength int    `json:"max_length"`
	Pattern   string `json:"pattern"`
	// Values are all that it may hold. Map does the same, and has the stored value for each.
	Values []string          `json:"values"`
	Map    map[string]string `json:"map"`
}

func (c *Config) checkImports() error {
	for _, name := range c.DeclaredOrder("imports") {
		at := Path{"imports", name}
		target := c.Imports[name]
		if err := cmp.Or(c.checkName(at, name), c.checkSource(at, target.Source)); err != nil {
			return err
		}
		switch modes := []string{string(Insert), string(Upsert), string(Update)}; {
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
			c.atLeast(0, target.MaxRows, at.In("max_rows")...),
			c.checkKnown(at.In("datasets"), "dataset", target.Datasets, Names(c.Datasets)),
		)
		for name, relation := range target.Relations {
			// The related tables are read in the target's source, whichever their dataset names.
			err = cmp.Or(err, c.checkRelation(at.In("relations", name), c.Datasets[relation.Dataset].Source, relation))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
