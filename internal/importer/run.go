package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/zone"
	"github.com/outflow/outflow/tasks/record"
)

// Job is one attempt at an import.
type Job struct {
	store.ImportState
	// TransactionName is what the database calls the attempt's transaction.
	TransactionName string
	// Context gives the values of scopes, and Due is the time that their periods count from.
	Context map[string]string
	Due     time.Time
	File    *io.SectionReader
	// TrackedExport is the export that the request names, and OpenKeys reads its rows' keys.
	TrackedExport *store.Record
	OpenKeys      func() (io.ReadCloser, error)
	Progress      *Progress
}

// Progress follows an import, and may be read from any goroutine.
type Progress struct {
	rows  atomic.Int64
	share atomic.Uint64
}

// Rows returns how many rows have been read.
func (p *Progress) Rows() int64 { return p.rows.Load() }

// Fraction returns how much of the work is done, from 0 to below 1.
func (p *Progress) Fraction() float64 { return math.Float64frombits(p.share.Load()) }

func (p *Progress) reach(share float64) { p.share.Store(math.Float64bits(max(share, p.Fraction()))) }

// The shares of the work that are done once all rows are read, screened and applied.
const readShare, screenShare, applyShare = 0.5, 0.6, 0.95

// Run is an import whose rows are in the table, in a transaction that is still open.
type Run struct {
	*postgres.Tx
	job     Job
	options options
	limits  config.Limits
	file    *tabular.File
	format  string
	// loads are in the order that they are applied in.
	loads    []*load
	warnings []exporter.Warning
	// rejected counts the rows, and problems what is wrong with them.
	rejected, problems int
	// stopped is set if the search for bad rows was given up, and says why.
	stopped error
}

// Start reads a file and applies its rows. Bad rows are no error here: see Failure.
// The caller must close the Run, and may commit it first.
func (im *Importer) Start(ctx context.Context, job Job) (_ *Run, err error) {
	r := &Run{job: job, limits: im.cfg.Limits, warnings: []exporter.Warning{}}
	defer func() {
		if p := recover(); p != nil {
			err = spec.Errorf(spec.CodeInternal, "the import stopped on a programming error").
				WithHint("the worker's log has the details").WithCause(fmt.Errorf("panic: %v\n%s", p, debug.Stack()))
		}
		if r.file != nil {
			_ = r.file.Close() // It was only read.
		}
		if err != nil && r.Tx != nil {
			r.Close()
		}
	}()
	if r.options, err = readOptions(job.ImportOptions); err != nil {
		return nil, err
	}
	// The file's own zone is for its cells only. It must not reach the table's defaults and triggers.
	sessionZone := r.options.zone
	if err := r.plan(ctx, im); err != nil {
		return nil, err
	}
	db, err := im.Database(job.Source)
	if err != nil {
		return nil, err
	}
	if r.Tx, err = db.BeginWrite(ctx, job.TransactionName, sessionZone); err != nil {
		return nil, err
	}
	if err = r.work(ctx); errors.Is(err, errTooManyRejected) || errors.Is(err, errEnoughFound) {
		r.stopped = err
		err = nil
	}
	return r, err
}

// plan opens the file, and finds the sheets and the columns for each target.
func (r *Run) plan(ctx context.Context, im *Importer) (err error) {
	var targets []*target
	for i, name := range TargetsOf(r.job.ImportRequest) {
		t, err := im.current(ctx, name)
		if err != nil {
			return err
		}
		if t.Source != r.job.Source {
			return spec.Errorf(spec.CodeSchemaChanged, "the import target %s has moved to another source", name).WithHint("upload the file again")
		}
		scope, err := query.NewScope(t.dataset, r.job.Context, im.env(r.job.Due.In(r.options.zone)))
		if err != nil {
			return err
		}
		targets, r.loads = append(targets, t), append(r.loads, newLoad(r, t, scope, i))
	}
	if export := r.job.TrackedExport; export != nil {
		if err := checkExport(export, targets); err != nil {
			return err
		}
	}
	r.file, err = tabular.Open(ctx, r.job.File, r.job.File.Size(), tabular.Options{
		Charset: r.options.Charset, Delimiter: r.options.delimiter, KeepGuard: r.options.EscapeFormulas != nil && !*r.options.EscapeFormulas,
		NoEnclosure: r.options.Enclosure == "none",
		Known: func(header string) bool {
			return slices.ContainsFunc(targets, func(t *target) bool { return t.knows(header) })
		},
		MaxUnpacked: r.limits.UnpackedBytes, MaxRowBytes: r.limits.RowBytes, MaxColumns: r.limits.Columns,
	})
	if err != nil {
		return err
	}
	if err := r.useFileZone(); err != nil {
		return err
	}
	r.noteFormat()
	r.loads = parentsFirst(r.loads)
	return r.assignSheets(ctx)
}

// useFileZone reads times in the zone that a workbook records, unless the request named one.
func (r *Run) useFileZone() error {
	recorded := r.file.Dialect().Timezone
	explicit := r.job.Timezone != "" && r.job.DefaultTimezone == ""
	if recorded == "" || explicit {
		return nil
	}
	location, fault := zone.Load(recorded)
	if fault != nil {
		return spec.Errorf(spec.CodeUnreadable, "the workbook records an %s", fault.Message).WithHint("set timezone to the zone of its times")
	}
	r.options.zone = location
	return nil
}

func (r *Run) noteFormat() {
	switch dialect := r.file.Dialect(); {
	case dialect.Workbook:
		r.format = "xlsx"
	case dialect.Delimiter == '\t':
		r.format = "tsv"
	default:
		r.format = "csv"
	}
	if name, guessed := r.file.Charset(); guessed {
		r.warn("charset_guessed", name, 1, 0)
	}
}

func (r *Run) warn(code, column string, count, firstRow int64) {
	const most = 100
	if count > 0 && len(r.warnings) < most {
		r.warnings = append(r.warnings, exporter.Warning{Code: code, Column: column, Count: count, FirstRow: firstRow})
	}
}

// warnStrayQuotes warns of the quoted values of a sheet that may have swallowed rows.
func (r *Run) warnStrayQuotes(s *sheet, found tabular.Tally) {
	if found.Count == 0 {
		return
	}
	r.warnings = append(r.warnings, exporter.Warning{
		Code: "rows_in_quotes", Column: strict.Truncate(s.header[found.Column]), Count: found.Count, FirstRow: found.FirstRow,
		Hint: "if the file does not quote its values, set enclosure=none",
	})
}

// parentsFirst orders loads so that, short of a cycle, each follows those that it refers to.
func parentsFirst(left []*load) (ordered []*load) {
	for len(left) > 0 {
		next := max(0, slices.IndexFunc(left, func(l *load) bool {
			return !slices.ContainsFunc(left, func(other *load) bool { return other.table.SQL != l.table.SQL && l.refersTo(other.target) })
		}))
		ordered = append(ordered, left[next])
		left = slices.Delete(left, next, next+1)
	}
	return ordered
}

func (r *Run) work(ctx context.Context) error {
	each := 1 / float64(len(r.loads))
	for i, l := range r.loads {
		if err := l.stage(ctx, func(share float64) { r.job.Progress.reach(readShare * each * (float64(i) + share)) }); err != nil {
			return err
		}
	}
	if err := r.lock(ctx); err != nil {
		return err
	}
	for i, l := range r.loads {
		l.reach = func(share float64) {
			r.job.Progress.reach(screenShare + (applyShare-screenShare)*each*(float64(i)+share))
		}
		if err := l.settle(ctx); err != nil {
			return err
		}
		l.reach(1)
	}
	return r.finish(ctx)
}

// lock has the imports into one table, or one tenant's part of it, take turns. Two at
// once could deadlock, or both add a row whose key no index guards.
func (r *Run) lock(ctx context.Context) error {
	// A tenant's import shares the lock of the whole table, whose name sorts before its own.
	exclusive := map[string]bool{}
	for _, l := range r.loads {
		exclusive[l.table.SQL] = exclusive[l.table.SQL] || l.scope.Fixed == nil
		if l.scope.Fixed != nil {
			exclusive[fmt.Sprint(l.table.SQL, l.scope.Fixed)] = true
		}
	}
	for _, name := range config.Names(exclusive) {
		take := "pg_advisory_xact_lock"
		if !exclusive[name] {
			take += "_shared"
		}
		lock := query.Statement{SQL: "SELECT " + take + "(hashtext('outflow import'), hashtext($1))", Args: []query.Arg{{Value: []byte(name)}}}
		if err := r.Query(ctx, lock, nil); err != nil {
			return err
		}
	}
	return nil
}

// Result returns what became of the rows, provided that the caller commits if, and only
// if, this is no dry run and has no Failure.
func (r *Run) Result() store.ImportResult {
	result := store.ImportResult{Format: r.format, Warnings: r.warnings}
	undone := r.stopped != nil || r.Failure() != nil && !r.job.DryRun
	for _, l := range r.loads {
		done := record.Load{Target: l.name, Mode: string(l.Mode), Shape: l.shape.name, Counts: l.counts}
		done.Rejected = int64(len(l.rejected))
		done.Unchanged = l.rows - done.Rejected - done.Unmatched - done.Inserted - done.Updated
		if undone {
			done.Inserted = 0
			done.Updated = 0
			done.Unchanged = 0
		}
		for _, s := range l.sheets {
			if s.name != "" {
				done.Sheets = append(done.Sheets, s.name)
			}
		}
		result.Rows += l.rows
		result.Loads = append(result.Loads, done)
	}
	return result
}
