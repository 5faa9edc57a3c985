package engine

import (
	"context"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/metrics/traces"
)

// RunOptions give a Run the storage that some specs need. The zero value stores nothing.
type RunOptions struct {
	// SaveKeys stores the row keys of a spec with `track`, which are read from the same
	// snapshot as its file.
	SaveKeys func(fill func(io.Writer) error) error
	// SaveFingerprints, if set too, stores the row keys with a fingerprint of each of the FingerprintColumns.
	SaveFingerprints func(fill func(io.Writer) error) error

	// Segments keeps the rows of a resumable export between attempts. Without it, such an
	// export is encoded as it is read.
	Segments SegmentStore
	// Attempt names this attempt's segments, and must be new each time.
	Attempt string
	// Checkpoint is the last one that an earlier attempt saved, or nil.
	Checkpoint []byte

	// HideFilteredEstimate leaves out the estimate of a spec that selects rows itself. The planner's
	// statistics cover every tenant, so a caller could try values and learn which ones others have.
	HideFilteredEstimate bool
}

// Run is one attempt at writing an export. Start returns its Writer. Its other methods
// report progress, and may be called from any goroutine.
type Run struct {
	export   *Export
	options  RunOptions
	estimate atomic.Pointer[int64]
	// spooler is nil unless the export is resumable and has a SegmentStore.
	spooler *spooler
}

// NewRun prepares the export's one Run. It does no I/O.
func (x *Export) NewRun(options RunOptions) *Run {
	r := &Run{export: x, options: options}
	if x.Resumable() && options.Segments != nil {
		r.spooler = &spooler{export: x, segments: options.Segments}
	}
	return r
}

// Start does the work that comes before the first byte of the file. For a resumable export
// that is reading all rows into segments, so the caller opens its upload only afterwards.
func (r *Run) Start(ctx context.Context) (*Writer, error) {
	if r.spooler == nil {
		return &Writer{r}, nil
	}
	if resumed := r.spooler.resume(r.options.Checkpoint); resumed.Done {
		r.estimate.Store(&resumed.Rows)
		return &Writer{r}, nil
	}
	// This snapshot only provides the estimate.
	if err := r.inSnapshot(ctx, func(*postgres.Snapshot) error { return nil }); err != nil {
		return nil, err
	}
	ctx, span := startQuerySpan(ctx)
	err := r.spooler.readRemaining(ctx, r.options.Attempt)
	traces.End(span, err)
	if err != nil {
		return nil, err
	}
	return &Writer{r}, nil
}

// Write is Start followed by Writer.Write.
func (r *Run) Write(ctx context.Context, w io.Writer) error {
	writer, err := r.Start(ctx)
	if err != nil {
		return err
	}
	return writer.Write(ctx, w)
}

// Estimate returns the database's guess at the number of rows, or nil before it has made one. A summary
// has none, because a guess at the number of groups is often wrong by orders of magnitude.
func (r *Run) Estimate() *int64 { return r.estimate.Load() }

// Rows returns how many rows have been read.
func (r *Run) Rows() int64 {
	if r.spooler == nil {
		return r.export.Progress.Rows()
	}
	return r.spooler.rows.Load()
}

// Fraction returns how much of the work is done. It stays below 1, which stands for a
// complete file.
func (r *Run) Fraction() float64 {
	estimate := r.Estimate()
	if estimate == nil {
		return 0
	}
	fraction := func(rows, total int64) float64 { return min(float64(rows)/float64(max(total, 1)), 0.99) }
	if r.spooler == nil {
		return fraction(r.Rows(), *estimate)
	}
	return 0.8*fraction(r.Rows(), *estimate) + 0.2*fraction(r.export.Progress.Rows(), r.Rows())
}

// Checkpoint returns what a later attempt needs to resume, and how many rows that covers.
// The data is nil before Start, and for an export that stores no segments.
func (r *Run) Checkpoint() (data []byte, rows int64) {
	if r.spooler == nil {
		return nil, 0
	}
	return r.spooler.encodedCheckpoint()
}

// inSnapshot is Export.inSnapshot that also publishes the estimate, and saves the row keys
// once all rows have been read.
func (r *Run) inSnapshot(ctx context.Context, read func(*postgres.Snapshot) error) error {
	x := r.export
	return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		if snapshot == nil {
			return read(nil)
		}
		var estimate int64
		for rows := range x.queries() {
			estimate += rows.estimate
		}
		if !x.hasSummary() && (!r.options.HideFilteredEstimate || !x.selectsRows()) {
			r.estimate.Store(&estimate)
		}
		if err := read(snapshot); err != nil || !x.Spec.Track || r.options.SaveKeys == nil {
			return err
		}
		return r.saveTrackedRows(ctx, snapshot)
	})
}

// Writer writes the file of a started Run. Exactly one of its methods is called, once.
type Writer struct{ run *Run }

// Write streams the file to out. After an error out holds part of a file, which the caller
// must discard.
func (w *Writer) Write(ctx context.Context, out io.Writer) error {
	x := w.run.export
	if x.InParts() {
		return errInParts()
	}
	return w.withJob(ctx, func(job exporter.Job) error { return job.Write(ctx, x.capBytes(out)) })
}

// WriteParts writes all rows, in parts of at most the spec's max_rows_per_file.
func (w *Writer) WriteParts(ctx context.Context, put PartWriter) error {
	return w.withJob(ctx, func(job exporter.Job) error { return w.run.export.writeParts(ctx, job, put) })
}

// withJob calls write with the job over all rows, which are read as the spec's consistency says.
func (w *Writer) withJob(ctx context.Context, write func(exporter.Job) error) error {
	x := w.run.export
	if !x.Resumable() {
		return w.run.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
			if err := x.planPivots(ctx, snapshot); err != nil {
				return err
			}
			if err := write(x.job(snapshot)); err != nil {
				return err
			}
			return x.warnAboutPolicies(ctx, snapshot)
		})
	}
	job := x.job(nil)
	if spooler := w.run.spooler; spooler != nil {
		job.Source = x.sheets[0].withColumns(spooler.source())
	} else {
		job.Source = x.sheets[0].withColumns(x.sheets[0].query.chunks(x.newScan(), time.Time{}))
	}
	return write(job)
}

// selectsRows reports whether the number of rows depends on values that the spec's author chose.
func (x *Export) selectsRows() bool {
	return slices.ContainsFunc(x.sheets, func(t *sheet) bool {
		return t.spec.Filter != nil || t.spec.Search != "" || t.spec.Expand != ""
	})
}
