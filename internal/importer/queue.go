package importer

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// lineUp orders refused rows so that each comes before the one whose unique value it wants.
// A list that is renumbered then takes one round, however its file is sorted.
func (l *load) lineUp(ctx context.Context, waiting []refusal) ([]refusal, error) {
	left, waitsFor := map[int64]refusal{}, map[int64]int64{}
	groups := map[[2]string][]refusal{}
	for _, r := range waiting {
		if left[r.n] = r; r.Code == uniqueViolation {
			index := [2]string{r.TableName, r.ConstraintName}
			groups[index] = append(groups[index], r)
		}
	}
	for _, group := range groups {
		if err := l.findHolders(ctx, group, waitsFor); err != nil {
			return nil, err
		}
	}
	var line []refusal
	for _, r := range slices.Backward(waiting) {
		from := len(line)
		for next, ok := left[r.n]; ok; next, ok = left[waitsFor[next.n]] {
			line = append(line, next)
			delete(left, next.n)
		}
		slices.Reverse(line[from:])
	}
	slices.Reverse(line)
	return line, nil
}

// findHolders notes, for rows that one unique index refused, which of them holds the value
// that each one wants.
func (l *load) findHolders(ctx context.Context, group []refusal, waitsFor map[int64]int64) error {
	names, err := l.blamed(ctx, group[0])
	if err != nil || names == nil || len(group) == 1 {
		return err
	}
	var has, wants []string
	for _, name := range names {
		c := l.table.Column(name)
		if c == nil || c.Denied {
			return nil
		}
		wanted := l.stored(c)
		if i := slices.IndexFunc(l.values, func(v value) bool { return v.Name == name && !v.kept }); i >= 0 {
			wanted = l.values[i].sql
		}
		has, wants = append(has, l.stored(c)), append(wants, wanted)
	}
	// Only the order rests on this, so hashes of the values' text are exact enough.
	sql := fmt.Sprintf("SELECT s.n, hashtextextended(ROW(%s)::text COLLATE \"C\", 0), hashtextextended(ROW(%s)::text COLLATE \"C\", 0) FROM %s s, %s WHERE %s AND %s",
		strings.Join(has, ", "), strings.Join(wants, ", "), l.staged, l.from(), numbered(group), l.matches())
	holder, wanted := map[string]int64{}, map[int64]string{}
	err = l.query(ctx, sql, func(row [][]byte) error {
		holder[string(row[1])], wanted[number(row[0])] = number(row[0]), string(row[2])
		return nil
	})
	for n, value := range wanted {
		waitsFor[n] = holder[value]
	}
	return err
}
