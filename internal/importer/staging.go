package importer

import (
	"context"
	"strconv"

	"github.com/outflow/outflow/internal/db/postgres"
)

// stagingTable is the temporary table that holds one target's rows, with the operations that
// all stages share. Each stage's own operations are methods of stagedRows, typedRows, validRows
// or appliedRows, and only the stage before returns such a value.
type stagingTable struct {
	*plan
	sql      *sqlBuilder
	tx       *postgres.Tx
	outcome  *outcome
	warnings *warningList
	// lastRow is the highest row number n.
	lastRow int64
	// hasBlank says of each column whether any row leaves it empty.
	hasBlank []bool
	indexed  bool
	// hasSavedChanges is true once saveChanges has run. Without it, every row that is written is new.
	hasSavedChanges bool
}

func newStagingTable(tx *postgres.Tx, o *outcome, warnings *warningList) *stagingTable {
	return &stagingTable{
		plan: o.plan, sql: newSQLBuilder(o.plan), tx: tx, outcome: o, warnings: warnings,
		hasBlank: make([]bool, len(o.plan.columns)),
	}
}

// query runs a statement, and calls each, if it is set, with the text of every row.
func (t *stagingTable) query(ctx context.Context, sql string, each func(row [][]byte) error) error {
	return t.tx.Query(ctx, t.sql.withArgs(sql), each)
}

// queryInts runs a statement that returns one row of integers.
func (t *stagingTable) queryInts(ctx context.Context, sql string, into ...*int64) error {
	return t.query(ctx, sql, func(row [][]byte) error {
		for i, n := range into {
			*n = parseBigint(row[i])
		}
		return nil
	})
}

// exists reports whether a query returns any row.
func (t *stagingTable) exists(ctx context.Context, sql string) (bool, error) {
	var found int64
	err := t.queryInts(ctx, "SELECT EXISTS ("+sql+")::int", &found)
	return found > 0, err
}

// parseBigint reads the server's text of a bigint, and NULL as 0.
func parseBigint(text []byte) int64 {
	n, _ := strconv.ParseInt(string(text), 10, 64)
	return n
}

// ensureIndex indexes the staged rows by their numbers. It must run before any of them is
// changed, or Postgres would not use the index within this transaction.
func (t *stagingTable) ensureIndex(ctx context.Context) error {
	if t.indexed {
		return nil
	}
	t.indexed = true
	return t.tx.Exec(ctx, "CREATE INDEX ON "+t.sql.stagingName+" (n)")
}

// rejectRows rejects the rows that a query returns. Its first two columns are each row's
// number and the value to report.
func (t *stagingTable) rejectRows(ctx context.Context, sql, column string, cause func(row [][]byte) string) error {
	var rejected []int64
	err := t.query(ctx, sql, func(row [][]byte) error {
		n := parseBigint(row[0])
		rejected = append(rejected, n)
		return t.outcome.reject(problem{n: n, column: column, value: clipForReport(row[1]), cause: cause(row)})
	})
	if err != nil || rejected == nil {
		return err
	}
	if err := t.ensureIndex(ctx); err != nil {
		return err
	}
	return t.query(ctx, "UPDATE "+t.sql.fromStaging+" SET "+statusColumn+" = "+statusRejected+" WHERE "+rowNumberIn(rejected), nil)
}

// sameCause returns a cause for rejectRows that does not depend on the row.
func sameCause(cause string) func([][]byte) string {
	return func([][]byte) string { return cause }
}
