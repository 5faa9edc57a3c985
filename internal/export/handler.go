// Package export is the export job. It has the engine turn a spec into bytes, and stores them
// on a disk as one file or as a zip of parts, which several workers may read in shards.
package export

import (
	"context"
	"crypto/sha256"
	"io"
	"log/slog"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
)

// Handler is the job.Handler of exports.
type Handler struct {
	*job.Env
	Engine *engine.Engine
}

var _ job.TaskProvider = (*Handler)(nil)

// Describe implements job.Handler.
func (h *Handler) Describe(rec *store.Record, s spec.Spec) job.Description {
	return job.Description{Source: h.Engine.SourceOf(s), LogAttr: slog.String("dataset", rec.Dataset)}
}

// TemporaryFolders implements job.Handler.
func (h *Handler) TemporaryFolders(rec *store.Record) []string {
	return []string{files.SegmentsFolder(rec)}
}

// CountEnded implements job.Handler.
func (h *Handler) CountEnded(rec *store.Record) { h.Metrics.CountExport(rec.PendingExport) }

// Tasks implements job.TaskProvider.
func (h *Handler) Tasks() map[string]job.TaskFunc {
	return map[string]job.TaskFunc{store.ShardTaskType: h.runFreeShards}
}

// Work writes the export's file, and returns once it is durable.
func (h *Handler) Work(ctx context.Context, attempt *job.Attempt) (result job.Result, err error) {
	err = stopOnInterrupt(ctx, func(ctx context.Context) (err error) {
		result, err = h.writeFile(ctx, attempt)
		return err
	})
	return result, err
}

// stopOnInterrupt cancels work when a lock ends one of its transactions, and returns that as
// the reason. Work that waits for a slow upload would otherwise not notice.
func stopOnInterrupt(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	err := work(postgres.WithInterruptPolicy(ctx, postgres.InterruptPolicy{Notify: cancel}))
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (h *Handler) writeFile(ctx context.Context, attempt *job.Attempt) (job.Result, error) {
	out, err := h.planOutput(ctx, attempt)
	if err != nil {
		return nil, err
	}
	attempt.ReportProgress(out.writePlan)
	if err := attempt.UseDisk(ctx, out.disk); err != nil {
		return nil, err
	}
	attempt.ReportProgress(out.writeProgress)
	writer, err := out.run.Start(ctx)
	if err != nil {
		return nil, err
	}
	if out.plan.InParts() {
		err = h.storeInParts(ctx, out, writer)
	} else {
		err = out.storeFile(ctx, func(w io.Writer) error { return writer.Write(ctx, w) })
	}
	if err != nil {
		return nil, err
	}
	if err := out.storeExcerpt(ctx); err != nil {
		return nil, err
	}
	if err := out.copyToPath(ctx); err != nil {
		return nil, err
	}
	return out.writeResult, nil
}

// planOutput validates the export's spec, and decides where its file goes.
func (h *Handler) planOutput(ctx context.Context, attempt *job.Attempt) (*output, error) {
	rec := attempt.Record
	if err := CheckSpecSize(h.Config, rec.SpecBytes); err != nil {
		return nil, err
	}
	plan, err := h.Engine.For(attempt.Owner.Viewer()).Prepare(ctx, attempt.Spec, rec.ReferenceTime)
	if err != nil {
		return nil, err
	}
	destination, err := ResolveDestination(h.Config, plan, rec.ID)
	if err != nil {
		return nil, err
	}
	disk, err := files.OnDisk(h.Disks, destination.Disk)
	if err != nil {
		return nil, err
	}
	out := &output{
		attempt:     attempt,
		plan:        plan,
		subject:     plan.AuditSubject(),
		destination: destination,
		disk:        disk,
		objectKey:   attempt.Folder() + "export." + plan.Extension,
		excerpt:     h.keepExcerpt(plan),
		checksum:    sha256.New(),
	}
	options := engine.RunOptions{
		Segments:   disk.In(files.SegmentsFolder(rec)),
		Attempt:    rec.Claim.Token,
		Checkpoint: rec.Checkpoint,

		HideFilteredEstimate: !attempt.Owner.Admin && (attempt.Owner.IsUser() || len(attempt.Owner.Roles) > 0),
	}
	if attempt.Spec.Track {
		out.track(ctx, &options)
	}
	out.run = plan.NewRun(options)
	return out, nil
}

// storeInParts stores the parts of an export, and then their zip as the export's file.
func (h *Handler) storeInParts(ctx context.Context, out *output, writer *engine.Writer) (err error) {
	var parts []store.Part
	if out.plan.Sharded() {
		parts, err = h.coordinateShards(ctx, out, writer)
	} else {
		folder := &partFolder{Location: out.disk.In(out.attempt.Folder()), plan: out.plan}
		err = writer.WriteParts(ctx, folder.partWriter(ctx))
		parts = folder.parts
	}
	if err != nil {
		return err
	}
	return out.storeZip(ctx, parts)
}
