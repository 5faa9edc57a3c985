package importer

import (
	"context"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/catalog"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/query"
)

// addAll is the short way for a clean file whose rows are all new, which is how most large
// ones are. The table's own index then finds a repeated key. If any row is refused, nothing
// is done.
func (l *load) addAll(ctx context.Context) (done bool, err error) {
	if !l.adds() || len(l.rejected) > 0 || l.key == nil || !l.keyIsGuarded() {
		return false, nil
	}
	var known int64
	if l.Mode != config.Insert {
		err = l.numbers(ctx, "SELECT EXISTS (SELECT FROM "+l.staged+" s, "+l.from()+" WHERE "+l.matches()+")::int", &known)
	}
	if err != nil || known > 0 {
		return false, err
	}
	refused, err := l.try(ctx, func(rows string) error { return l.write(ctx, "", l.insertSQL(rows)) }, "true")
	return refused == nil, err
}

// apply writes the live rows to the table, and rejects those that it refuses.
func (l *load) apply(ctx context.Context) error {
	write := func(rows string) error {
		rows = live + " AND " + rows
		if l.Mode == config.Insert {
			return l.write(ctx, "", l.insertSQL(rows))
		}
		// The sort keeps the file's order. It also ends the search before the first row is
		// added, where a plan made for an empty table would scan a growing one for every row.
		return l.write(ctx, l.updateSQL(rows), l.insertSQL(rows+" AND NOT "+l.hasMatch()+" ORDER BY s.n + 0"))
	}
	refusals, err := l.sift(ctx, l.mayPass, write)
	if err == nil {
		refusals, err = l.tryAgain(ctx, refusals, write)
	} else {
		// They have not had their second chance, so they may be innocent.
		refusals = slices.DeleteFunc(refusals, l.mayPass)
	}
	if err := l.rejectRefused(ctx, refusals, nil, err); err != nil {
		return err
	}
	if l.shape.unmatched {
		l.counts.Updated, l.counts.Unmatched = 0, l.rows-int64(len(l.rejected))
	}
	return nil
}

// mayPass reports whether a later row may yet make room for a refused one: by being its
// parent, or by giving up a unique value.
func (l *load) mayPass(r refusal) bool {
	return r.Code == foreignKeyViolation && l.refersTo(l.target) || r.Code == uniqueViolation && l.Mode != config.Insert
}

// write runs an UPDATE and an INSERT, of which either may be "". They are one statement,
// so that a row which another transaction adds meanwhile cannot fall between the two.
func (l *load) write(ctx context.Context, update, insert string) error {
	if update == "" && insert != "" && l.scope.SQL == "" {
		added, err := l.run.Write(ctx, query.Statement{SQL: insert, Args: l.args})
		l.counts.Inserted += added
		return err
	}
	fits := "true"
	if l.scope.SQL != "" {
		fits = "(" + l.scope.SQL + ") IS TRUE"
	}
	part := func(sql string) string {
		if sql == "" {
			return "(SELECT true AS fits WHERE false)"
		}
		return "(" + sql + "\nRETURNING " + fits + " AS fits)"
	}
	const tally = "(SELECT count(*), count(*) FILTER (WHERE NOT fits) FROM "
	sql := "WITH changed AS " + part(update) + ",\nadded AS " + part(insert) + "\nSELECT * FROM " + tally + "changed) c, " + tally + "added) a"
	var changed, left, added, outside int64
	if err := l.numbers(ctx, sql, &changed, &left, &added, &outside); err != nil {
		return err
	}
	if left+outside > 0 {
		return &pgconn.PgError{Code: outOfScope}
	}
	l.counts.Updated += changed
	l.counts.Inserted += added
	return nil
}

func (l *load) updateSQL(rows string) string {
	var set, differs []string
	for _, v := range l.values {
		if !v.fixed && !l.isKey(v.Name) {
			set, differs = append(set, catalog.Quote(v.Name)+" = "+v.sql), append(differs, l.differs(v))
		}
	}
	if set == nil {
		return ""
	}
	return "UPDATE " + l.from() + " SET " + strings.Join(set, ", ") + "\nFROM " + l.staged + " s WHERE " + rows + " AND " + l.matches() +
		"\nAND (" + strings.Join(differs, " OR ") + ")"
}

// differs holds if a row would change a column. Numbers and times are compared by value.
// All else is compared as text, since some types have no equality and some ignore case.
func (l *load) differs(v value) string {
	switch v.Type.Value.Kind {
	case exporter.Text, exporter.JSON, exporter.Array:
		if v.Type.Short != "jsonb" && (v.Type.Elem == nil || v.Type.Elem.Value.Kind != exporter.Decimal) {
			return l.stored(v.Column) + `::text COLLATE "C" IS DISTINCT FROM (` + v.sql + ")::" + v.Type.Name + `::text COLLATE "C"`
		}
	}
	return l.stored(v.Column) + " IS DISTINCT FROM " + v.sql
}

func (l *load) insertSQL(rows string) string {
	if !l.adds() {
		return ""
	}
	var names, values []string
	for _, v := range l.values {
		if !v.Generated {
			names, values = append(names, catalog.Quote(v.Name)), append(values, v.sql)
		}
	}
	return "INSERT INTO " + l.from() + " (" + strings.Join(names, ", ") + ") OVERRIDING SYSTEM VALUE\nSELECT " + strings.Join(values, ", ") +
		" FROM " + l.staged + " s WHERE " + rows
}
