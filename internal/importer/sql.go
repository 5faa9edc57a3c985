package importer

import (
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
)

// sqlBuilder writes the SQL about a plan's staging table and its target. It runs nothing.
//
// The staging table is a temporary table with the alias s. Its column n numbers the rows, and
// c0, c1 and so on hold the plan's columns. Its last column is the row's status, which is NULL
// while the row is pending, and is otherwise "rejected" or "unmatched".
type sqlBuilder struct {
	*plan
	// stagingName names the staging table, and exportKeysName the temporary table that holds
	// the row keys of a tracked export.
	stagingName, exportKeysName string
	// fromStaging and fromTarget are the two tables with their aliases, for a FROM clause.
	fromStaging, fromTarget string
	assignments             []assignment
	// args are the arguments of every statement: the scope's, and then the assignments'.
	args []query.Arg
	// samePrimaryKey is "" until cachePrimaryKeys has run. It is then the condition that a row
	// of the target has the primary key that is cached beside a staged row.
	samePrimaryKey string
}

// assignment is one column of the target, with the SQL of the value that a staged row gives it.
type assignment struct {
	*catalog.Column
	sql string
	// maxSQL is set to look a row key up in the range from sql to maxSQL, and is otherwise "".
	maxSQL string
	// defaultSQL is what a new row gets where sql is NULL, or "". If it is set, stagedIndex is the
	// column's position among the staged ones.
	defaultSQL  string
	stagedIndex int
	// fromScope is true when the scope gives the value.
	fromScope bool
	// insertOnly is true when an existing row keeps the value that it has.
	insertOnly bool
}

// SQL about the status of a staged row.
const (
	statusColumn    = "fate"
	statusRejected  = "'rejected'"
	statusUnmatched = "'unmatched'"
	isPending       = "s." + statusColumn + " IS NULL"
)

// allRows is the condition that selects every staged row.
const allRows = "true"

func newSQLBuilder(p *plan) *sqlBuilder {
	b := &sqlBuilder{
		plan:           p,
		stagingName:    "pg_temp.outflow_staged_" + strconv.Itoa(p.position),
		exportKeysName: "pg_temp.outflow_held_" + strconv.Itoa(p.position),
		fromTarget:     p.table.SQL + " AS " + p.scope.Alias,
		args:           slices.Clone(p.scope.Args),
	}
	b.fromStaging = b.stagingName + " s"
	for _, f := range p.scope.Fixed {
		c := p.table.Column(f.Column)
		b.assignments = append(b.assignments, assignment{Column: c, sql: b.bind(c, []byte(f.Value)), fromScope: true, insertOnly: true})
	}
	for i, c := range p.columns {
		if p.isFixedByScope(c.Name) {
			continue
		}
		a := assignment{Column: c.Column, sql: b.stagedValue(i), insertOnly: p.isKey(c.Name) || p.isGeneratedID(c.Column)}
		if p.generatesID(c) && !p.isIdentity(c.Name) || p.blankTakesDefault(c) {
			a.defaultSQL = "(" + p.defaultOf(c.Name) + ")::" + c.Type.Name
			a.stagedIndex = i
		}
		b.assignments = append(b.assignments, a)
	}
	for _, c := range p.shape.constants {
		if !p.isFixedByScope(c.column.Name) {
			b.assignments = append(b.assignments, assignment{Column: c.column, sql: b.bind(c.column, c.value)})
		}
	}
	return b
}

// bind adds an argument, and returns its placeholder cast to the column's type.
func (b *sqlBuilder) bind(c *catalog.Column, text []byte) string {
	b.args = append(b.args, query.Arg{Value: text, OID: pgtype.TextOID})
	return castText("$"+strconv.Itoa(len(b.args)), c.Type)
}

func (b *sqlBuilder) withArgs(sql string) query.Statement {
	return query.Statement{SQL: sql, Args: b.args}
}

func stagedColumn(i int) string { return "c" + strconv.Itoa(i) }

// columnDefinition declares a column of a temporary table to hold the values of c, as their own
// type or as text. With c's collation, row keys are equal there when they are in the target.
func columnDefinition(name string, c *catalog.Column, typed bool) string {
	sql := name + " text"
	if typed {
		sql = name + " " + c.Type.Name
	}
	if c.Collation != "" {
		sql += " COLLATE " + c.Collation
	}
	return sql
}

// stagedValue returns staged column i as a value of its type. The cast has no size, which
// would silently truncate a value. Storing the value then checks the size.
func (b *sqlBuilder) stagedValue(i int) string {
	c := b.columns[i]
	if b.isStagedTyped(c) {
		return "s." + stagedColumn(i)
	}
	return castText("s."+stagedColumn(i), c.Type)
}

// castText casts text to a type. Money goes by way of numeric, since its own text follows the
// server's locale.
func castText(text string, to *catalog.Type) string {
	switch {
	case to.IsMoney():
		text += "::numeric"
	case to.Elem != nil && to.Elem.IsMoney():
		text += "::numeric[]"
	}
	return text + "::" + to.Name
}

// targetValue returns a column of the target's row.
func (b *sqlBuilder) targetValue(c *catalog.Column) string {
	sql := b.scope.Alias + "." + catalog.Quote(c.Name)
	if c.Type.MayBeDomain && c.Type.EnumLabels != nil {
		// Postgres finds no comparison for a domain over an enum.
		sql += "::" + c.Type.Name
	}
	return sql
}

// targetEquals returns the condition that a column of the target's row has a value, by the
// equality of the column's type.
func (b *sqlBuilder) targetEquals(c *catalog.Column, value string) string {
	return c.Type.Compare(b.targetValue(c), catalog.Equal, value)
}

// reportColumns returns the names of some staged columns, and SQL for their values, as a
// line of the report shows them.
func (b *sqlBuilder) reportColumns(indexes ...int) (names, sql string) {
	var list, texts []string
	for _, i := range indexes {
		list = append(list, b.columns[i].Name)
		column := stagedColumn(i)
		if b.columns[i].lookup != nil {
			column = stagedName(i)
		}
		texts = append(texts, "s."+column+"::text")
	}
	return strings.Join(list, ", "), joinTexts(texts)
}

// reportKey is reportColumns for the row key.
func (b *sqlBuilder) reportKey() (names, sql string) {
	return b.reportColumns(b.columnIndexes(b.key...)...)
}

func joinTexts(texts []string) string {
	if len(texts) == 1 {
		return texts[0]
	}
	return "array_to_string(ARRAY[" + strings.Join(texts, ", ") + "]::text[], ', ', '')"
}

// mayChange returns the condition that the import may change a row of the target.
func (b *sqlBuilder) mayChange() string {
	conditions := []string{"true"}
	if b.scope.SQL != "" {
		// The planner must not see the scope. Its statistics may know of no such tenant, and it
		// would then expect one row and read all of the tenant's rows again and again.
		conditions = append(conditions, hideFromPlanner(b.scope.SQL))
	}
	if b.isWriteBack() {
		conditions = append(conditions, "EXISTS (SELECT FROM "+b.exportKeysName+" h WHERE "+b.hasExportKey("h")+")")
	}
	return strings.Join(conditions, " AND ")
}

// hasExportKey returns the condition that a row of the target has the tracked export's row key that is
// in the table with this alias.
func (b *sqlBuilder) hasExportKey(alias string) string {
	var same []string
	for i, name := range b.exportKey {
		same = append(same, b.targetEquals(b.table.Column(name), alias+"."+stagedColumn(i)))
	}
	return strings.Join(same, " AND ")
}

// hideFromPlanner wraps a condition, so that Postgres checks it but chooses no index by it.
func hideFromPlanner(condition string) string { return "CASE WHEN " + condition + " THEN true END" }

// sameKey returns the condition that a row of the target and a staged row have the same row key.
func (b *sqlBuilder) sameKey() string {
	conditions := []string{"true"}
	for _, a := range b.assignments {
		switch {
		case a.fromScope && b.keyLookupNeeds(a.Name):
			// Mentioning s makes this a join condition, which serves only to look up a staged row.
			conditions = append(conditions, b.targetEquals(a.Column, "CASE WHEN s.n > 0 THEN "+a.sql+" END"))
		case a.maxSQL != "":
			conditions = append(conditions, b.targetValue(a.Column)+" BETWEEN "+a.sql+" AND "+a.maxSQL)
		case !a.fromScope && b.isKey(a.Name):
			conditions = append(conditions, b.targetEquals(a.Column, a.sql))
		}
	}
	return strings.Join(conditions, " AND ")
}

// matches returns the condition that a row of the target is the one that a staged row updates.
func (b *sqlBuilder) matches() string {
	if b.samePrimaryKey != "" {
		// The row key is still checked, since it may have changed after the primary key was cached.
		return b.samePrimaryKey + " AND " + hideFromPlanner(b.sameKey()) + " AND " + b.mayChange()
	}
	return b.sameKey() + " AND " + b.mayChange()
}

// hasMatch returns the condition that a staged row matches a row of the target.
func (b *sqlBuilder) hasMatch() string {
	return "EXISTS (SELECT FROM " + b.fromTarget + " WHERE " + b.matches() + ")"
}

// fromMatchedRows returns the FROM and WHERE clauses that join each pending row to its match.
func (b *sqlBuilder) fromMatchedRows() string {
	return " FROM " + b.fromStaging + ", " + b.fromTarget + " WHERE " + isPending + " AND " + b.matches()
}

// fromMissingRows returns the FROM and WHERE clauses for the rows of a tracked export that the file lacks.
func (b *sqlBuilder) fromMissingRows() string {
	return " FROM " + b.fromTarget + " WHERE " + b.mayChange() + " AND " + b.isUnanswered() +
		" AND NOT EXISTS (SELECT FROM " + b.fromStaging + " WHERE " + b.sameKey() + ")"
}

// rowNumberIn returns the condition that a staged row has one of these numbers.
func rowNumberIn(numbers []int64) string {
	sql := []byte("s.n IN (SELECT unnest('{")
	for i, n := range numbers {
		if i > 0 {
			sql = append(sql, ',')
		}
		sql = strconv.AppendInt(sql, n, 10)
	}
	return string(sql) + "}'::bigint[]))"
}
