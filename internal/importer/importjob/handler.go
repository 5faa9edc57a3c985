// Package importjob is the import job. It fetches an upload, has the importer load it, stores
// the report, and commits in a way that applies the file at most once, even across crashes.
package importjob

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"os"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// Handler is the job.Handler of imports.
type Handler struct {
	*job.Env
	Importer *importer.Importer
}

// Describe implements job.Handler.
func (h *Handler) Describe(rec *store.Record, _ spec.Spec) job.Description {
	return job.Description{Source: rec.ImportState.Source, LogAttr: slog.String("target", rec.Target)}
}

// TemporaryFolders implements job.Handler. An import that was not applied keeps its upload, so
// that it can be retried.
func (h *Handler) TemporaryFolders(rec *store.Record) []string {
	if !rec.Applied() {
		return nil
	}
	return []string{files.UploadFolder(rec)}
}

// CountEnded implements job.Handler.
func (h *Handler) CountEnded(rec *store.Record) {
	h.Metrics.CountImport(rec.Status)
	if rec.Applied() {
		h.Metrics.CountImportedRows(rec.Counts)
	}
}

// Work loads the import's file, and returns once its rows are committed.
func (h *Handler) Work(ctx context.Context, attempt *job.Attempt) (job.Result, error) {
	rec := attempt.Record
	disk, err := files.OnDisk(h.Disks, rec.Disk)
	if err != nil {
		return nil, err
	}
	if err := attempt.UseDisk(ctx, disk); err != nil {
		return nil, err
	}
	progress := new(importer.Progress)
	attempt.ReportProgress(func(rec *store.Record) {
		rec.Rows = progress.Rows()
		rec.Progress = progress.Fraction()
	})
	input := importer.Job{
		ImportState:     *rec.ImportState,
		TransactionName: transactionName(rec, rec.Claim),
		Owner:           attempt.Owner,
		Context:         attempt.Spec.Context,
		Due:             rec.ReferenceTime,
		Progress:        progress,
		Survey:          new(importer.Survey),
	}
	if err := h.attachTrackedExport(ctx, &input); err != nil {
		return nil, err
	}
	file, err := fetchUpload(ctx, disk, rec)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	input.File = io.NewSectionReader(file, 0, rec.Bytes)

	run, err := h.Importer.Start(ctx, input)
	if err != nil {
		return surveyResult(*input.Survey), err
	}
	defer run.Close()
	result := run.Result()
	if err := h.warnIfAlreadyImported(ctx, rec, &result); err != nil {
		return nil, err
	}
	result.Report = attempt.Folder()
	if err := storeReport(ctx, disk.In(result.Report), run); err != nil {
		return nil, err
	}
	result.Files, err = storeFiles(ctx, disk.In(result.Report), run)
	if err != nil {
		return nil, err
	}
	if failure := run.Failure(); failure != nil || input.DryRun {
		return jobResult(result), failure
	}
	if input.Export != "" {
		if err := storeAnsweredKeys(ctx, disk.In(result.Report), run); err != nil {
			return nil, err
		}
	}
	return h.commit(ctx, attempt, run, result)
}

func jobResult(result store.ImportResult) job.Result {
	return func(rec *store.Record) { rec.SetImportResult(result) }
}

// surveyResult is the result of an import that failed before its rows were checked.
func surveyResult(survey importer.Survey) job.Result {
	return func(rec *store.Record) {
		rec.Format = survey.Format
		rec.Headers = survey.Headers
		rec.Timezone = survey.Timezone
	}
}

// attachTrackedExport gives the importer the tracked export that the import writes back to, if
// the import names one.
func (h *Handler) attachTrackedExport(ctx context.Context, input *importer.Job) error {
	if input.Export == "" {
		return nil
	}
	export, err := h.Store.Get(ctx, input.Export)
	if err != nil {
		return err
	}
	input.TrackedExport = export
	input.OpenTracked = func(objectKey string) (io.ReadCloser, error) {
		disk, err := files.OnDisk(h.Disks, export.Disk)
		if err != nil {
			return nil, err
		}
		return disk.Require(ctx, objectKey, "the list of the rows of export "+export.ID)
	}
	return h.attachEarlierAnswers(ctx, input)
}

// fetchUpload copies the upload to a temporary file, because the importer reads it more than
// once and out of order. The file is unlinked at once, so a crash leaves nothing behind.
func fetchUpload(ctx context.Context, disk files.Location, rec *store.Record) (*os.File, error) {
	const description = "the uploaded file"
	upload, err := disk.In(files.UploadFolder(rec)).Require(ctx, files.UploadName, description)
	if err != nil {
		return nil, err
	}
	defer func() { _ = upload.Close() }()
	errTempFolder := spec.Errorf(spec.CodeUnavailable, "the worker's temporary folder cannot take the file").WithHint("give it room, or name another in TMPDIR")
	file, err := os.CreateTemp("", "outflow-import-")
	if err != nil {
		return nil, errTempFolder.WithCause(err)
	}
	_ = os.Remove(file.Name()) // At worst the file stays until the system clears the folder.
	size, err := io.CopyBuffer(struct{ io.Writer }{file}, upload, make([]byte, 256<<10))
	switch {
	case err == nil && size == rec.Bytes:
		return file, nil
	case err == nil:
		err = disk.LostError(description)
	case spec.CodeOf(err) == "":
		// The disk's errors have codes, so this one came from the temporary file.
		err = errTempFolder.WithCause(err)
	}
	_ = file.Close()
	return nil, err
}

// storeReport stores the full report as CSV, and its first lines as JSON.
func storeReport(ctx context.Context, folder files.Location, run *importer.Run) error {
	var preview importer.ReportStart
	err := folder.Write(ctx, files.ReportName, storage.WriteOptions{ContentType: "text/csv; charset=utf-8"}, func(w io.Writer) (err error) {
		preview, err = run.WriteReport(ctx, w)
		return err
	})
	if err != nil {
		return err
	}
	return folder.Put(ctx, files.ReportPreviewName, func(w io.Writer) error { return json.NewEncoder(w).Encode(preview) })
}
