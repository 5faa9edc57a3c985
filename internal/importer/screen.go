package importer

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// settle gives every staged row its outcome. It sets aside those that must not reach the
// table, and applies the rest.
func (l *load) settle(ctx context.Context) error {
	inTurn := func(steps ...func(context.Context) error) (err error) {
		for i := 0; i < len(steps) && err == nil; i++ {
			err = steps[i](ctx)
		}
		return err
	}
	if err := inTurn(l.screenTypes, l.screenScope, l.restoreTimes); err != nil {
		return err
	}
	l.reach(0)
	if done, err := l.addAll(ctx); done || err != nil {
		return err
	}
	return inTurn(l.screenRepeats, l.screenDoubles, l.screenIDs, l.screenBlanks, l.screenUnmatched, l.countMissing, l.apply)
}

// screenTypes has the server read the values that only it can judge, and empties the
// cells that it refuses, so that no later statement stumbles on them.
func (l *load) screenTypes(ctx context.Context) error {
	for i, c := range l.columns {
		if l.isProven(c) && !c.Type.MayBeDomain {
			continue
		}
		sql := "SELECT count(" + l.cell(i) + "::" + c.DeclaredType + ") FROM " + l.staged + " s WHERE s." + stagedName(i) + " IS NOT NULL AND "
		// If the statement runs over no rows, any later refusal is about a value.
		if err := l.query(ctx, sql+"false", nil); err != nil {
			return err
		}
		refusals, err := l.sift(ctx, nil, func(rows string) error { return asBadValue(l.query(ctx, sql+rows, nil)) })
		if err := l.rejectRefused(ctx, refusals, []int{i}, err); err != nil {
			return err
		}
		if refusals != nil {
			if err := l.query(ctx, "UPDATE "+l.staged+" s SET "+stagedName(i)+" = NULL WHERE "+numbered(refusals), nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// screenScope rejects the rows that give a column another value than the scope does.
func (l *load) screenScope(ctx context.Context) error {
	for _, v := range l.values {
		if in := l.among([]string{v.Name}); v.fixed && in != nil {
			_, text := l.shown(in)
			sql := "SELECT s.n, " + text + " FROM " + l.staged + " s WHERE NOT (" + v.Type.Compare(l.cell(in[0]), catalog.Equal, v.sql) + ")"
			if err := l.rejectFound(ctx, sql, v.Name, func([][]byte) string { return "is outside the scope of this import" }); err != nil {
				return err
			}
		}
	}
	return nil
}

// screenRepeats rejects every row but the first that has a key.
func (l *load) screenRepeats(ctx context.Context) error {
	key := []string{"0 + 0"}
	present := []string{"true"}
	for _, name := range l.key {
		switch in := l.among([]string{name}); {
		case l.isFixed(name):
		case in == nil:
			return nil
		default:
			key, present = append(key, l.cell(in[0])), append(present, l.cell(in[0])+" IS NOT NULL")
		}
	}
	if l.key == nil {
		return nil
	}
	names, text := l.shown(l.among(l.key))
	sql := "SELECT * FROM (SELECT s.n, " + text + ", min(s.n) OVER (PARTITION BY " + strings.Join(key, ", ") + ") AS first FROM " + l.staged +
		" s WHERE " + strings.Join(present, " AND ") + ") rows WHERE n <> first"
	return l.rejectFound(ctx, sql, names, func(row [][]byte) string {
		s, first := l.locate(number(row[2]))
		return "repeats the key of " + placeOf(s.name, first, "")
	})
}

// keyIsGuarded reports whether a unique index keeps two rows in scope from having one key.
func (l *load) keyIsGuarded() bool {
	compared := slices.Clone(l.key)
	for _, f := range l.scope.Fixed {
		compared = append(compared, f.Column)
	}
	return l.table.IsUnique(compared)
}

// screenDoubles rejects the rows whose key several rows of the table have, where no
// unique index rules that out.
func (l *load) screenDoubles(ctx context.Context) error {
	if l.Mode == config.Insert || l.keyIsGuarded() {
		return nil
	}
	names, text := l.shown(l.among(l.key))
	sql := "SELECT s.n, " + text + ", count(*) FROM " + l.staged + " s, " + l.from() + " WHERE " + live + " AND " + l.matches() + " GROUP BY 1, 2 HAVING count(*) > 1"
	return l.rejectFound(ctx, sql, names, func(row [][]byte) string { return fmt.Sprintf("is the key of %s rows of the table", row[2]) })
}

// screenIDs rejects the rows that are found by another key, and would change their id.
func (l *load) screenIDs(ctx context.Context) error {
	for i, c := range l.columns {
		if l.Mode == config.Insert || !l.defaults(c) || l.isFixed(c.Name) {
			continue
		}
		_, text := l.shown([]int{i})
		sql := "SELECT s.n, " + text + " FROM " + l.staged + " s, " + l.from() + " WHERE " + live + " AND " + l.matches() + " AND NOT (" + l.storedEquals(c.Column, l.cell(i)) + ")"
		cause := "differs from that of the row with this " + strings.Join(l.key, ", ") + ", and cannot change"
		if err := l.rejectFound(ctx, sql, c.Name, func([][]byte) string { return cause }); err != nil {
			return err
		}
	}
	return nil
}

// screenBlanks rejects the rows that exist, and leave blank a column that refuses NULL.
// Only a new row takes the column's default.
func (l *load) screenBlanks(ctx context.Context) error {
	for i, c := range l.columns {
		if l.Mode == config.Insert || !l.blank[i] || !l.defaultsBlanks(c) {
			continue
		}
		sql := "SELECT s.n, '' FROM " + l.staged + " s WHERE " + live + " AND s." + stagedName(i) + " IS NULL AND " + l.hasMatch()
		if err := l.rejectFound(ctx, sql, c.Name, func([][]byte) string { return "is required by the table" }); err != nil {
			return err
		}
	}
	return nil
}

// adds reports whether a row that matches none of the table's is added to it.
func (l *load) adds() bool { return l.Mode != config.Update && l.held == "" }

func (l *load) screenUnmatched(ctx context.Context) error {
	if l.adds() {
		return nil
	}
	var some, first int64
	if err := l.numbers(ctx, "SELECT count(*) FROM "+l.staged+" s WHERE "+live+" AND NOT "+l.hasMatch(), &some); err != nil || some == 0 {
		return err
	}
	if err := l.index(ctx); err != nil {
		return err
	}
	sql := "WITH marked AS (UPDATE " + l.staged + " s SET fate = " + unmatched + " WHERE " + live + " AND NOT " + l.hasMatch() +
		" RETURNING n) SELECT count(*), min(n) FROM marked"
	if err := l.numbers(ctx, sql, &l.counts.Unmatched, &first); err != nil || l.held == "" {
		return err
	}
	s, row := l.locate(first)
	l.run.warn("not_in_export", s.column(strings.Join(l.key, ", ")), l.counts.Unmatched, row)
	return nil
}

// missing ends a query for the rows of a tracked export that the file does not have.
func (l *load) missing() string {
	return " FROM " + l.from() + " WHERE " + l.reachable() + " AND NOT EXISTS (SELECT FROM " + l.staged + " s WHERE " + l.sameKey() + ")"
}

func (l *load) countMissing(ctx context.Context) error {
	if l.held == "" {
		return nil
	}
	err := l.numbers(ctx, "SELECT count(*)"+l.missing(), &l.counts.Missing)
	l.run.warn("not_returned", strings.Join(l.key, ", "), l.counts.Missing, 0)
	return err
}

// rejectFound rejects the rows that a query finds. It gives each one's n and value first.
func (l *load) rejectFound(ctx context.Context, sql, column string, cause func(row [][]byte) string) error {
	var found []int64
	err := l.query(ctx, sql, func(row [][]byte) error {
		found = append(found, number(row[0]))
		return l.reject(problem{n: number(row[0]), column: column, value: clip(row[1]), cause: cause(row)})
	})
	if err != nil || found == nil {
		return err
	}
	return l.setAside(ctx, oneOf(found))
}

func (l *load) setAside(ctx context.Context, rows string) error {
	if err := l.index(ctx); err != nil {
		return err
	}
	return l.query(ctx, "UPDATE "+l.staged+" s SET fate = "+rejected+" WHERE "+rows, nil)
}

// oneOf holds for the staged rows with these numbers.
func oneOf(numbers []int64) string {
	sql := []byte("s.n IN (SELECT unnest('{")
	for i, n := range numbers {
		if i > 0 {
			sql = append(sql, ',')
		}
		sql = strconv.AppendInt(sql, n, 10)
	}
	return string(sql) + "}'::bigint[]))"
}
