package importer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/db/catalog"
)

// waits holds, by the n of a refused row, the rows that must be written before it.
type waits map[int64][]int64

// lineUp orders refused rows so that each comes before those that it waits for: its parents,
// and the one whose unique value it wants. A tree, or a list that is renumbered, then takes
// one round, however its file is sorted.
func (l *load) lineUp(ctx context.Context, waiting []refusal) ([]refusal, error) {
	left := map[int64]refusal{}
	waitsFor := waits{}
	groups := map[[2]string][]refusal{}
	for _, r := range waiting {
		left[r.n] = r
		if r.Code == uniqueViolation {
			index := [2]string{r.TableName, r.ConstraintName}
			groups[index] = append(groups[index], r)
		}
	}
	for _, group := range groups {
		if err := l.findHolders(ctx, group, waitsFor); err != nil {
			return nil, err
		}
	}
	for _, key := range l.table.ForeignKeys {
		if err := l.findParents(ctx, waiting, key, waitsFor); err != nil {
			return nil, err
		}
	}
	var line []refusal
	var place func(n int64)
	place = func(n int64) {
		if r, ok := left[n]; ok {
			delete(left, n)
			for _, earlier := range waitsFor[n] {
				place(earlier)
			}
			line = append(line, r)
		}
	}
	for _, r := range slices.Backward(waiting) {
		place(r.n)
	}
	slices.Reverse(line)
	return line, nil
}

// findHolders notes, for rows that one unique index refused, which of them holds the value
// that each one wants.
func (l *load) findHolders(ctx context.Context, group []refusal, waitsFor waits) error {
	names, err := l.blamed(ctx, group[0])
	if err != nil || names == nil || len(group) == 1 {
		return err
	}
	var has, wants []string
	for _, name := range names {
		c := l.table.Column(name)
		if c == nil || c.Unreadable {
			return nil
		}
		wanted := l.stored(c)
		if i := slices.IndexFunc(l.values, func(v value) bool { return v.Name == name && !v.kept }); i >= 0 {
			wanted = l.values[i].sql
		}
		has = append(has, l.stored(c))
		wants = append(wants, wanted)
	}
	return l.pair(ctx, has, wants, ", "+l.from()+" WHERE "+numbered(group)+" AND "+l.matches(), waitsFor)
}

// findParents notes which of the rows each one refers to, if a key leads back to its own table.
func (l *load) findParents(ctx context.Context, rows []refusal, key catalog.ForeignKey, waitsFor waits) error {
	if key.Table != l.table.SQL || len(rows) < 2 {
		return nil
	}
	// A column that the file lacks is most often the tenant, which all of its rows share.
	var has, wants []string
	for i := range key.Columns {
		if parent, child := l.among(key.Targets[i:i+1]), l.among(key.Columns[i:i+1]); parent != nil && child != nil {
			has, wants = append(has, l.cell(parent[0])), append(wants, l.cell(child[0]))
		}
	}
	if has == nil {
		return nil
	}
	return l.pair(ctx, has, wants, " WHERE "+numbered(rows), waitsFor)
}

// pair has each staged row wait for the one that has the values that it wants. The query
// for those rows ends with rest.
func (l *load) pair(ctx context.Context, has, wants []string, rest string, waitsFor waits) error {
	// Only the order rests on this, so hashes of the values' text are exact enough.
	hash := func(values []string) string {
		return fmt.Sprintf(`CASE WHEN ROW(%s) IS NOT NULL THEN hashtextextended(ROW(%[1]s)::text COLLATE "C", 0) END`, strings.Join(values, ", "))
	}
	holder := map[string]int64{}
	wanted := map[int64]string{}
	err := l.query(ctx, "SELECT s.n, "+hash(has)+", "+hash(wants)+" FROM "+l.staged+" s"+rest, func(row [][]byte) error {
		holder[string(row[1])], wanted[number(row[0])] = number(row[0]), string(row[2])
		return nil
	})
	for n, value := range wanted {
		if value != "" {
			waitsFor[n] = append(waitsFor[n], holder[value])
		}
	}
	return err
}
