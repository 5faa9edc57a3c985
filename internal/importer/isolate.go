package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/outflow/outflow/internal/config"
)

// isolator runs a statement over staged rows, and finds the rows that make it fail.
type isolator struct {
	*stagingTable
	// execute runs the statement over the staged rows that meet a condition.
	execute func(rows string) error
	// writesTarget is true when the statement writes to the target. Only then can a failed
	// row succeed later, and only then is progress called.
	writesTarget bool
	progress     progressFunc
}

// maxIsolatedFailures ends the search in an import that is going to fail anyway, since finding
// each failing row takes several statements.
const maxIsolatedFailures = 1000

// tryInSavepoint runs the statement over some rows. If one of them causes an error, it rolls
// the statement back and returns that as rowErr.
func (iso isolator) tryInSavepoint(ctx context.Context, rows string) (rowErr *pgconn.PgError, err error) {
	if err := iso.tx.Exec(ctx, "SAVEPOINT try"); err != nil {
		return nil, err
	}
	err = iso.execute(rows)
	if err == nil {
		return nil, iso.tx.Exec(ctx, "RELEASE try")
	}
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && isCausedByRow(pgErr) {
		return pgErr, iso.tx.Exec(ctx, "ROLLBACK TO try; RELEASE try")
	}
	return nil, err
}

// isolateFailingRows runs the statement over all rows, and returns those that it had to leave
// out. If all at once fail, it goes through them in batches that halve after a failure and double
// after a success. When it stops early, it returns the failures so far with the error.
func (iso isolator) isolateFailingRows(ctx context.Context) (failures []rowError, err error) {
	if rowErr, err := iso.tryInSavepoint(ctx, allRows); rowErr == nil || err != nil {
		return nil, err
	}
	if err := iso.ensureIndex(ctx); err != nil {
		return nil, err
	}
	if err := iso.cachePrimaryKeys(ctx, allRows); err != nil {
		return nil, err
	}
	const maxBatchSize = 1 << 15
	budget := iso.outcome.budget
	batchSize := int64(64)
	permanentFailures := 0
	for first := int64(1); first <= iso.lastRow; {
		last := min(first+batchSize-1, iso.lastRow)
		rowErr, err := iso.tryInSavepoint(ctx, fmt.Sprintf("s.n BETWEEN %d AND %d", first, last))
		switch {
		case err != nil:
			return failures, err
		case rowErr == nil:
			first = last + 1
			batchSize = min(2*batchSize, maxBatchSize)
		case first < last:
			batchSize = (last - first + 1) / 2
		default:
			failure := newRowError(first, rowErr)
			failures = append(failures, failure)
			first++
			if !iso.isRetryable(failure) {
				permanentFailures++
			}
			if budget.rows+len(failures) > budget.limit {
				return failures, errTooManyRejected
			}
			if !budget.skipBadRows && permanentFailures >= maxIsolatedFailures {
				return failures, errEnoughFailures
			}
		}
		if iso.writesTarget {
			iso.progress(float64(first-1) / float64(iso.lastRow))
		}
	}
	return failures, nil
}

// needsPrimaryKeyCache reports whether the primary key finds a row faster than the row key does.
// The row key may have no index, or one that Postgres ignores in favour of an index of the tenant.
func (iso isolator) needsPrimaryKeyCache() bool {
	primary := iso.table.PrimaryKey
	if primary == nil || slices.ContainsFunc(primary, func(name string) bool { return iso.table.Column(name).Unreadable }) {
		return false
	}
	return iso.writesTarget && iso.Mode != config.Insert && !iso.table.IsUnique(iso.keyFromFile()) &&
		slices.ContainsFunc(primary, func(name string) bool { return !iso.isKey(name) && !iso.isFixedByScope(name) })
}

// cachePrimaryKeys stores beside some staged rows the primary key of the row that each one
// matches. The many small statements of the search then need not scan the target each time.
func (iso isolator) cachePrimaryKeys(ctx context.Context, rows string) error {
	if !iso.needsPrimaryKeyCache() {
		return nil
	}
	b := iso.sql
	var added, set, same []string
	for i, name := range iso.table.PrimaryKey {
		c := iso.table.Column(name)
		cached := "p" + strconv.Itoa(i)
		added = append(added, "ADD IF NOT EXISTS "+columnDefinition(cached, c, true))
		set = append(set, cached+" = "+b.targetValue(c))
		same = append(same, b.targetEquals(c, "s."+cached))
	}
	if err := iso.tx.Exec(ctx, "ALTER TABLE "+b.stagingName+" "+strings.Join(added, ", ")); err != nil {
		return err
	}
	b.samePrimaryKey = strings.Join(same, " AND ")
	return iso.query(ctx, "UPDATE "+b.fromStaging+" SET "+strings.Join(set, ", ")+" FROM "+b.fromTarget+
		" WHERE "+isPending+" AND "+rows+" AND "+b.sameKey()+" AND "+b.mayChange(), nil)
}

// rejectFailures rejects the rows that a search found. The report shows these staged columns, or
// if they are nil, those that each error is about. searchErr is how the search ended, and is
// returned unless rejectFailures fails itself.
func (iso isolator) rejectFailures(ctx context.Context, failures []rowError, columns []int, searchErr error) error {
	if searchErr != nil && !isEarlyStop(searchErr) {
		return searchErr
	}
	type origin struct{ table, constraint, column string }
	groups := map[origin][]rowError{}
	for _, f := range failures {
		key := origin{f.TableName, f.ConstraintName, f.ColumnName}
		groups[key] = append(groups[key], f)
	}
	for _, group := range groups {
		involved, err := group[0].involvedColumns(ctx, iso.tx)
		if err != nil {
			return err
		}
		indexes := columns
		if indexes == nil {
			indexes = iso.columnIndexes(involved...)
		}
		names, text := iso.sql.reportColumns(indexes...)
		if indexes == nil {
			names = strings.Join(involved, ", ")
		}
		causes := map[int64]string{}
		for _, f := range group {
			causes[f.n] = f.cause()
		}
		sql := "SELECT s.n, " + text + " FROM " + iso.sql.fromStaging + " WHERE " + failedRows(group)
		if err := iso.rejectRows(ctx, sql, names, func(row [][]byte) string { return causes[parseBigint(row[0])] }); err != nil {
			return err
		}
	}
	return searchErr
}
