// Package discover writes a first config from a live database: a dataset for each
// table and view, without the columns that look like secrets, and the relations
// between them.
package discover

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
)

// Inspector reads the live schema.
type Inspector interface {
	// TableNames lists the readable tables and views, as SQL names them.
	TableNames(ctx context.Context) ([]string, error)
	Table(ctx context.Context, name string) (*catalog.Table, error)
	// SecuredTables lists the tables with row-level security behind a table or view.
	SecuredTables(ctx context.Context, from string) ([]postgres.SecuredTable, error)
}

// Config returns a commented YAML config for the tables of these schemas, or of all
// if none is named. It reads no rows, and the same schema always gives the same text.
func Config(ctx context.Context, db Inspector, schemas []string) ([]byte, error) {
	all, err := inspect(ctx, db, schemas)
	if err != nil {
		return nil, err
	}
	usable := slices.DeleteFunc(slices.Clone(all), func(d *dataset) bool { return d.skipReason != "" })
	if len(usable) == 0 {
		return nil, spec.Errorf(spec.CodeNotFound, "found no table or view with a column to export").
			WithHint("check which database the URL names, and that its role has USAGE on the schema and SELECT on the tables")
	}
	nameDatasets(usable)
	addRelations(usable)
	return render(all), nil
}

type dataset struct {
	*catalog.Table
	name string
	// schema and table are spelled without quotes, and configName is how the config refers to the table.
	schema, table, configName string
	// skipReason says why the table gets no dataset.
	skipReason string

	fields                           []field
	secretColumns, unreadableColumns []string
	// securedTables are the tables with row-level security that its rows come from.
	securedTables []postgres.SecuredTable
	// key is the row key, or nil if the primary key serves. keyNote explains the choice.
	key       []string
	keyNote   string
	relations []relation
	// usedNames holds the names of its columns, fields and relations.
	usedNames nameSet
}

type field struct{ name, column string }

func inspect(ctx context.Context, db Inspector, schemas []string) ([]*dataset, error) {
	listed, err := db.TableNames(ctx)
	if err != nil {
		return nil, err
	}
	var found []*dataset
	seen := map[string]bool{}
	wanted := func(schema string) bool {
		seen[schema] = true
		return len(schemas) == 0 || slices.Contains(schemas, schema)
	}
	for _, name := range listed {
		if parts := identifiers(name); len(parts) == 2 && !wanted(parts[0]) {
			continue
		}
		d, err := describe(ctx, db, name)
		if err != nil {
			return nil, err
		}
		if d.Table == nil || wanted(d.schema) {
			found = append(found, d)
		}
	}
	for _, schema := range schemas {
		if !seen[schema] {
			return nil, spec.Unknown(spec.CodeInvalidValue, "or unreadable schema", schema, slices.Collect(maps.Keys(seen)))
		}
	}
	return found, nil
}

// describe inspects one table. The table is skipped if the database rejects it, for
// example because it was just dropped.
func describe(ctx context.Context, db Inspector, name string) (*dataset, error) {
	table, err := db.Table(ctx, name)
	// The inspector finds a name that contains a quote only in its unquoted form.
	unquoted := spec.Permanent(err) && strings.Contains(name, `""`)
	if unquoted {
		table, err = db.Table(ctx, strings.Join(identifiers(name), "."))
	}
	if spec.Permanent(err) {
		return &dataset{configName: name, skipReason: err.Error()}, nil
	}
	if err != nil {
		return nil, err
	}
	parts := identifiers(table.SQL)
	d := &dataset{Table: table, schema: parts[0], table: parts[1], configName: table.SQL}
	if unquoted {
		d.configName = d.schema + "." + d.table
	}
	// A view that cannot be read still gets its dataset, and `worker check` names the cause.
	d.securedTables, err = db.SecuredTables(ctx, table.SQL)
	if err != nil && !spec.Permanent(err) {
		return nil, err
	}
	d.chooseFields()
	d.chooseKey()
	return d, nil
}

var identifier = regexp.MustCompile(`"((?:[^"]|"")+)"|[^."]+`)

// identifiers returns the parts of an SQL name, without their quotes.
func identifiers(sql string) []string {
	var parts []string
	for _, match := range identifier.FindAllStringSubmatch(sql, -1) {
		if match[1] != "" {
			match[0] = strings.ReplaceAll(match[1], `""`, `"`)
		}
		parts = append(parts, match[0])
	}
	return parts
}

func (d *dataset) chooseFields() {
	// A query string reads these four as the start of a group.
	d.usedNames = nameSet{"and": true, "or": true, "not": true, "has": true}
	for _, column := range d.Columns {
		d.usedNames[column.Name] = true
	}
	for _, column := range d.Columns {
		switch {
		case column.Unreadable:
			d.unreadableColumns = append(d.unreadableColumns, column.Name)
		case looksSecret(column):
			d.secretColumns = append(d.secretColumns, column.Name)
		case strings.Contains(column.Name, "."):
			// A spec would read the dot as a step of a path.
			d.fields = append(d.fields, field{d.usedNames.claimUnique(snakeCase(column.Name, "field")), column.Name})
		default:
			d.fields = append(d.fields, field{column.Name, column.Name})
		}
	}
	switch {
	case len(d.Columns) == 0:
		d.skipReason = "it has no columns"
	case len(d.fields) == 0:
		d.skipReason = "no column is left to export"
	}
}

// chooseKey picks the row key. It avoids columns that are left out, because the key is
// read with each row and page cursors contain its values.
func (d *dataset) chooseKey() {
	usable := func(key []string) bool {
		return !slices.ContainsFunc(key, func(name string) bool {
			return slices.Contains(d.unreadableColumns, name) || slices.Contains(d.secretColumns, name) || !d.Column(name).Type.Sortable
		})
	}
	if len(d.PrimaryKey) > 0 && usable(d.PrimaryKey) {
		return
	}
	for _, index := range d.Indexes {
		var key []string
		for _, column := range index.Columns {
			if !slices.Contains(key, column.Name) {
				key = append(key, column.Name)
			}
		}
		if index.Unique && usable(key) && d.IsUniqueNotNull(key) && (d.key == nil || len(key) < len(d.key)) {
			d.key = key
			d.keyNote = "unique and never NULL"
		}
	}
	if len(d.PrimaryKey) > 0 {
		d.key = append([]string{}, d.key...)
		d.keyNote = "in place of the primary key, which has a column that is left out"
	}
}

// nameDatasets gives each dataset a unique name. A table name that occurs in several
// schemas is prefixed with its schema.
func nameDatasets(datasets []*dataset) {
	schemas := map[string]map[string]bool{}
	for _, d := range datasets {
		d.name = snakeCase(d.table, "table")
		if schemas[d.name] == nil {
			schemas[d.name] = map[string]bool{}
		}
		schemas[d.name][d.schema] = true
	}
	// Tables whose names need no change claim them before the renamed tables do.
	taken := nameSet{}
	var renamed []*dataset
	for _, d := range datasets {
		if len(schemas[d.name]) > 1 {
			d.name = snakeCase(d.schema+"_"+d.name, "table")
		}
		if d.name == d.table {
			d.name = taken.claimUnique(d.name)
		} else {
			renamed = append(renamed, d)
		}
	}
	for _, d := range renamed {
		d.name = taken.claimUnique(d.name)
	}
}
