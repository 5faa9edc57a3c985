package importer

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/tasks/record"
)

// load is the rows of a run that go to one target, and the SQL that speaks of them.
//
// They lie in a temporary table, which its SQL calls s. There, n numbers a row; fate is
// NULL until the row is set aside as rejected or unmatched; and c0, c1 and so on are the
// columns that the file has.
type load struct {
	*target
	run   *Run
	scope query.Scope
	// staged names the temporary table, and held that of a tracked export's keys, if there is one.
	staged, held string

	sheets  []*sheet
	shape   *shape
	columns []*column
	// values are what a row gives the table's columns.
	values []value
	// args are those of every statement: the scope's, and then the values'.
	args []query.Arg

	// rows counts the staged rows, and last is the highest n.
	rows, last int64
	counts     record.Counts
	// rejected holds the n of each rejected row.
	rejected map[int64]bool
	problems []problem
	// blank says of each column whether any row leaves it empty.
	blank   []bool
	indexed bool
	// pinned holds for a staged row and the row whose primary key it has noted. It is "" until pin has run.
	pinned string
	// reach reports how much of the load is applied.
	reach func(share float64)
}

// value is one column of the table, with the SQL of what a staged row gives it.
type value struct {
	*catalog.Column
	sql string
	// fallback is SQL for what a new row gets where sql is NULL, or "".
	fallback string
	// fixed says that the scope gives it.
	fixed bool
	// kept says that a row of the table keeps the one that it has.
	kept bool
}

// The fates of staged rows, as SQL.
const (
	live      = "s.fate IS NULL"
	rejected  = "'rejected'"
	unmatched = "'unmatched'"
)

func newLoad(r *Run, t *target, scope query.Scope, number int) *load {
	l := &load{target: t, run: r, scope: scope, args: slices.Clone(scope.Args), rejected: map[int64]bool{}}
	l.staged = "pg_temp.outflow_staged_" + strconv.Itoa(number)
	if export := r.job.TrackedExport; export != nil && export.Tracked != nil && t.takes(export) {
		l.held = "pg_temp.outflow_held_" + strconv.Itoa(number)
	}
	for _, f := range scope.Fixed {
		c := t.table.Column(f.Column)
		l.values = append(l.values, value{Column: c, sql: l.bind(c, []byte(f.Value)), fixed: true, kept: true})
	}
	return l
}

func (l *load) bind(c *catalog.Column, text []byte) string {
	l.args = append(l.args, query.Arg{Value: text, OID: pgtype.TextOID})
	return cast("$"+strconv.Itoa(len(l.args)), c.Type)
}

// use sets the columns that the file has.
func (l *load) use(found layout) {
	l.shape, l.columns, l.blank = found.shape, found.columns, make([]bool, len(found.columns))
	for i, c := range l.columns {
		v := value{Column: c.Column, sql: l.cell(i), kept: l.isKey(c.Name) || l.isOwnID(c.Column)}
		if l.defaults(c) && !l.isIdentity(c.Name) || l.defaultsBlanks(c) {
			v.fallback = "(" + l.defaultOf(c.Name) + ")::" + c.Type.Name
		}
		if !l.isFixed(c.Name) {
			l.values = append(l.values, v)
		}
	}
	for _, c := range l.shape.set {
		if !l.isFixed(c.column.Name) {
			l.values = append(l.values, value{Column: c.column, sql: l.bind(c.column, c.value)})
		}
	}
}

func (l *load) isFixed(name string) bool {
	return slices.ContainsFunc(l.scope.Fixed, func(f query.FixedColumn) bool { return f.Column == name })
}

// needs reports whether the file must have a column, and a value for it in every row.
func (l *load) needs(c *column) bool {
	return c.rules.Required || l.Mode != config.Insert && l.isKey(c.Name) && !l.isFixed(c.Name)
}

// defaults reports whether the table makes a value for a new row that has none: its id.
func (l *load) defaults(c *column) bool {
	if l.isKey(c.Name) {
		return l.Mode == config.Insert && l.defaultOf(c.Name) != ""
	}
	return l.isOwnID(c.Column)
}

// defaultsBlanks reports whether a column other than an id refuses NULL and has a default.
// A blank cell then gives a new row the default, and rejects a row that exists.
func (l *load) defaultsBlanks(c *column) bool {
	written := l.writing.Columns[c.Name]
	return written.NotNull && written.Default != "" && l.adds() && !l.defaults(c) && !l.isFixed(c.Name)
}

func stagedName(i int) string { return "c" + strconv.Itoa(i) }

// cell returns a staged column as a value of its type. The cast has no size, which would
// cut a value in silence: storing it then checks the size.
func (l *load) cell(i int) string {
	c := l.columns[i]
	if l.isProven(c) {
		return "s." + stagedName(i)
	}
	return cast("s."+stagedName(i), c.Type)
}

// cast reads text as a type. Money goes by way of numeric, since its own text follows the
// server's locale.
func cast(text string, to *catalog.Type) string {
	switch {
	case to.IsMoney():
		text += "::numeric"
	case to.Elem != nil && to.Elem.IsMoney():
		text += "::numeric[]"
	}
	return text + "::" + to.Name
}

// stored returns a column of the target's own row.
func (l *load) stored(c *catalog.Column) string {
	sql := l.scope.Alias + "." + catalog.Quote(c.Name)
	if c.Type.MayBeDomain && c.Type.EnumLabels != nil {
		// Postgres finds no comparison for a domain over an enum.
		sql += "::" + c.Type.Name
	}
	return sql
}

// storedEquals returns the condition that a column of the target's own row has a value, by
// the equality of the column's type.
func (l *load) storedEquals(c *catalog.Column, value string) string {
	return c.Type.Compare(l.stored(c), catalog.Equal, value)
}

// from is the target's table in a FROM clause.
func (l *load) from() string { return l.table.SQL + " AS " + l.scope.Alias }

// among returns the staged columns that have one of these names, as indexes.
func (l *load) among(names []string) (indexes []int) {
	for i, c := range l.columns {
		if slices.Contains(names, c.Name) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// shown returns the names of some staged columns, and SQL for their values, as a report has them.
func (l *load) shown(indexes []int) (names, sql string) {
	var list, cells []string
	for _, i := range indexes {
		list, cells = append(list, l.columns[i].Name), append(cells, "s."+stagedName(i)+"::text")
	}
	return strings.Join(list, ", "), joinedText(cells)
}

func joinedText(texts []string) string {
	return "array_to_string(ARRAY[" + strings.Join(texts, ", ") + "]::text[], ', ', '')"
}

// reachable holds for the rows of the table that the import may change.
func (l *load) reachable() string {
	conditions := []string{"true"}
	if l.scope.SQL != "" {
		// The planner must not see the scope. Its statistics may know of no such tenant, and
		// it would then read all of the tenant's rows again and again, taking them for one.
		conditions = append(conditions, "CASE WHEN "+l.scope.SQL+" THEN true END")
	}
	if l.held != "" {
		var same []string
		for i, name := range l.run.job.TrackedExport.Tracked.KeyColumns {
			same = append(same, l.storedEquals(l.table.Column(name), "h."+stagedName(i)))
		}
		conditions = append(conditions, "EXISTS (SELECT FROM "+l.held+" h WHERE "+strings.Join(same, " AND ")+")")
	}
	return strings.Join(conditions, " AND ")
}

// sameKey holds for a row of the table and a staged row that have one key.
func (l *load) sameKey() string {
	conditions := []string{"true"}
	for _, v := range l.values {
		switch {
		case v.fixed && l.leadsToKey(v.Name):
			// As part of the join, it serves only to look up a staged row's key.
			conditions = append(conditions, l.storedEquals(v.Column, "CASE WHEN s.n > 0 THEN "+v.sql+" END"))
		case !v.fixed && l.isKey(v.Name):
			conditions = append(conditions, l.storedEquals(v.Column, v.sql))
		}
	}
	return strings.Join(conditions, " AND ")
}

// givenKey returns the columns of the key that the file gives, and not the scope.
func (l *load) givenKey() []string { return slices.DeleteFunc(slices.Clone(l.key), l.isFixed) }

// leadsToKey reports whether it takes a fixed column to find a key in an index.
func (l *load) leadsToKey(name string) bool {
	given := l.givenKey()
	return !l.table.IsUnique(given) && slices.ContainsFunc(l.table.Indexes, func(index catalog.Index) bool {
		return slices.ContainsFunc(index.Columns, func(c catalog.IndexColumn) bool { return c.Name == name }) &&
			slices.ContainsFunc(index.Columns, func(c catalog.IndexColumn) bool { return slices.Contains(given, c.Name) })
	})
}

// matches holds for the row of the table that a staged row is written to.
func (l *load) matches() string {
	if l.pinned != "" {
		// The key may have changed since, but the planner must not go by it.
		return l.pinned + " AND CASE WHEN " + l.sameKey() + " THEN true END AND " + l.reachable()
	}
	return l.sameKey() + " AND " + l.reachable()
}

func (l *load) hasMatch() string {
	return "EXISTS (SELECT FROM " + l.from() + " WHERE " + l.matches() + ")"
}

func (l *load) query(ctx context.Context, sql string, each func(row [][]byte) error) error {
	return l.run.Query(ctx, query.Statement{SQL: sql, Args: l.args}, each)
}

// numbers runs a statement that gives one row of whole numbers.
func (l *load) numbers(ctx context.Context, sql string, into ...*int64) error {
	return l.query(ctx, sql, func(row [][]byte) error {
		for i, n := range into {
			*n = number(row[i])
		}
		return nil
	})
}

// number reads the server's text of a bigint, and NULL as 0.
func number(text []byte) int64 {
	n, _ := strconv.ParseInt(string(text), 10, 64)
	return n
}

// locate returns the sheet and the row that a staged row came from.
func (l *load) locate(n int64) (*sheet, int64) {
	from := l.sheets[0]
	for _, s := range l.sheets[1:] {
		if s.base > 0 && s.base < n {
			from = s
		}
	}
	return from, n - from.base
}
