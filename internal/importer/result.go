package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// These errors stop an import early. The Run still has a result and a report.
var (
	errTooManyRejected = errors.New("too many rows are rejected")
	errEnoughFailures  = errors.New("enough bad rows have been found")
)

func isEarlyStop(err error) bool {
	return errors.Is(err, errTooManyRejected) || errors.Is(err, errEnoughFailures)
}

// rejectionBudget counts the rejected rows and their problems over all of an import's targets.
// They are held in memory, so both have a limit.
type rejectionBudget struct {
	limit          int
	skipBadRows    bool
	rows, problems int
}

// problem is one reason why staged row n is rejected. Its column is "" if it is about the whole row.
type problem struct {
	n                    int64
	column, value, cause string
}

// outcome is what has become of one target's rows so far.
type outcome struct {
	plan     *plan
	budget   *rejectionBudget
	rowCount int64
	// counts leaves Rejected and Unchanged at 0, since Result derives them.
	counts record.Counts
	// marked counts the unmatched rows that their shape has changed.
	marked int64
	// rejected holds the number of each rejected row.
	rejected map[int64]bool
	problems []problem
}

func newOutcome(p *plan, budget *rejectionBudget) *outcome {
	return &outcome{plan: p, budget: budget, rejected: map[int64]bool{}}
}

// reject records a problem. Once the problems have reached the limit, only a row's first is kept.
func (o *outcome) reject(p problem) error {
	isFirst := !o.rejected[p.n]
	if isFirst && o.budget.rows == o.budget.limit {
		return errTooManyRejected
	}
	if isFirst {
		o.rejected[p.n] = true
		o.budget.rows++
	}
	if isFirst || o.budget.problems < o.budget.limit {
		o.problems = append(o.problems, p)
		o.budget.problems++
	}
	return nil
}

func (o *outcome) countWritten(statement writeStatement, rows int64) {
	if statement.isInsert {
		o.counts.Inserted += rows
	} else {
		o.counts.Updated += rows
	}
}

// sortedProblems returns the problems in the order of their rows.
func (o *outcome) sortedProblems() []problem {
	slices.SortStableFunc(o.problems, func(a, b problem) int { return cmp.Compare(a.n, b.n) })
	return o.problems
}

// Result returns what became of the rows, provided that the caller commits if, and only
// if, this is not a dry run and has no Failure.
func (r *Run) Result() store.ImportResult {
	result := store.ImportResult{
		Format: r.job.Survey.Format, Headers: r.job.Survey.Headers, Timezone: r.job.Survey.Timezone,
		Warnings: r.warnings, StoppedEarly: r.stoppedBy != nil,
	}
	rolledBack := r.stoppedBy != nil || r.Failure() != nil && !r.job.DryRun
	for _, o := range r.outcomes {
		load := record.Load{Target: o.plan.name, Mode: string(o.plan.Mode), Shape: o.plan.shape.name, Counts: o.counts, Marked: o.marked}
		load.Rejected = int64(len(o.rejected))
		load.Unchanged = o.rowCount - load.Rejected - load.Unmatched - load.Inserted - load.Updated
		if rolledBack {
			load.Inserted = 0
			load.Updated = 0
			load.Unchanged = 0
			load.Marked = 0
		}
		for _, s := range o.plan.sheets {
			if s.name != "" {
				load.Sheets = append(load.Sheets, s.name)
			}
		}
		result.Rows += o.rowCount
		result.Loads = append(result.Loads, load)
	}
	return result
}

// Failure returns why the run must not be committed, or nil.
func (r *Run) Failure() error {
	rejected := r.rejections.rows
	if r.stoppedBy == nil && (rejected == 0 || r.rejections.skipBadRows) {
		return nil
	}
	code := spec.CodeValueRejected
	count := humanize.Comma(int64(rejected)) + " rows are"
	hint := "the report lists them; fix them, or load the rest with on_error=skip"
	switch {
	case errors.Is(r.stoppedBy, errTooManyRejected):
		code = spec.CodeLimitExceeded
		count = fmt.Sprintf("more rows than the limit of %d (limits.rejected_rows) are", r.rejections.limit)
		hint = "the report lists the first; see whether the file and its options are the right ones"
	case r.stoppedBy != nil:
		count = "at least " + count
	case rejected == 1:
		count = "1 row is"
		hint = "fix it, or load the rest with on_error=skip"
	}
	return spec.Errorf(code, "%s%s rejected, so nothing was changed", r.firstProblem(), count).WithHint(hint)
}

func (r *Run) firstProblem() string {
	for _, o := range r.outcomes {
		if o.problems != nil {
			return o.reportLine(o.sortedProblems()[0]).String() + "; "
		}
	}
	return ""
}
