package importer

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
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
	refused, err := l.try(ctx, func(rows string) error { return l.write(ctx, l.inserts(rows, "")) }, "true")
	return refused == nil, err
}

// apply writes the live rows to the table, and rejects those that it refuses.
func (l *load) apply(ctx context.Context) error {
	write := func(rows string) error {
		rows = live + " AND " + rows
		if l.Mode == config.Insert {
			return l.write(ctx, l.inserts(rows, ""))
		}
		// The sort keeps the file's order. It also ends the search before the first row is
		// added, where a plan made for an empty table would scan a growing one for every row.
		return l.write(ctx, append(l.updates(rows), l.inserts(rows+" AND NOT "+l.hasMatch(), " ORDER BY s.n + 0")...))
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

// change is an UPDATE or an INSERT.
type change struct {
	sql string
	// meant ends a query for the rows that it is to write.
	meant string
	count *int64
}

// write runs changes as one statement, so that a row which another transaction adds
// meanwhile cannot fall between two of them.
func (l *load) write(ctx context.Context, changes []change) error {
	if changes == nil {
		return nil
	}
	if len(changes) == 1 && l.scope.SQL == "" && !l.writing.MaySkipRows {
		written, err := l.run.Write(ctx, query.Statement{SQL: changes[0].sql, Args: l.args})
		*changes[0].count += written
		return err
	}
	var parts, tallies []string
	for i, c := range changes {
		name := "written_" + strconv.Itoa(i)
		skipped := "0"
		if l.writing.MaySkipRows {
			skipped = "(SELECT count(*)" + c.meant + ") - count(*)"
		}
		parts = append(parts, name+" AS ("+c.sql+"\nRETURNING ("+cmp.Or(l.scope.SQL, "true")+") IS TRUE AS fits)")
		tallies = append(tallies, "(SELECT count(*), count(*) FILTER (WHERE NOT fits), "+skipped+" FROM "+name+") "+name)
	}
	counts := make([]struct{ written, outside, skipped int64 }, len(changes))
	var into []*int64
	for i := range counts {
		into = append(into, &counts[i].written, &counts[i].outside, &counts[i].skipped)
	}
	if err := l.numbers(ctx, "WITH "+strings.Join(parts, ",\n")+"\nSELECT * FROM "+strings.Join(tallies, ", "), into...); err != nil {
		return err
	}
	for _, n := range counts {
		switch {
		case n.outside > 0:
			return &pgconn.PgError{Code: outOfScope}
		case n.skipped > 0:
			// A trigger may have put it elsewhere, where it can be neither counted nor held to the scope.
			return &pgconn.PgError{Code: passedOver}
		}
	}
	for i, c := range changes {
		*c.count += counts[i].written
	}
	return nil
}

func (l *load) updates(rows string) []change {
	var set, differs []string
	for _, v := range l.values {
		if !v.kept {
			set, differs = append(set, catalog.Quote(v.Name)+" = "+v.sql), append(differs, l.differs(v))
		}
	}
	if set == nil {
		return nil
	}
	source := l.staged + " s WHERE " + rows + " AND " + l.matches() + "\nAND (" + strings.Join(differs, " OR ") + ")"
	return []change{{"UPDATE " + l.from() + " SET " + strings.Join(set, ", ") + "\nFROM " + source, " FROM " + l.from() + ", " + source, &l.counts.Updated}}
}

// differs holds if a row would change a column. Numbers and times are compared by value.
// All else is compared as text, since some types have no equality and some ignore case.
func (l *load) differs(v value) string {
	switch v.Type.ExportType.Kind {
	case exporter.Text, exporter.JSON, exporter.Array:
		if v.Type.BaseName != "jsonb" && (v.Type.Elem == nil || v.Type.Elem.ExportType.Kind != exporter.Decimal) {
			return l.stored(v.Column) + `::text COLLATE "C" IS DISTINCT FROM (` + v.sql + ")::" + v.Type.Name + `::text COLLATE "C"`
		}
	}
	return l.stored(v.Column) + " IS DISTINCT FROM " + v.sql
}

// inserts adds rows. Those with an empty identity are added without that column, since
// only so does the role need no right to its sequence.
func (l *load) inserts(rows, order string) []change {
	if !l.adds() {
		return nil
	}
	var split func(from int, rows string, without []string) []change
	split = func(from int, rows string, without []string) []change {
		for i := from; i < len(l.columns); i++ {
			if c := l.columns[i]; l.blank[i] && l.isIdentity(c.Name) && l.defaults(c) && !l.isFixed(c.Name) {
				given := split(i+1, rows+" AND "+l.cell(i)+" IS NOT NULL", without)
				return append(given, split(i+1, rows+" AND "+l.cell(i)+" IS NULL", append(slices.Clip(without), c.Name))...)
			}
		}
		return []change{l.insert(rows, order, without)}
	}
	return split(0, rows, nil)
}

func (l *load) insert(rows, order string, without []string) change {
	var names, values []string
	for _, v := range l.values {
		if !l.isComputed(v.Column) && !slices.Contains(without, v.Name) {
			sql := v.sql
			if v.fallback != "" {
				sql = "coalesce(" + sql + ", " + v.fallback + ")"
			}
			names = append(names, catalog.Quote(v.Name))
			values = append(values, sql)
		}
	}
	into := l.from()
	source := " FROM " + l.staged + " s WHERE " + rows
	if names != nil {
		into += " (" + strings.Join(names, ", ") + ") OVERRIDING SYSTEM VALUE"
	}
	return change{"INSERT INTO " + into + "\nSELECT " + strings.Join(values, ", ") + source + order, source, &l.counts.Inserted}
}
