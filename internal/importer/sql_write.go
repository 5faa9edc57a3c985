package importer

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// writeStatement is an UPDATE or an INSERT of the target.
type writeStatement struct {
	sql string
	// fromIntendedRows is the FROM and WHERE clauses for the rows that the statement should write.
	fromIntendedRows string
	isInsert         bool
}

// writes returns the statements that the target's mode needs for the pending rows that meet a
// condition. hasBlank says of each staged column whether any row leaves it empty.
func (b *sqlBuilder) writes(rows string, hasBlank []bool) []writeStatement {
	rows = isPending + " AND " + rows
	if b.Mode == config.Insert {
		return b.inserts(rows, "", hasBlank)
	}
	// The sort keeps the file's order. It also ends the search before the first row is
	// inserted, where a query plan made for an empty table would scan a growing one for every row.
	return append(b.updates(rows), b.inserts(rows+" AND NOT "+b.hasMatch(), " ORDER BY s.n + 0", hasBlank)...)
}

// updates returns the UPDATE of the rows that would change, or nil if no column can change.
func (b *sqlBuilder) updates(rows string) []writeStatement {
	var set, differs []string
	for _, a := range b.assignments {
		if !a.insertOnly {
			set = append(set, catalog.Quote(a.Name)+" = "+a.sql)
			differs = append(differs, b.differs(a))
		}
	}
	if set == nil {
		return nil
	}
	source := b.fromStaging + " WHERE " + rows + " AND " + b.matches() + "\nAND (" + strings.Join(differs, " OR ") + ")"
	return []writeStatement{{
		sql:              "UPDATE " + b.fromTarget + " SET " + strings.Join(set, ", ") + "\nFROM " + source,
		fromIntendedRows: " FROM " + b.fromTarget + ", " + source,
	}}
}

// differs returns the condition that an assignment changes its column. Numbers and times are compared
// by value. All else is compared as text, since some types have no equality and some ignore case.
func (b *sqlBuilder) differs(a assignment) string {
	switch a.Type.ExportType.Kind {
	case exporter.Text, exporter.JSON, exporter.Array:
		if a.Type.BaseName != "jsonb" && (a.Type.Elem == nil || a.Type.Elem.ExportType.Kind != exporter.Decimal) {
			return b.targetValue(a.Column) + `::text COLLATE "C" IS DISTINCT FROM (` + a.sql + ")::" + a.Type.Name + `::text COLLATE "C"`
		}
	}
	return b.targetValue(a.Column) + " IS DISTINCT FROM " + a.sql
}

// inserts returns the INSERTs of some rows. Rows with a blank identity column get a statement
// that omits that column, since the role then needs no right to its sequence.
func (b *sqlBuilder) inserts(rows, orderBy string, hasBlank []bool) []writeStatement {
	if !b.insertsNewRows() {
		return nil
	}
	var split func(firstColumn int, rows string, omitted []string) []writeStatement
	split = func(firstColumn int, rows string, omitted []string) []writeStatement {
		for i := firstColumn; i < len(b.columns); i++ {
			c := b.columns[i]
			if hasBlank[i] && b.isIdentity(c.Name) && b.generatesID(c) && !b.isFixedByScope(c.Name) {
				given := split(i+1, rows+" AND "+b.stagedValue(i)+" IS NOT NULL", omitted)
				blank := split(i+1, rows+" AND "+b.stagedValue(i)+" IS NULL", append(slices.Clip(omitted), c.Name))
				return append(given, blank...)
			}
		}
		return []writeStatement{b.insert(rows, orderBy, omitted, hasBlank)}
	}
	return split(0, rows, nil)
}

func (b *sqlBuilder) insert(rows, orderBy string, omitted []string, hasBlank []bool) writeStatement {
	var names, values []string
	for _, a := range b.assignments {
		if b.isComputed(a.Column) || slices.Contains(omitted, a.Name) {
			continue
		}
		value := a.sql
		// A default may name a schema that the role may not use, so it appears only where it is needed.
		if a.defaultSQL != "" && hasBlank[a.stagedIndex] {
			value = "coalesce(" + value + ", " + a.defaultSQL + ")"
		}
		names = append(names, catalog.Quote(a.Name))
		values = append(values, value)
	}
	into := b.fromTarget
	if names != nil {
		into += " (" + strings.Join(names, ", ") + ") OVERRIDING SYSTEM VALUE"
	}
	source := " FROM " + b.fromStaging + " WHERE " + rows
	return writeStatement{
		sql:              "INSERT INTO " + into + "\nSELECT " + strings.Join(values, ", ") + source + orderBy,
		fromIntendedRows: source,
		isInsert:         true,
	}
}

// combineWrites joins statements into one, so that a row which another transaction inserts
// meanwhile cannot fall between two of them. The result is one row with three counts for each
// statement: the rows that it wrote, those that it left outside the scope, and those that it skipped.
func (b *sqlBuilder) combineWrites(statements []writeStatement) string {
	var writes, counts []string
	for i, statement := range statements {
		name := "written_" + strconv.Itoa(i)
		skipped := "0"
		if b.writeInfo.MaySkipRows {
			skipped = "(SELECT count(*)" + statement.fromIntendedRows + ") - count(*)"
		}
		writes = append(writes, name+" AS ("+statement.sql+"\nRETURNING ("+cmp.Or(b.scope.SQL, "true")+") IS TRUE AS fits)")
		counts = append(counts, "(SELECT count(*), count(*) FILTER (WHERE NOT fits), "+skipped+" FROM "+name+") "+name)
	}
	return "WITH " + strings.Join(writes, ",\n") + "\nSELECT * FROM " + strings.Join(counts, ", ")
}
