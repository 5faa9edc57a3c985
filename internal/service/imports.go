package service

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/config/subject"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// maxFilename limits the name of an upload in its record.
const maxFilename = 255

// Import is a request for one import. The fields after ImportRequest mean the same as in a spec.
type Import struct {
	store.ImportRequest
	Filename       string            `json:"filename"`
	Disk           string            `json:"disk"`
	Context        map[string]string `json:"context"`
	Metadata       map[string]string `json:"metadata"`
	Notify         []string          `json:"notify"`
	Priority       string            `json:"priority"`
	Timeout        spec.Duration     `json:"timeout"`
	IdempotencyKey string            `json:"idempotency_key"`
	// OnBehalfOf is the JSON of a spec's on_behalf_of.
	OnBehalfOf string `json:"on_behalf_of"`
}

// CheckUploadSize refuses a file that is larger than limits.upload_bytes.
func CheckUploadSize(cfg *config.Config, bytes int64) error {
	if bytes > cfg.Limits.UploadBytes {
		return spec.Errorf(spec.CodeTooLarge, "the file is over the limit of %d bytes (limits.upload_bytes)", cfg.Limits.UploadBytes).
			WithHint("split it, and import the parts one after the other")
	}
	return nil
}

// OpenUpload starts to read an import's file. The name is empty unless the upload itself has one.
type OpenUpload func() (file io.Reader, name string, err error)

// SubmitImport checks an import against the caller's rights and limits, and only then opens and
// stores its file and creates its job. An error from reading the file is returned unchanged.
// The file is known to have at least minBytes.
func (s *Service) SubmitImport(ctx context.Context, caller *auth.Principal, requested Import, minBytes int64, open OpenUpload) (*store.Record, error) {
	caller, err := s.takeImportOwner(caller, &requested)
	if err != nil {
		return nil, err
	}
	sub, err := s.checkImport(ctx, caller, requested)
	if err != nil {
		return nil, err
	}
	if err := s.checkLimits(ctx, caller, sub, minBytes); err != nil {
		return nil, err
	}
	file, name, err := open()
	if err != nil {
		return nil, err
	}
	sub.Upload.Filename = cmp.Or(sub.Upload.Filename, subject.SingleLine(name, maxFilename))
	return s.enqueueImport(ctx, caller, sub, file)
}

// RetryImport submits the file of an ended import again, for the same owner. The change
// function may alter the options that the import had.
func (s *Service) RetryImport(ctx context.Context, caller *auth.Principal, id string, change func(*Import) error) (*store.Record, error) {
	job, err := s.Get(ctx, caller, JobRef{store.KindImport, id})
	if err != nil {
		return nil, err
	}
	retry, err := s.Store.RetrySubmission(ctx, job)
	switch {
	case err != nil:
		return nil, err
	case job.Applied():
		return nil, spec.Errorf(spec.CodeConflict, "import %s has been applied, and its file is not kept", job.ID).WithHint("to apply it again, upload it again")
	case job.Error != nil && job.Error.Code == spec.CodeInDoubt:
		return nil, spec.Errorf(spec.CodeConflict, "import %s may have been applied, so it is not tried again", job.ID).WithHint(job.Error.Hint + "; if it was not, upload it again")
	case !job.KeepsFiles(time.Now()):
		return nil, spec.Errorf(spec.CodeExpired, "the file of import %s has expired", job.ID).WithHint("upload it again")
	}
	previous := retry.Spec
	requested := Import{
		ImportRequest: job.ImportState.ImportRequest, Filename: job.Filename, Disk: previous.Disk, Context: previous.Context,
		Metadata: previous.Metadata, Notify: previous.Notify, Priority: previous.Priority, Timeout: previous.Timeout,
	}
	if requested.DefaultTimezone != "" {
		// The job's zone came from a default, and must not be mistaken for an explicit one.
		requested.Timezone = ""
	}
	if err := change(&requested); err != nil {
		return nil, err
	}
	sub, err := s.checkImport(ctx, caller, requested)
	if err != nil {
		return nil, err
	}
	owner := s.retryOwner(caller, job)
	if err := s.checkLimits(ctx, owner, sub, job.Bytes); err != nil {
		return nil, err
	}
	disk, err := files.OnDisk(s.Disks, job.Disk)
	if err != nil {
		return nil, err
	}
	file, err := disk.In(files.UploadFolder(job)).Require(ctx, files.UploadName, "the file of import "+job.ID)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	sub.RetryOf = job.ID
	switch {
	case requested.DryRun:
	case job.DryRun:
		sub.AppliesDryRun = job.ID
	default:
		sub.AppliesDryRun, err = s.existingDryRun(ctx, job.AppliesDryRun)
		if err != nil {
			return nil, err
		}
	}
	return s.enqueueImport(ctx, owner, sub, file)
}

// existingDryRun returns id, or "" if that dry run has been removed.
func (s *Service) existingDryRun(ctx context.Context, id string) (string, error) {
	if id == "" {
		return "", nil
	}
	_, err := s.Store.Get(ctx, id)
	if store.IsNotFound(err) {
		return "", nil
	}
	return id, err
}

func (s *Service) checkImport(ctx context.Context, caller *auth.Principal, requested Import) (sub store.Submission, err error) {
	if requested.OnBehalfOf != "" {
		return sub, spec.Errorf(spec.CodeInvalidSpec, "a retry keeps its owner").At(behalfKey)
	}
	if err := checkImportTargets(caller, requested.ImportRequest); err != nil {
		return sub, err
	}
	settings, err := s.restrict(caller, spec.Spec{
		Disk: requested.Disk, Context: caller.ContextWith(requested.Context), Metadata: requested.Metadata, Notify: requested.Notify,
		Priority: requested.Priority, Timeout: requested.Timeout, IdempotencyKey: requested.IdempotencyKey,
	}, delivering)
	if err != nil {
		return sub, err
	}
	if settings.Disk, err = files.ResolveDisk(s.Config, settings.Disk); err != nil {
		return sub, err
	}
	if err := cmp.Or(s.Config.CheckNotify(settings.Notify), s.Engine.CheckRunSettings(settings)); err != nil {
		return sub, err
	}
	var export *store.Record
	if requested.Export != "" {
		if export, err = s.Store.Get(ctx, requested.Export); err != nil {
			return sub, err
		}
		if !caller.CanSee(export.Owner) {
			return sub, store.NotFound(requested.Export)
		}
	}
	state, err := s.Importer.Check(requested.ImportRequest, settings.Context, export)
	return store.Submission{Spec: settings, Upload: &store.Upload{State: state, Filename: subject.SingleLine(requested.Filename, maxFilename)}}, err
}

// enqueueImport stores the file before it creates the record. If the worker crashes in
// between, the cleanup of orphaned files removes the file.
func (s *Service) enqueueImport(ctx context.Context, owner *auth.Principal, sub store.Submission, file io.Reader) (job *store.Record, err error) {
	sub.ID = store.NewID()
	upload := sub.Upload
	upload.Nonce = store.RandomToken(8)
	sum := sha256.New()
	// The folder is named after the record, which does not exist yet.
	placeholder := &store.Record{PendingExport: record.PendingExport{ID: sub.ID}, Origin: store.Origin{Nonce: upload.Nonce}}
	disk, err := files.OnDisk(s.Disks, sub.Spec.Disk)
	if err != nil {
		return nil, err
	}
	err = disk.In(files.UploadFolder(placeholder)).Put(ctx, files.UploadName, func(w io.Writer) (err error) {
		upload.Bytes, err = io.CopyBuffer(io.MultiWriter(w, sum), io.LimitReader(file, s.Config.Limits.UploadBytes+1), make([]byte, 256<<10))
		return cmp.Or(err, CheckUploadSize(s.Config, upload.Bytes))
	})
	stored := err == nil
	if stored {
		upload.SHA256 = hex.EncodeToString(sum.Sum(nil))
		job, err = s.Create(ctx, owner, sub)
	}
	// The file is kept after a transient error, because Redis may have saved the record anyway.
	if !stored || spec.Permanent(err) || err == nil && job.ID != sub.ID {
		cleanupCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		defer cancel()
		_ = disk.Remove(cleanupCtx, files.JobFolder(placeholder)) // A file that remains is removed later as an orphan.
	}
	return job, err
}

func checkImportTargets(caller *auth.Principal, request store.ImportRequest) error {
	for _, name := range importer.TargetsOf(request) {
		if err := caller.CheckImportTarget(name); err != nil {
			return err
		}
	}
	return nil
}
