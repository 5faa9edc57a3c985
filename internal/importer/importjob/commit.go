package importjob

import (
	"context"
	"time"

	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/store"
)

// commitTimeout limits a commit, which neither the job's timeout nor a shutdown interrupts.
const commitTimeout = 30 * time.Second

var _ job.Recoverer = (*Handler)(nil)

// transactionName returns the name by which the database knows an attempt's transaction.
func transactionName(rec *store.Record, claim store.Claim) string {
	return "outflow import " + rec.ID + " " + claim.Token
}

// commit saves the transaction's id in the record, under the attempt's claim, before it commits.
// As a result a stale attempt cannot commit, a cancellation is rejected from then on, and after a
// crash the next attempt can ask the database what happened.
func (h *Handler) commit(ctx context.Context, attempt *job.Attempt, run *importer.Run, result store.ImportResult) (job.Result, error) {
	id, err := run.ID(ctx)
	if err != nil {
		return nil, err
	}
	commit := &store.Commit{Transaction: id, ImportResult: result}
	err = attempt.UpdateWithRetry(ctx, func(rec *store.Record, _ time.Time) { rec.ImportState.Commit = commit })
	if err != nil {
		return nil, err
	}
	commitCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	commitErr := run.Commit(commitCtx)
	if commitErr == nil {
		return jobResult(result), nil
	}
	// The commit may have succeeded although its reply was lost.
	if committed, _ := h.checkCommitStatus(ctx, attempt, commit); committed != nil {
		return committed, nil
	}
	return nil, commitErr
}

// Recover implements job.Recoverer. It terminates the transactions that previous attempts have
// left open, and returns the result of the one that committed, if any did.
func (h *Handler) Recover(ctx context.Context, attempt *job.Attempt) (job.Result, error) {
	rec := attempt.Record
	db, err := h.Importer.Database(rec.ImportState.Source)
	if err != nil {
		return nil, err
	}
	for _, claim := range rec.PreviousClaims {
		if err := db.TerminateTransaction(ctx, transactionName(rec, claim)); err != nil {
			return nil, err
		}
	}
	if !rec.Committing() {
		return nil, nil
	}
	return h.checkCommitStatus(ctx, attempt, rec.ImportState.Commit)
}

// checkCommitStatus returns a transaction's result if the database committed it. If the database
// rolled it back, checkCommitStatus removes it from the record and returns nil.
func (h *Handler) checkCommitStatus(ctx context.Context, attempt *job.Attempt, commit *store.Commit) (job.Result, error) {
	db, err := h.Importer.Database(attempt.Record.ImportState.Source)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	committed, err := db.WaitForCommitStatus(ctx, commit.Transaction)
	if err != nil {
		return nil, err
	}
	if committed {
		return jobResult(commit.ImportResult), nil
	}
	return nil, attempt.UpdateWithRetry(ctx, func(rec *store.Record, _ time.Time) { rec.ImportState.Commit = nil })
}
