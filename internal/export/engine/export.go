package engine

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
)

// Export is a checked spec, ready to be written once.
type Export struct {
	Spec spec.Spec
	// Due is the time that periods and names count from, in the spec's zone.
	Due      time.Time
	Progress exporter.Progress
	// FileType is that of the download, and PartType that of the files in it if it is a zip.
	exporter.FileType
	PartType exporter.FileType

	format exporter.Format
	// sheets has one, but for a workbook with several.
	sheets   []*sheet
	estimate atomic.Pointer[int64]

	// track, if set, is called once all rows have been read.
	track func(context.Context, *postgres.Snapshot) error

	// A resumable export puts its rows on a shelf, and counts them, before it encodes any.
	shelf      Shelf
	shelved    atomic.Int64
	checkpoint atomic.Pointer[checkpoint]
}

// Estimate returns the database's guess at the number of rows, or nil before
// Write has asked for it.
func (x *Export) Estimate() *int64 { return x.estimate.Load() }

// Rows returns how many rows have been read.
func (x *Export) Rows() int64 { return max(x.Progress.Rows(), x.shelved.Load()) }

// Share returns how much of the estimate is written. It stays below 1, which is
// for a file that is whole.
func (x *Export) Share() float64 {
	estimate := x.Estimate()
	if estimate == nil {
		return 0
	}
	share := func(rows, of int64) float64 { return min(float64(rows)/float64(max(of, 1)), 0.99) }
	if x.checkpoint.Load() == nil {
		return share(x.Rows(), *estimate)
	}
	return 0.8*share(x.shelved.Load(), *estimate) + 0.2*share(x.Progress.Rows(), x.shelved.Load())
}

// source returns the database that the export reads, or nil.
func (x *Export) source() *source {
	for rows := range x.queries() {
		return rows.source
	}
	return nil
}

// queries yields the sheets' rows that come from a database.
func (x *Export) queries() iter.Seq[*databaseRows] {
	return func(yield func(*databaseRows) bool) {
		for _, t := range x.sheets {
			if t.database != nil && !yield(t.database) {
				return
			}
		}
	}
}

// job returns the run to the spec's format.
func (x *Export) job(snapshot *postgres.Snapshot) exporter.Job {
	first := x.sheets[0]
	job := exporter.Job{
		Source: first.source(snapshot), Format: x.format, Options: first.spec.Options, Compression: x.Spec.Compression,
		Name: first.name, Time: x.Due, Progress: &x.Progress,
	}
	for _, t := range x.sheets[1:] {
		job.More = append(job.More, exporter.Sheet{Name: t.name, Source: t.source(snapshot), Options: t.spec.Options})
	}
	return job
}

// inSnapshot calls read with a snapshot of the export's database, or with nil if it
// has none, and sets the estimate.
func (x *Export) inSnapshot(ctx context.Context, read func(*postgres.Snapshot) error) (err error) {
	source := x.source()
	if source == nil {
		return read(nil)
	}
	defer func() { source.noteFault(err) }()
	snapshot, err := x.begin(ctx)
	for tries := 1; errors.Is(err, postgres.ErrRewritten) && tries < 3; tries++ {
		snapshot, err = x.begin(ctx)
	}
	if err != nil {
		return err
	}
	defer snapshot.Close()
	if err := read(snapshot); err != nil {
		return err
	}
	if x.track != nil {
		if err := x.track(ctx, snapshot); err != nil {
			return err
		}
	}
	// A function in the dataset's SQL may have touched more tables since.
	return snapshot.Verify(ctx)
}

func (x *Export) begin(ctx context.Context) (*postgres.Snapshot, error) {
	snapshot, err := x.source().db.Begin(ctx)
	if err != nil {
		return nil, err
	}
	var estimate int64
	for rows := range x.queries() {
		if rows.estimate, err = snapshot.Estimate(ctx, rows.reader.Plan); err != nil {
			break
		}
		estimate += rows.estimate
	}
	if err == nil {
		err = snapshot.Verify(ctx)
	}
	if err != nil {
		snapshot.Close()
		return nil, err
	}
	x.estimate.Store(&estimate)
	return snapshot, nil
}

// checkValues has the database read the values of types that only it knows.
func (x *Export) checkValues(ctx context.Context) error {
	for rows := range x.queries() {
		if err := rows.source.db.CheckValues(ctx, rows.reader.Plan); err != nil {
			return err
		}
	}
	return nil
}

// Write streams the file to w. After an error w holds part of a file,
// which the caller must discard.
func (x *Export) Write(ctx context.Context, w io.Writer) error {
	if x.InParts() {
		return errInParts()
	}
	return x.withJob(ctx, func(job exporter.Job) error { return job.Write(ctx, x.capBytes(w)) })
}

// withJob calls run with the job over all rows, read as the spec's consistency says.
func (x *Export) withJob(ctx context.Context, run func(exporter.Job) error) error {
	if !x.Resumable() {
		return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
			if err := run(x.job(snapshot)); err != nil {
				return err
			}
			return x.warnAboutPolicies(ctx, snapshot)
		})
	}
	job := x.job(nil)
	job.Source = x.sheets[0].shaped(x.resumed())
	return run(job)
}

// Stream is Write for a caller who waits for the bytes. It refuses more rows than
// the limit: before the first byte where a database can count them.
func (x *Export) Stream(ctx context.Context, w io.Writer) error {
	if x.InParts() {
		return errInParts()
	}
	most := int64(x.sheets[0].env.Limits.StreamedRows)
	tooMany := spec.Errorf(spec.CodeLimitExceeded, "the export has more rows than the limit of %d for a streamed one (limits.streamed_rows)", most).
		WithHint("narrow it with a filter or a limit, or submit it to POST /v1/exports")
	return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		left := most
		job := x.job(snapshot)
		for rows := range x.queries() {
			count, err := snapshot.Count(ctx, rows.reader.Plan, left+1)
			if err != nil {
				return err
			}
			left -= count
			if left < 0 {
				return tooMany
			}
		}
		if x.sheets[0].database == nil {
			job.Source = capped(job.Source, most, tooMany)
		}
		if err := job.Write(ctx, x.capBytes(w)); err != nil {
			return err
		}
		return x.warnAboutPolicies(ctx, snapshot)
	})
}

// noteFault has the catalog loaded again after an error that shows it to be stale.
func (s *source) noteFault(err error) {
	if err != nil && Coded(err).Code == spec.CodeSchemaChanged || errors.Is(err, postgres.ErrStale) {
		s.invalidate()
	}
}

// Coded returns err as it may be shown to whoever asked for the export. An error
// with no code could say anything, so it is only pointed to.
func Coded(err error) *spec.Error {
	coded, _ := errors.AsType[*spec.Error](err)
	return cmp.Or(coded, spec.Errorf(spec.CodeInternal, "an unexpected error occurred").
		WithHint("the worker's log has the details").WithCause(err))
}
