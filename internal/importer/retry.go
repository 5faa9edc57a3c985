package importer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// isRetryable reports whether a failed row may succeed once a later row is written, because
// that row is its parent or gives up a unique value.
func (iso isolator) isRetryable(f rowError) bool {
	awaitsParent := f.Code == foreignKeyViolation && iso.refersTo(iso.target)
	awaitsValue := f.Code == uniqueViolation && iso.Mode != config.Insert
	return iso.writesTarget && (awaitsParent || awaitsValue)
}

// retryFailures retries the retryable rows for as long as any succeeds, and returns the failures
// that remain. It goes backwards and forwards in turn, so that a chain of rows in either order
// takes one round.
func (iso isolator) retryFailures(ctx context.Context, failures []rowError) (permanent []rowError, err error) {
	var waiting []rowError
	for _, f := range failures {
		if iso.isRetryable(f) {
			waiting = append(waiting, f)
		} else {
			permanent = append(permanent, f)
		}
	}
	if waiting == nil {
		return permanent, nil
	}
	// Another transaction may have inserted the row that one of them conflicted with.
	if err := iso.cachePrimaryKeys(ctx, failedRows(waiting)); err != nil {
		return permanent, err
	}
	waiting, err = iso.sortByDependency(ctx, waiting)
	if err != nil {
		return permanent, err
	}
	for madeProgress := true; madeProgress && waiting != nil; {
		// Rows that refer to each other only succeed together.
		if rowErr, err := iso.tryInSavepoint(ctx, failedRows(waiting)); rowErr == nil || err != nil {
			return permanent, err
		}
		var stillFailing []rowError
		for _, f := range slices.Backward(waiting) {
			rowErr, err := iso.tryInSavepoint(ctx, fmt.Sprintf("s.n = %d", f.n))
			if err != nil {
				return permanent, err
			}
			if rowErr != nil {
				stillFailing = append(stillFailing, f)
			}
		}
		madeProgress = len(stillFailing) < len(waiting)
		waiting = stillFailing
	}
	return append(permanent, waiting...), nil
}

// dependencies maps the number of a failed row to the rows that must be written before it.
type dependencies map[int64][]int64

// sortByDependency orders failed rows so that each comes before those that it depends on: its
// parents, and the row whose unique value it wants. A tree, or a list that is renumbered, then
// takes one round, however its file is sorted.
func (iso isolator) sortByDependency(ctx context.Context, failures []rowError) ([]rowError, error) {
	type uniqueIndex struct{ table, name string }
	unvisited := map[int64]rowError{}
	byIndex := map[uniqueIndex][]rowError{}
	for _, f := range failures {
		unvisited[f.n] = f
		if f.Code == uniqueViolation {
			index := uniqueIndex{f.TableName, f.ConstraintName}
			byIndex[index] = append(byIndex[index], f)
		}
	}
	dependsOn := dependencies{}
	for _, group := range byIndex {
		if err := iso.addUniqueDependencies(ctx, group, dependsOn); err != nil {
			return nil, err
		}
	}
	for _, key := range iso.table.ForeignKeys {
		if err := iso.addParentDependencies(ctx, failures, key, dependsOn); err != nil {
			return nil, err
		}
	}
	var sorted []rowError
	var visit func(n int64)
	visit = func(n int64) {
		if f, ok := unvisited[n]; ok {
			delete(unvisited, n)
			for _, earlier := range dependsOn[n] {
				visit(earlier)
			}
			sorted = append(sorted, f)
		}
	}
	for _, f := range slices.Backward(failures) {
		visit(f.n)
	}
	slices.Reverse(sorted)
	return sorted, nil
}

// addUniqueDependencies takes rows that violated one unique index, and makes each depend on
// the one that now holds the value that it wants.
func (iso isolator) addUniqueDependencies(ctx context.Context, group []rowError, dependsOn dependencies) error {
	names, err := group[0].involvedColumns(ctx, iso.tx)
	if err != nil || names == nil || len(group) == 1 {
		return err
	}
	b := iso.sql
	var has, wants []string
	for _, name := range names {
		c := iso.table.Column(name)
		if c == nil || c.Unreadable {
			return nil
		}
		wanted := b.targetValue(c)
		if i := slices.IndexFunc(b.assignments, func(a assignment) bool { return a.Name == name && !a.insertOnly }); i >= 0 {
			wanted = b.assignments[i].sql
		}
		has = append(has, b.targetValue(c))
		wants = append(wants, wanted)
	}
	from := b.fromStaging + ", " + b.fromTarget + " WHERE " + failedRows(group) + " AND " + b.matches()
	return iso.addDependencies(ctx, has, wants, from, dependsOn)
}

// addParentDependencies makes each row depend on its parent, if a foreign key refers to its own table.
func (iso isolator) addParentDependencies(ctx context.Context, failures []rowError, key catalog.ForeignKey, dependsOn dependencies) error {
	if key.Table != iso.table.SQL || len(failures) < 2 {
		return nil
	}
	// A column that the file lacks is most often the tenant, which all of its rows share.
	var has, wants []string
	for i := range key.Columns {
		parent := iso.columnIndexes(key.Targets[i])
		child := iso.columnIndexes(key.Columns[i])
		if parent != nil && child != nil {
			has = append(has, iso.sql.stagedValue(parent[0]))
			wants = append(wants, iso.sql.stagedValue(child[0]))
		}
	}
	if has == nil {
		return nil
	}
	return iso.addDependencies(ctx, has, wants, iso.sql.fromStaging+" WHERE "+failedRows(failures), dependsOn)
}

// addDependencies makes each staged row depend on the one that has the values that it wants.
// has and wants are SQL expressions, and from is the rest of the query after FROM.
func (iso isolator) addDependencies(ctx context.Context, has, wants []string, from string, dependsOn dependencies) error {
	// Only the order rests on this, so hashes of the values' text are exact enough.
	hash := func(values []string) string {
		return fmt.Sprintf(`CASE WHEN ROW(%s) IS NOT NULL THEN hashtextextended(ROW(%[1]s)::text COLLATE "C", 0) END`, strings.Join(values, ", "))
	}
	holder := map[string]int64{}
	wanted := map[int64]string{}
	err := iso.query(ctx, "SELECT s.n, "+hash(has)+", "+hash(wants)+" FROM "+from, func(row [][]byte) error {
		n := parseBigint(row[0])
		holder[string(row[1])] = n
		wanted[n] = string(row[2])
		return nil
	})
	for n, value := range wanted {
		if value != "" {
			dependsOn[n] = append(dependsOn[n], holder[value])
		}
	}
	return err
}
