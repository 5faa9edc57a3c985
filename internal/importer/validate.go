package importer

import (
	"context"
	"fmt"
	"strings"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
)

// stagedRows are rows in a staging table, whose values only Go has checked so far.
type stagedRows struct{ *stagingTable }

// typedRows are staged rows whose values the server can read as their columns' types.
type typedRows struct{ *stagingTable }

// validateValues resolves lookups, rejects the rows that have a bad value, and restores rounded times.
func (r stagedRows) validateValues(ctx context.Context) (typedRows, error) {
	err := runInOrder(ctx, r.resolveLookups, r.rejectUncastableValues, r.rejectOutOfScope, r.restoreTimes)
	return typedRows(r), err
}

// validateKeys compares the rows with each other and with the target, by their row keys. It
// marks those that must not be written as rejected or unmatched.
func (r typedRows) validateKeys(ctx context.Context) (validRows, error) {
	err := runInOrder(ctx, r.rejectDuplicateKeys, r.rejectAmbiguousKeys, r.rejectChangedIDs, r.rejectBlanksInExistingRows, r.markUnmatched,
		r.rejectConflicts, r.countMissing)
	return validRows(r), err
}

func runInOrder(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// rejectUncastableValues has the server cast the values that only it can judge. It sets the
// bad ones to NULL, so that no later statement fails on them.
func (r stagedRows) rejectUncastableValues(ctx context.Context) error {
	for i, c := range r.columns {
		if r.isStagedTyped(c) && !c.Type.MayBeDomain {
			continue
		}
		sql := "SELECT count(" + r.sql.stagedValue(i) + "::" + c.DeclaredType + ") FROM " + r.sql.fromStaging + " WHERE s." + stagedColumn(i) + " IS NOT NULL AND "
		// If the statement succeeds over no rows, any later error is about a value.
		if err := r.query(ctx, sql+"false", nil); err != nil {
			return err
		}
		cast := isolator{stagingTable: r.stagingTable, execute: func(rows string) error {
			return asInvalidValue(r.query(ctx, sql+rows, nil))
		}}
		failures, searchErr := cast.isolateFailingRows(ctx)
		if err := cast.rejectFailures(ctx, failures, []int{i}, searchErr); err != nil {
			return err
		}
		if failures == nil {
			continue
		}
		if err := r.query(ctx, "UPDATE "+r.sql.fromStaging+" SET "+stagedColumn(i)+" = NULL WHERE "+failedRows(failures), nil); err != nil {
			return err
		}
	}
	return nil
}

// rejectOutOfScope rejects the rows that give a column another value than the scope does.
func (r stagedRows) rejectOutOfScope(ctx context.Context) error {
	for _, a := range r.sql.assignments {
		indexes := r.columnIndexes(a.Name)
		if !a.fromScope || indexes == nil {
			continue
		}
		_, text := r.sql.reportColumns(indexes...)
		inScope := a.Type.Compare(r.sql.stagedValue(indexes[0]), catalog.Equal, a.sql)
		sql := "SELECT s.n, " + text + " FROM " + r.sql.fromStaging + " WHERE NOT (" + inScope + ")"
		if err := r.rejectRows(ctx, sql, a.Name, sameCause("is outside the scope of this import")); err != nil {
			return err
		}
	}
	return nil
}

// rejectDuplicateKeys rejects every row whose row key an earlier row of the file has.
func (r typedRows) rejectDuplicateKeys(ctx context.Context) error {
	if r.key == nil {
		return nil
	}
	partition := []string{"0 + 0"}
	present := []string{"true"}
	for _, name := range r.keyFromFile() {
		indexes := r.columnIndexes(name)
		if indexes == nil {
			return nil
		}
		value := r.sql.stagedValue(indexes[0])
		partition = append(partition, value)
		present = append(present, value+" IS NOT NULL")
	}
	names, text := r.sql.reportKey()
	sql := "SELECT * FROM (SELECT s.n, " + text + ", min(s.n) OVER (PARTITION BY " + strings.Join(partition, ", ") + ") AS first" +
		" FROM " + r.sql.fromStaging + " WHERE " + strings.Join(present, " AND ") + ") rows WHERE n <> first"
	return r.rejectRows(ctx, sql, names, func(row [][]byte) string {
		s, first := r.locate(parseBigint(row[2]))
		return "repeats the key of " + formatLocation(s.name, first, "")
	})
}

// rejectAmbiguousKeys rejects the rows that match several rows of the target, where no
// unique index rules that out.
func (r typedRows) rejectAmbiguousKeys(ctx context.Context) error {
	if r.Mode == config.Insert || r.keyIsUnique() {
		return nil
	}
	names, text := r.sql.reportKey()
	sql := "SELECT s.n, " + text + ", count(*)" + r.sql.fromMatchedRows() + " GROUP BY 1, 2 HAVING count(*) > 1"
	return r.rejectRows(ctx, sql, names, func(row [][]byte) string { return fmt.Sprintf("is the key of %s rows of the table", row[2]) })
}

// rejectChangedIDs rejects the rows that are matched by another row key, and would change their id.
func (r typedRows) rejectChangedIDs(ctx context.Context) error {
	for i, c := range r.columns {
		if r.Mode == config.Insert || !r.generatesID(c) || r.isFixedByScope(c.Name) {
			continue
		}
		_, text := r.sql.reportColumns(i)
		sql := "SELECT s.n, " + text + r.sql.fromMatchedRows() + " AND NOT (" + r.sql.targetEquals(c.Column, r.sql.stagedValue(i)) + ")"
		cause := "differs from that of the row with this " + strings.Join(r.key, ", ") + ", and cannot change"
		if err := r.rejectRows(ctx, sql, c.Name, sameCause(cause)); err != nil {
			return err
		}
	}
	return nil
}

// rejectBlanksInExistingRows rejects the rows that exist and leave a NOT NULL column blank.
// Only a new row takes the column's default.
func (r typedRows) rejectBlanksInExistingRows(ctx context.Context) error {
	for i, c := range r.columns {
		if r.Mode == config.Insert || !r.hasBlank[i] || !r.blankTakesDefault(c) {
			continue
		}
		sql := "SELECT s.n, '' FROM " + r.sql.fromStaging + " WHERE " + isPending + " AND s." + stagedColumn(i) + " IS NULL AND " + r.sql.hasMatch()
		if err := r.rejectRows(ctx, sql, c.Name, sameCause(causeNotNull)); err != nil {
			return err
		}
	}
	return nil
}

// markUnmatched marks the rows that match no row of the target, unless they are to be inserted.
func (r typedRows) markUnmatched(ctx context.Context) error {
	if r.insertsNewRows() {
		return nil
	}
	whereUnmatched := " WHERE " + isPending + " AND NOT " + r.sql.hasMatch()
	var count, first int64
	if err := r.queryInts(ctx, "SELECT count(*) FROM "+r.sql.fromStaging+whereUnmatched, &count); err != nil || count == 0 {
		return err
	}
	if err := r.ensureIndex(ctx); err != nil {
		return err
	}
	update := "UPDATE " + r.sql.fromStaging + " SET " + statusColumn + " = " + statusUnmatched + whereUnmatched
	counts := &r.outcome.counts
	err := r.queryInts(ctx, "WITH marked AS ("+update+" RETURNING n) SELECT count(*), min(n) FROM marked", &counts.Unmatched, &first)
	if err != nil || !r.isWriteBack() {
		return err
	}
	s, row := r.locate(first)
	r.warnings.add("not_in_export", s.qualify(strings.Join(r.key, ", ")), counts.Unmatched, row)
	return nil
}

// countMissing counts the rows of a tracked export that the file lacks.
func (r typedRows) countMissing(ctx context.Context) error {
	if !r.isWriteBack() {
		return nil
	}
	counts := &r.outcome.counts
	err := r.queryInts(ctx, "SELECT count(*)"+r.sql.fromMissingRows(), &counts.Missing)
	r.warnings.add("not_returned", strings.Join(r.key, ", "), counts.Missing, 0)
	return err
}
