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
	source   *source
	rows     *databaseRows
	estimate atomic.Pointer[int64]
}

// Check plans a spec to see whether it is valid. It asks the database only before
// refusing one, which a migration may just have made valid.
func (e *Engine) Check(ctx context.Context, s spec.Spec, due time.Time) (*Export, error) {
	x, err := e.plan(s, due)
	if err == nil {
		return x, nil
	}
	if fresh, again := e.Prepare(ctx, s, due); again == nil || spec.Permanent(again) {
		return fresh, again
	}
	return nil, err
}

// Prepare plans a spec against the schema as it is now.
func (e *Engine) Prepare(ctx context.Context, s spec.Spec, due time.Time) (*Export, error) {
	if source := e.sources[e.cfg.Datasets[s.Dataset].Source]; source != nil {
		if err := source.refresh(ctx); err != nil {
			return nil, err
		}
	}
	return e.plan(s, due)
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

func (x *Export) job() exporter.Job {
	return exporter.Job{
		Source: x.rows, Format: x.format, Options: x.Spec.Options,
		Name: x.Spec.Dataset, Time: x.Due, Progress: &x.Progress,
	}
}

// Write streams the file to w, from one snapshot. After an error w holds part of a
// file, which the caller must discard.
func (x *Export) Write(ctx context.Context, w io.Writer) error {
	err := x.write(ctx, w)
	if coded, ok := errors.AsType[*spec.Error](err); ok && coded.Code == spec.CodeSchemaChanged || errors.Is(err, postgres.ErrStale) {
		x.source.invalidate()
	}
	return err
}

func (x *Export) write(ctx context.Context, w io.Writer) error {
	snapshot, err := x.source.db.Begin(ctx)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	estimate, err := snapshot.Estimate(ctx, x.rows.reader.Plan)
	if err != nil {
		return err
	}
	x.estimate.Store(&estimate)
	x.rows.snapshot = snapshot
	return x.job().Write(ctx, w)
}

// databaseRows is a plan as an exporter.Source.
type databaseRows struct {
	columns  []exporter.Column
	reader   postgres.Reader
	snapshot *postgres.Snapshot
}

func (r *databaseRows) Columns() []exporter.Column { return r.columns }

func (r *databaseRows) Read(ctx context.Context, out *exporter.RowWriter) error {
	return r.reader.Read(ctx, r.snapshot, out)
}

// Coded returns err as it may be shown to whoever asked for the export. An error
// with no code could say anything, so it is only pointed to.
func Coded(err error) *spec.Error {
	coded, _ := errors.AsType[*spec.Error](err)
	return cmp.Or(coded, spec.Errorf(spec.CodeInternal, "an unexpected error occurred").
		WithHint("the worker's log has the details").WithCause(err))
}
