package engine

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/sources"
)

// Export is a spec that has been checked and planned. Its rows can be read only once: by a
// Run, by WriteShard, or for a waiting caller by Stream, Page or Distinct.
type Export struct {
	Spec spec.Spec
	// Due is the time that periods and file names count from, in the spec's zone.
	Due      time.Time
	Progress exporter.Progress
	// FileType describes the download. If that is a zip, PartType describes the files in it.
	exporter.FileType
	PartType exporter.FileType

	format exporter.Format
	// sheets has one item, except for a workbook with several sheets.
	sheets []*sheet
}

// source returns the database that the export reads, or nil.
func (x *Export) source() *sources.Source {
	for rows := range x.queries() {
		return rows.source
	}
	return nil
}

// queries yields the query of each sheet whose rows come from a database.
func (x *Export) queries() iter.Seq[*sheetQuery] {
	return func(yield func(*sheetQuery) bool) {
		for _, t := range x.sheets {
			if t.query != nil && !yield(t.query) {
				return
			}
		}
	}
}

// job returns the exporter job that reads all sheets from a snapshot and encodes them.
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

// inSnapshot calls read with a snapshot of the export's database, or with nil if the export
// has no database. By then each query has its estimate.
func (x *Export) inSnapshot(ctx context.Context, read func(*postgres.Snapshot) error) (err error) {
	source := x.source()
	if source == nil {
		return read(nil)
	}
	defer func() { source.InvalidateIfStale(err) }()
	snapshot, err := x.beginSnapshot(ctx)
	for tries := 1; errors.Is(err, postgres.ErrRewritten) && tries < 3; tries++ {
		snapshot, err = x.beginSnapshot(ctx)
	}
	if err != nil {
		return err
	}
	defer snapshot.Close()
	if err := read(snapshot); err != nil {
		return err
	}
	// A function in the dataset's SQL may have touched more tables since the first check.
	return snapshot.CheckNotRewritten(ctx)
}

func (x *Export) beginSnapshot(ctx context.Context) (*postgres.Snapshot, error) {
	snapshot, err := x.source().Begin(ctx)
	if err != nil {
		return nil, err
	}
	for rows := range x.queries() {
		if rows.estimate, err = snapshot.EstimateRows(ctx, rows.reader.Plan); err != nil {
			break
		}
	}
	if err == nil {
		err = snapshot.CheckNotRewritten(ctx)
	}
	if err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

// checkValues has the database validate the filter values whose types only it can parse.
func (x *Export) checkValues(ctx context.Context) error {
	for rows := range x.queries() {
		if err := rows.source.CheckValues(ctx, rows.reader.Plan); err != nil {
			return err
		}
	}
	return nil
}

// Stream writes the file for a caller who waits for the bytes. It refuses more rows than
// limits.streamed_rows, and does so before the first byte if a database can count them.
func (x *Export) Stream(ctx context.Context, w io.Writer) error {
	if x.InParts() {
		return errInParts()
	}
	limit := int64(x.sheets[0].env.Limits.StreamedRows)
	tooMany := spec.Errorf(spec.CodeLimitExceeded, "the export has more rows than the limit of %d for a streamed one (limits.streamed_rows)", limit).
		WithHint("narrow it with a filter or a limit, or submit it to POST /v1/exports")
	return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		remaining := limit
		for rows := range x.queries() {
			count, err := snapshot.Count(ctx, rows.reader.Plan, remaining+1)
			if err != nil {
				return err
			}
			remaining -= count
			if remaining < 0 {
				return tooMany
			}
		}
		job := x.job(snapshot)
		if x.sheets[0].query == nil {
			job.Source = rowRange(job.Source, 0, limit, tooMany)
		}
		if err := job.Write(ctx, x.capBytes(w)); err != nil {
			return err
		}
		return x.warnAboutPolicies(ctx, snapshot)
	})
}
