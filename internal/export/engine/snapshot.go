package engine

import (
	"cmp"
	"context"
	"errors"
	"io"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/metrics/traces"
)

// inSnapshot calls read with a snapshot of the export's database, or with nil if the export
// has no database. By then each query has its estimate, and the session of the first one applies.
func (x *Export) inSnapshot(ctx context.Context, read func(*postgres.Snapshot) error) (err error) {
	source := x.source()
	if source == nil {
		return read(nil)
	}
	defer func() { source.InvalidateIfStale(err) }()
	ctx, span := startQuerySpan(ctx)
	defer func() { traces.End(span, err) }()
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

// startQuerySpan begins the span of reading rows. The rows are streamed, so it includes their encoding.
func startQuerySpan(ctx context.Context) (context.Context, trace.Span) {
	return traces.Start(ctx, "query", attribute.String("db.system.name", "postgresql"))
}

func (x *Export) beginSnapshot(ctx context.Context) (*postgres.Snapshot, error) {
	snapshot, err := x.source().BeginRead(ctx, x.firstQuery().session)
	if err != nil {
		return nil, err
	}
	err = x.eachQuery(ctx, snapshot, func(rows *sheetQuery) (err error) {
		rows.estimate, err = snapshot.EstimateRows(ctx, rows.reader.Plan)
		return err
	})
	if err == nil {
		err = snapshot.CheckNotRewritten(ctx)
	}
	if err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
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
	if pdfRows := x.pdfRowLimit(); pdfRows > 0 && pdfRows < limit {
		limit = pdfRows
		tooMany = pdf.TooManyRows(limit)
	}
	return x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		remaining := limit
		err := x.eachQuery(ctx, snapshot, func(rows *sheetQuery) error {
			count, err := snapshot.Count(ctx, cmp.Or(rows.groups, rows.reader.Plan), remaining+1)
			if err != nil {
				return err
			}
			remaining -= count
			if remaining < 0 {
				return tooMany
			}
			return nil
		})
		if err != nil {
			return err
		}
		if err := x.planPivots(ctx, snapshot); err != nil {
			return err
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
