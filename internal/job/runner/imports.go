package runner

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// commitTime bounds a commit, which neither a timeout nor a shutdown cuts short.
const commitTime = 30 * time.Second

// transactionName is what the database calls the transaction of an import's attempt.
func transactionName(rec *store.Record, claim store.Claim) string {
	return "outflow import " + rec.ID + " " + claim.Token
}

// lookBack ends what earlier attempts at an import have left open, and sets the result if
// one of them committed.
func (a *attempt) lookBack(ctx context.Context) error {
	db, err := a.Importer.Database(a.claimed.ImportState.Source)
	if err != nil {
		return err
	}
	for _, claim := range a.claimed.PreviousClaims {
		if err := db.TerminateTransaction(ctx, transactionName(a.claimed, claim)); err != nil {
			return err
		}
	}
	if !a.claimed.Committing() {
		return nil
	}
	return a.askAfter(ctx, a.claimed.ImportState.Commit)
}

// askAfter sets the result if a transaction committed, and otherwise has the record forget it.
func (a *attempt) askAfter(ctx context.Context, commit *store.Commit) error {
	db, err := a.Importer.Database(a.claimed.ImportState.Source)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, commitTime)
	defer cancel()
	switch committed, err := db.WaitForCommitStatus(ctx, commit.Transaction); {
	case err != nil:
		return err
	case committed:
		a.result = &commit.ImportResult
		return nil
	}
	return a.insist(ctx, func(rec *store.Record, _ time.Time) { rec.ImportState.Commit = nil })
}

// load applies an import's file, and returns once that is committed.
func (a *attempt) load(ctx context.Context) error {
	if a.unreadable != nil {
		return a.unreadable
	}
	disk, err := files.OnDisk(a.Disks, a.claimed.Disk)
	if err != nil {
		return err
	}
	job := importer.Job{
		ImportState: *a.claimed.ImportState, TransactionName: transactionName(a.claimed, a.claimed.Claim),
		Context: a.spec.Context, Due: a.claimed.ReferenceTime, Progress: &a.loaded,
	}
	if err := a.findTracked(ctx, &job); err != nil {
		return err
	}
	file, err := a.fetchUpload(ctx, disk)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	job.File = io.NewSectionReader(file, 0, a.claimed.Bytes)

	run, err := a.Importer.Start(ctx, job)
	if err != nil {
		return err
	}
	defer run.Close()
	result := run.Result()
	result.Report = files.AttemptFolder(a.claimed, a.claimed.Claim)
	if err := writeReport(ctx, disk.In(result.Report), run); err != nil {
		return err
	}
	if failure := run.Failure(); failure != nil || job.DryRun {
		a.result = &result
		return failure
	}
	return a.commit(ctx, run, result)
}

// commit names its transaction in the record first, under the attempt's claim. So a stale
// attempt cannot commit, a cancel is refused from then on, and after a crash the next
// attempt can ask the database what happened.
func (a *attempt) commit(ctx context.Context, run *importer.Run, result store.ImportResult) error {
	id, err := run.ID(ctx)
	if err != nil {
		return err
	}
	commit := &store.Commit{Transaction: id, ImportResult: result}
	if err := a.insist(ctx, func(rec *store.Record, _ time.Time) { rec.ImportState.Commit = commit }); err != nil {
		return err
	}
	committing, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTime)
	defer cancel()
	if err = run.Commit(committing); err == nil {
		a.result = &result
	} else if a.askAfter(ctx, commit) == nil && a.result != nil {
		return nil
	}
	return err
}

// findTracked gives a job the export that it names.
func (a *attempt) findTracked(ctx context.Context, job *importer.Job) (err error) {
	if job.Export == "" {
		return nil
	}
	if job.TrackedExport, err = a.Store.Get(ctx, job.Export); err != nil {
		return err
	}
	job.OpenKeys = func() (io.ReadCloser, error) {
		disk, err := files.OnDisk(a.Disks, job.TrackedExport.Disk)
		if err != nil {
			return nil, err
		}
		return disk.Require(ctx, job.TrackedExport.Tracked.ObjectKey, "the list of the rows of export "+job.Export)
	}
	return nil
}

// fetchUpload copies the upload to a temporary file, since it is read more than once and
// not in order. The file has no name, so a crash leaves nothing behind.
func (a *attempt) fetchUpload(ctx context.Context, disk files.Location) (*os.File, error) {
	const what = "the uploaded file"
	upload, err := disk.In(files.UploadFolder(a.claimed)).Require(ctx, files.UploadName, what)
	if err != nil {
		return nil, err
	}
	defer func() { _ = upload.Close() }()
	noRoom := spec.Errorf(spec.CodeUnavailable, "the worker's temporary folder cannot take the file").WithHint("give it room, or name another in TMPDIR")
	file, err := os.CreateTemp("", "outflow-import-")
	if err != nil {
		return nil, noRoom.WithCause(err)
	}
	_ = os.Remove(file.Name()) // At worst it stays until the system clears the folder.
	size, err := io.CopyBuffer(struct{ io.Writer }{file}, upload, make([]byte, 256<<10))
	switch {
	case err == nil && size == a.claimed.Bytes:
		return file, nil
	case err == nil:
		err = disk.LostError(what)
	case spec.CodeOf(err) == "":
		// The disk's errors have codes, so this one is the temporary file's.
		err = noRoom.WithCause(err)
	}
	_ = file.Close()
	return nil, err
}

func writeReport(ctx context.Context, folder files.Location, run *importer.Run) error {
	var start importer.ReportStart
	err := folder.Write(ctx, files.ReportName, storage.WriteOptions{ContentType: "text/csv; charset=utf-8"}, func(w io.Writer) (err error) {
		start, err = run.WriteReport(ctx, w)
		return err
	})
	if err != nil {
		return err
	}
	return folder.Put(ctx, files.ReportPreviewName, func(w io.Writer) error { return json.NewEncoder(w).Encode(start) })
}
