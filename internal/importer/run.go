package importer

import (
	"context"
	"fmt"
	"io"
	"math"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/job/store"
)

// Job is one attempt at an import.
type Job struct {
	store.ImportState
	// TransactionName identifies the attempt's transaction in the database.
	TransactionName string
	// Context gives the values of scopes and of the source's session. Due is the time that periods count from.
	Context map[string]string
	Due     time.Time
	File    *io.SectionReader
	// Owner's right to export decides which old values the list of changes shows.
	Owner *auth.Principal
	// TrackedExport is the export that the request names, and OpenTracked reads one of the files that its Tracked names.
	TrackedExport *store.Record
	OpenTracked   func(objectKey string) (io.ReadCloser, error)
	// CopyAnsweredKeys writes what WriteAnsweredKeys wrote for earlier imports of that export. It is nil if there are none.
	CopyAnsweredKeys func(io.Writer) error
	Progress         *Progress
	// Survey is filled in once the file's header has been read.
	Survey *Survey
}

// Progress follows an import, and may be read from any goroutine.
type Progress struct {
	rows     atomic.Int64
	fraction atomic.Uint64
}

// Rows returns how many rows have been read.
func (p *Progress) Rows() int64 { return p.rows.Load() }

// Fraction returns how much of the work is done, from 0 to below 1.
func (p *Progress) Fraction() float64 { return math.Float64frombits(p.fraction.Load()) }

func (p *Progress) advanceTo(fraction float64) {
	p.fraction.Store(math.Float64bits(max(fraction, p.Fraction())))
}

// The fractions of the work that are done once all rows are staged, validated and applied.
const (
	stagedFraction    = 0.5
	validatedFraction = 0.6
	appliedFraction   = 0.95
)

// progressFunc reports how much of one step is done, from 0 to 1.
type progressFunc func(fraction float64)

// part returns the progressFunc for part i of a step that has count equal parts.
func (report progressFunc) part(i, count int) progressFunc {
	return func(fraction float64) { report((float64(i) + fraction) / float64(count)) }
}

// between returns the progressFunc for a step that covers this range of the whole import.
func (p *Progress) between(start, end float64) progressFunc {
	return func(fraction float64) { p.advanceTo(start + (end-start)*fraction) }
}

// Run is an import whose rows are in the tables, in a transaction that is still open.
type Run struct {
	*postgres.Tx
	job        Job
	file       *inputFile
	warnings   warningList
	rejections rejectionBudget
	// outcomes has one entry for each target, in the order that they are applied in.
	outcomes []*outcome
	// applied has the same order. It is nil if the run stopped early.
	applied []appliedRows
	// stoppedBy is errTooManyRejected or errEnoughFailures if the run stopped early.
	stoppedBy error
}

// Start reads a file and applies its rows. Bad rows are not an error here: see Failure.
// The caller must close the Run, and may commit it first.
func (im *Importer) Start(ctx context.Context, job Job) (_ *Run, err error) {
	r := &Run{job: job, warnings: warningList{}}
	defer func() {
		if p := recover(); p != nil {
			err = spec.Errorf(spec.CodeInternal, "the import stopped on a programming error").
				WithHint("the worker's log has the details").WithCause(fmt.Errorf("panic: %v\n%s", p, debug.Stack()))
		}
		if err != nil {
			r.Close()
		}
	}()
	opts, err := parseOptions(job.ImportOptions)
	if err != nil {
		return nil, err
	}
	targets, err := im.scopeTargets(ctx, job, opts.zone)
	if err != nil {
		return nil, err
	}
	file, err := openFile(ctx, job, opts, im.cfg.Limits, targets)
	if err != nil {
		return nil, err
	}
	r.file = file
	plans, err := file.plan(ctx, job.ImportRequest, targets, &r.warnings)
	*job.Survey = file.survey(ctx, job.ImportRequest, targets, plans)
	if err != nil {
		return nil, err
	}
	db, err := im.Database(job.Source)
	if err != nil {
		return nil, err
	}
	session, err := db.SessionFor(job.Context)
	if err != nil {
		return nil, err
	}
	// The file's own zone is for its cells only. It must not reach the table's defaults and triggers.
	r.Tx, err = db.BeginWrite(ctx, session, job.TransactionName, opts.zone)
	if err != nil {
		return nil, err
	}
	r.rejections = rejectionBudget{limit: im.cfg.Limits.RejectedRows, skipBadRows: opts.skipBadRows}
	for _, p := range plans {
		r.outcomes = append(r.outcomes, newOutcome(p, &r.rejections))
	}
	r.applied, err = r.load(ctx, file)
	if isEarlyStop(err) {
		r.stoppedBy = err
		return r, nil
	}
	if err != nil {
		return nil, err
	}
	return r, r.checkSideEffects(ctx)
}

// Close rolls the run back unless it has been committed, and closes its file.
func (r *Run) Close() {
	if r.Tx != nil {
		r.Tx.Close()
	}
	if r.file != nil {
		_ = r.file.Close() // The file was only read.
	}
}

// load takes the rows of every target through the stages. The whole file is staged before
// any table is locked.
func (r *Run) load(ctx context.Context, file *inputFile) ([]appliedRows, error) {
	var staged []stagedRows
	staging := r.job.Progress.between(0, stagedFraction)
	for i, o := range r.outcomes {
		table := newStagingTable(r.Tx, o, &r.warnings)
		rows, err := stageRows(ctx, table, file, r.job, staging.part(i, len(r.outcomes)))
		if err != nil {
			return nil, err
		}
		staged = append(staged, rows)
	}
	if err := lockTargets(ctx, r.Tx, staged); err != nil {
		return nil, err
	}
	var applied []appliedRows
	applying := r.job.Progress.between(validatedFraction, appliedFraction)
	for i, rows := range staged {
		progress := applying.part(i, len(staged))
		done, err := validateAndApply(ctx, rows, progress)
		if err != nil {
			return nil, err
		}
		progress(1)
		applied = append(applied, done)
	}
	return applied, nil
}

func validateAndApply(ctx context.Context, staged stagedRows, progress progressFunc) (appliedRows, error) {
	typed, err := staged.validateValues(ctx)
	if err != nil {
		return appliedRows{}, err
	}
	progress(0)
	if applied, ok, err := typed.insertAllIfNew(ctx); ok || err != nil {
		return applied, err
	}
	valid, err := typed.validateKeys(ctx)
	if err != nil {
		return appliedRows{}, err
	}
	return valid.apply(ctx, progress)
}

// lockTargets serializes the imports into one table, or into one tenant's part of it. Two at
// once could deadlock, or both insert a row key that has no unique index.
func lockTargets(ctx context.Context, tx *postgres.Tx, staged []stagedRows) error {
	// A tenant's import shares the lock of the whole table, whose name sorts before its own.
	exclusive := map[string]bool{}
	for _, rows := range staged {
		table := rows.table.SQL
		exclusive[table] = exclusive[table] || rows.scope.Fixed == nil
		if rows.scope.Fixed != nil {
			exclusive[fmt.Sprint(table, rows.scope.Fixed)] = true
		}
	}
	for _, name := range config.Names(exclusive) {
		function := "pg_advisory_xact_lock"
		if !exclusive[name] {
			function += "_shared"
		}
		lock := query.Statement{SQL: "SELECT " + function + "(hashtext('outflow import'), hashtext($1))", Args: []query.Arg{{Value: []byte(name)}}}
		if err := tx.Query(ctx, lock, nil); err != nil {
			return err
		}
	}
	return nil
}

// checkSideEffects checks the applied rows against row-level security and sequences.
func (r *Run) checkSideEffects(ctx context.Context) error {
	for _, rows := range r.applied {
		if err := rows.warnAboutPolicies(ctx); err != nil {
			return err
		}
		if r.Failure() != nil && !r.job.DryRun {
			continue
		}
		if err := rows.checkSequences(ctx, r.job.DryRun); err != nil {
			return err
		}
	}
	return nil
}
