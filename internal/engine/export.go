package engine

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/postgres"
)

// Export is a checked spec, ready to be written once.
type Export struct {
	Spec spec.Spec
	// Due is the time that periods and names count from, in the spec's zone.
	Due      time.Time
	Progress exporter.Progress

	format   exporter.Format
	sheet    *sheet
	estimate atomic.Pointer[int64]
}

// Extension returns how the file's name ends, without the dot.
func (x *Export) Extension() string { return x.format.Extension }

// ContentType returns the file's media type.
func (x *Export) ContentType() string { return x.format.ContentType }

// Estimate returns the database's guess at the number of rows, or nil before
// Write has asked for it.
func (x *Export) Estimate() *int64 { return x.estimate.Load() }

// Share returns how much of the estimate is written. It stays below 1, which is
// for a file that is whole.
func (x *Export) Share() float64 {
	if estimate := x.Estimate(); estimate != nil {
		return min(float64(x.Progress.Rows())/float64(max(*estimate, 1)), 0.99)
	}
	return 0
}

// job returns the run to the spec's format, with a source that cannot be read yet.
func (x *Export) job() exporter.Job {
	return exporter.Job{
		Source: x.sheet.source(nil), Format: x.format, Options: x.Spec.Options,
		Name: x.sheet.name, Time: x.Due, Progress: &x.Progress,
	}
}

// inSnapshot calls read with a snapshot of the export's database, or with nil if it
// has none, and sets the estimate.
func (x *Export) inSnapshot(ctx context.Context, read func(*postgres.Snapshot) error) (err error) {
	if x.sheet.database == nil {
		return read(nil)
	}
	source := x.sheet.database.source
	defer func() {
		if err != nil && Coded(err).Code == spec.CodeSchemaChanged || errors.Is(err, postgres.ErrStale) {
			source.invalidate()
		}
	}()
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
	// A function in the dataset's SQL may have touched more tables since.
	return snapshot.Verify(ctx)
}

func (x *Export) begin(ctx context.Context) (*postgres.Snapshot, error) {
	snapshot, err := x.sheet.database.source.db.Begin(ctx)
	if err != nil {
		return nil, err
	}
	estimate, err := snapshot.Estimate(ctx, x.sheet.database.reader.Plan)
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
	rows := x.sheet.database
	if rows == nil || rows.reader.Plan.Unchecked == nil {
		return nil
	}
	return rows.source.db.CheckValues(ctx, rows.reader.Plan)
}

// Write streams the file to w, from one snapshot. After an error w holds part of a
// file, which the caller must discard.
func (x *Export) Write(ctx context.Context, w io.Writer) error {
	return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		job := x.job()
		job.Source = x.sheet.source(snapshot)
		return job.Write(ctx, w)
	})
}

// Stream is Write for a caller who waits for the bytes. It refuses more rows than
// the limit: before the first byte where a database can count them.
func (x *Export) Stream(ctx context.Context, w io.Writer) error {
	most := int64(x.sheet.env.Limits.StreamedRows)
	tooMany := spec.Errorf(spec.CodeLimitExceeded, "the export has more rows than the limit of %d for a streamed one (limits.streamed_rows)", most).
		WithHint("narrow it with a filter or a limit, or submit it to POST /v1/exports")
	return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		job := x.job()
		if job.Source = x.sheet.source(snapshot); snapshot == nil {
			job.Source = capped(job.Source, most, tooMany)
		} else if rows, err := snapshot.Count(ctx, x.sheet.database.reader.Plan, most+1); err != nil {
			return err
		} else if rows > most {
			return tooMany
		}
		return job.Write(ctx, w)
	})
}

// Coded returns err as it may be shown to whoever asked for the export. An error
// with no code could say anything, so it is only pointed to.
func Coded(err error) *spec.Error {
	coded, _ := errors.AsType[*spec.Error](err)
	return cmp.Or(coded, spec.Errorf(spec.CodeInternal, "an unexpected error occurred").
		WithHint("the worker's log has the details").WithCause(err))
}
