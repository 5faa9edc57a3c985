package importer

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/outflow/outflow/internal/config"
)

// validRows are staged rows of which the pending ones have passed all validation.
type validRows struct{ *stagingTable }

// appliedRows are staged rows of which the pending ones are in the target.
type appliedRows struct{ *stagingTable }

// insertAllIfNew is the fast path for a clean file whose rows are all new, as most large ones
// are. It skips validateKeys, since the target's unique index finds a duplicate row key.
// If ok is false, nothing has been written.
func (r typedRows) insertAllIfNew(ctx context.Context) (_ appliedRows, ok bool, err error) {
	if !r.insertsNewRows() || len(r.outcome.rejected) > 0 || r.key == nil || !r.keyIsUnique() {
		return appliedRows{}, false, nil
	}
	if r.Mode != config.Insert {
		anyExists, err := r.exists(ctx, "SELECT FROM "+r.sql.fromStaging+", "+r.sql.fromTarget+" WHERE "+r.sql.matches())
		if err != nil || anyExists {
			return appliedRows{}, false, err
		}
	}
	insert := isolator{stagingTable: r.stagingTable, execute: func(rows string) error {
		return r.write(ctx, r.sql.inserts(rows, "", r.hasBlank))
	}}
	rowErr, err := insert.tryInSavepoint(ctx, allRows)
	if rowErr != nil || err != nil {
		return appliedRows{}, false, err
	}
	return appliedRows(r), true, nil
}

// apply writes the pending rows to the target, and rejects those that fail there.
func (r validRows) apply(ctx context.Context, progress progressFunc) (appliedRows, error) {
	if r.Mode != config.Insert {
		changes, err := r.saveChanges(ctx)
		if err != nil {
			return appliedRows{}, err
		}
		if changes == 0 {
			return r.finish(), nil
		}
	}
	writer := isolator{stagingTable: r.stagingTable, writesTarget: true, progress: progress, execute: func(rows string) error {
		return r.write(ctx, r.sql.writes(rows, r.hasBlank))
	}}
	failures, searchErr := writer.isolateFailingRows(ctx)
	if searchErr == nil {
		failures, searchErr = writer.retryFailures(ctx, failures)
	} else {
		// These rows have not been retried, so nothing may be wrong with them.
		failures = slices.DeleteFunc(failures, writer.isRetryable)
	}
	if err := writer.rejectFailures(ctx, failures, nil, searchErr); err != nil {
		return appliedRows{}, err
	}
	return r.finish(), nil
}

// finish completes the counts, once all rows that change have been written.
func (r validRows) finish() appliedRows {
	if r.shape.countsAsUnmatched {
		r.outcome.marked = r.outcome.counts.Updated
		r.outcome.counts.Updated = 0
		r.outcome.counts.Unmatched = r.outcome.rowCount - int64(len(r.outcome.rejected))
	}
	return appliedRows(r)
}

// write runs statements as one, and counts the rows that they wrote. It returns a row error
// if a row was skipped, or ended up outside the scope.
func (t *stagingTable) write(ctx context.Context, statements []writeStatement) error {
	if statements == nil {
		return nil
	}
	if len(statements) == 1 && t.scope.SQL == "" && !t.writeInfo.MaySkipRows {
		written, err := t.tx.Write(ctx, t.sql.withArgs(statements[0].sql))
		t.outcome.countWritten(statements[0], written)
		return err
	}
	counts := make([]struct{ written, outOfScope, skipped int64 }, len(statements))
	var into []*int64
	for i := range counts {
		into = append(into, &counts[i].written, &counts[i].outOfScope, &counts[i].skipped)
	}
	if err := t.queryInts(ctx, t.sql.combineWrites(statements), into...); err != nil {
		return err
	}
	for _, n := range counts {
		switch {
		case n.outOfScope > 0:
			return &pgconn.PgError{Code: rowOutOfScope}
		case n.skipped > 0:
			// A trigger may have put the row elsewhere, where it can be neither counted nor checked against the scope.
			return &pgconn.PgError{Code: rowSkipped}
		}
	}
	for i, statement := range statements {
		t.outcome.countWritten(statement, counts[i].written)
	}
	return nil
}
