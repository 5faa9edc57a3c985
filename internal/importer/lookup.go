package importer

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/importer/coerce"
)

// The file has a name, such as an email address, where a column with a lookup stores a related row's key.
// Such a file is copied into a temporary table of its own. One join then fills the staging table, in which
// cN holds the key and nameN the name.

// lookup is a column's lookup rule, checked against the related dataset.
type lookup struct {
	dataset *catalog.Dataset
	// by is the field that has the names, and key the column whose value is stored.
	by  *catalog.Field
	key catalog.Column
}

// loadScoped loads one of the config's datasets from a target's database, with all that its scope needs.
func loadScoped(ctx context.Context, cfg *config.Config, name string, inspector *postgres.Inspector) (*catalog.Dataset, error) {
	var scopeErr error
	dataset, err := catalog.LoadAlone(ctx, cfg, name, inspector, func(dataset *catalog.Dataset) { scopeErr = checkScope(cfg, dataset) })
	if err == nil && scopeErr != nil {
		return nil, cfg.Errorf(config.Path{"datasets", name, "scope"}, "%v", scopeErr)
	}
	return dataset, err
}

func checkScope(cfg *config.Config, dataset *catalog.Dataset) error {
	_, err := query.NewScope(dataset, nil, query.Env{Now: time.Now(), Limits: cfg.Limits, ValidateOnly: true})
	return err
}

// loadLookupDatasets loads the datasets that a target's lookups name.
func loadLookupDatasets(ctx context.Context, cfg *config.Config, target string, inspector *postgres.Inspector) (_ catalog.Catalog, err error) {
	datasets := catalog.Catalog{}
	for _, rule := range cfg.Imports[target].Lookups() {
		if datasets[rule.Dataset] != nil {
			continue
		}
		datasets[rule.Dataset], err = loadScoped(ctx, cfg, rule.Dataset, inspector)
		if err != nil {
			return nil, err
		}
	}
	return datasets, nil
}

// addLookup makes a column take the names of its lookup rule.
func (t *target) addLookup(cfg *config.Config, at config.Path, c *column) error {
	rule := c.rules.Lookup
	dataset := t.lookupDatasets[rule.Dataset]
	by := dataset.Field(rule.By)
	switch {
	case by == nil:
		return cfg.Unknown(at.In("by"), "field of "+dataset.Name, rule.By, dataset.FieldNames())
	case !by.Column.Type.Comparable || by.Column.Type.Elem != nil:
		return cfg.Errorf(at.In("by"), "rows cannot be looked up by a value of the type %s", by.Column.Type.Name)
	}
	key := t.referencedColumn(c.Name, dataset)
	if key == nil {
		return cfg.Errorf(at, "it is not known what to store: %s has no foreign key to the dataset %s, whose `key` is not one column", c.Name, dataset.Name)
	}
	sameFamily := func(a, b *catalog.Type) bool {
		return a.OID == b.OID || a.IsString && b.IsString || a.ExportType.Kind.IsNumber() && b.ExportType.Kind.IsNumber()
	}
	if !sameFamily(key.Type, c.Type) {
		return cfg.Errorf(at, "the column %s is %s, and cannot hold the %s of %s, which is %s", c.Name, c.Type.Name, key.Name, dataset.Name, key.Type.Name)
	}
	c.lookup = &lookup{dataset: dataset, by: by, key: *key}
	c.parseType = parseTypeOf(by.Column.Type)
	if c.lookup.comparesText() || by.Column.Type.IsString {
		c.parseType = coerce.Type{Name: "text", Modifier: -1}
	}
	return nil
}

// referencedColumn returns the column of a dataset that a column of the target refers to: by a foreign
// key, or else the dataset's row key. It returns nil if there is none.
func (t *target) referencedColumn(name string, dataset *catalog.Dataset) *catalog.Column {
	for _, key := range t.table.ForeignKeys {
		if i := slices.Index(key.Columns, name); i >= 0 && key.TableOID == dataset.Table.OID {
			return dataset.Table.Column(key.Targets[i])
		}
	}
	if len(dataset.Key) != 1 {
		return nil
	}
	return &dataset.Key[0].Column
}

// comparesText reports whether names are compared as text, because a cast to their type could fail.
func (l *lookup) comparesText() bool {
	typ := l.by.Column.Type
	return !typ.IsString && !parseTypeOf(typ).IsFullyValidated()
}

// nameColumn returns the column in which the names are compared.
func (l *lookup) nameColumn() *catalog.Column {
	if l.comparesText() {
		return &catalog.Column{Type: &catalog.Type{Name: "text"}}
	}
	return &l.by.Column
}

func stagedName(i int) string { return "name" + strconv.Itoa(i) }

// lookupIndexes returns the indexes of the file's columns that have a lookup.
func (p *plan) lookupIndexes() (indexes []int) {
	for i, c := range p.columns {
		if c.lookup != nil {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// copiedName returns the name of the table that the file is copied into.
func (b *sqlBuilder) copiedName() string {
	if b.lookupIndexes() == nil {
		return b.stagingName
	}
	return b.stagingName + "_named"
}

// matchesName returns the name of the temporary table that has, for each name in staged column i, the
// number of related rows and the key of one of them.
func (b *sqlBuilder) matchesName(i int) string { return b.stagingName + "_matches_" + strconv.Itoa(i) }

// resolveLookups fills the staging table, and rejects the rows whose names do not find exactly one row. It
// runs after the targets that this one refers to have been written, so it finds their new rows too.
func (r stagedRows) resolveLookups(ctx context.Context) error {
	indexes := r.lookupIndexes()
	if indexes == nil {
		return nil
	}
	list := "s.*"
	from := r.sql.copiedName() + " s"
	for _, i := range indexes {
		if err := r.findNames(ctx, i); err != nil {
			return err
		}
		c := r.columns[i]
		alias := "m" + strconv.Itoa(i)
		key := "(CASE WHEN " + alias + ".matches = 1 THEN " + alias + ".key END)::" + c.Type.Name
		if c.Collation != "" {
			key += " COLLATE " + c.Collation
		}
		list += ", " + key + " AS " + stagedColumn(i)
		from += r.joinMatches(i, alias)
	}
	// New rows are inserted in the staging table's order, which must stay that of the file.
	fill := "CREATE TEMPORARY TABLE " + r.sql.stagingName + " ON COMMIT DROP AS SELECT " + list + " FROM " + from + " ORDER BY s.n"
	if err := r.tx.Exec(ctx, fill+"; DROP TABLE "+r.sql.copiedName()); err != nil {
		return err
	}
	if err := r.analyze(ctx, r.sql.stagingName, r.keyColumns()); err != nil {
		return err
	}
	for _, i := range indexes {
		if err := r.rejectUnresolved(ctx, i); err != nil {
			return err
		}
	}
	return nil
}

// findNames fills the table of matchesName, with one query for all rows.
func (r stagedRows) findNames(ctx context.Context, i int) error {
	l := r.columns[i].lookup
	rows, err := query.NewRows(l.dataset, r.context, r.env, nil)
	if err != nil {
		return err
	}
	table := r.sql.matchesName(i)
	definitions := []string{columnDefinition("name", l.nameColumn(), true), "matches bigint", columnDefinition("key", &l.key, true)}
	if err := createTempTable(ctx, r.tx, table, definitions); err != nil {
		return err
	}
	name := rows.Value(l.by.Column)
	if l.comparesText() {
		name = "format('%s', " + name + ")"
	}
	isInFile := "EXISTS (SELECT FROM " + r.sql.copiedName() + " s WHERE " + l.nameColumn().Type.Compare(name, catalog.Equal, "s."+stagedName(i)) + ")"
	sql := "INSERT INTO " + table + " SELECT " + name + ", count(" + rows.Value(l.key) + "), " + rows.AnyValue(l.key) +
		" FROM " + rows.From + " WHERE " + rows.Where + " AND " + isInFile + " GROUP BY 1"
	if err := r.tx.Query(ctx, query.Statement{SQL: sql, Args: rows.Args}, nil); err != nil {
		return err
	}
	return r.analyze(ctx, table, []string{"name"})
}

func (r stagedRows) joinMatches(i int, alias string) string {
	sameName := r.columns[i].lookup.nameColumn().Type.Compare(alias+".name", catalog.Equal, "s."+stagedName(i))
	return " LEFT JOIN " + r.sql.matchesName(i) + " " + alias + " ON " + sameName
}

func (r stagedRows) rejectUnresolved(ctx context.Context, i int) error {
	c := r.columns[i]
	_, text := r.sql.reportColumns(i)
	conditions := []string{"s." + stagedName(i) + " IS NOT NULL", "s." + stagedColumn(i) + " IS NULL"}
	sql := "SELECT s.n, " + text + ", m.matches FROM " + r.sql.fromStaging + r.joinMatches(i, "m") + " WHERE " + strings.Join(conditions, " AND ")
	return r.rejectRows(ctx, sql, c.Name, func(row [][]byte) string {
		if matches := parseBigint(row[2]); matches > 1 {
			return fmt.Sprintf("matches several rows: it is the %s of %d rows of %s", c.lookup.by.Name, matches, c.lookup.dataset.Name)
		}
		return fmt.Sprintf("has no match: it is the %s of no row of %s", c.lookup.by.Name, c.lookup.dataset.Name)
	})
}
