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

// Import asks for one import. Beside its request, it has the keys that it shares with a spec.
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
}

// Target reports whether a key may import into a target.
func Target(key *auth.Principal, name string) error {
	if key.Admin {
		return nil
	}
	return granted(key, "import target", name, key.Imports)
}

// UploadSize refuses a file of more bytes than the limit.
func UploadSize(cfg *config.Config, bytes int64) error {
	if bytes > cfg.Limits.UploadBytes {
		return spec.Errorf(spec.CodeTooLarge, "the file is over the limit of %d bytes (limits.upload_bytes)", cfg.Limits.UploadBytes).
			WithHint("split it, and import the parts one after the other")
	}
	return nil
}

// SubmitImport checks an import with the rights of a key, and only then reads its file,
// stores it and enqueues it. An error of the file's own is returned as it is.
func (g *Service) SubmitImport(ctx context.Context, key *auth.Principal, asked Import, file io.Reader) (*store.Record, error) {
	sub, err := g.checkImport(ctx, key, asked)
	if err != nil {
		return nil, err
	}
	return g.enqueueImport(ctx, key, sub, file)
}

// RetryImport submits the file of an ended import again, with what change makes of its
// options. Like an export, it stays its owner's.
func (g *Service) RetryImport(ctx context.Context, key *auth.Principal, r *store.Record, change func(*Import) error) (*store.Record, error) {
	again, err := g.Store.RetrySubmission(ctx, r)
	switch {
	case err != nil:
		return nil, err
	case r.Applied():
		return nil, spec.Errorf(spec.CodeConflict, "import %s has been applied, and its file is not kept", r.ID).WithHint("to apply it again, upload it again")
	case r.Error != nil && r.Error.Code == spec.CodeInDoubt:
		return nil, spec.Errorf(spec.CodeConflict, "import %s may have been applied, so it is not tried again", r.ID).WithHint(r.Error.Hint + "; if it was not, upload it again")
	case !r.KeepsFiles(time.Now()):
		return nil, spec.Errorf(spec.CodeExpired, "the file of import %s has expired", r.ID).WithHint("upload it again")
	}
	s := again.Spec
	asked := Import{
		ImportRequest: r.ImportState.ImportRequest, Filename: r.Filename, Disk: s.Disk,
		Context: s.Context, Metadata: s.Metadata, Notify: s.Notify, Priority: s.Priority, Timeout: s.Timeout,
	}
	if asked.DefaultTimezone != "" {
		// The job's zone is only a default, and must not pass for one that was asked for.
		asked.Timezone = ""
	}
	if err := change(&asked); err != nil {
		return nil, err
	}
	sub, err := g.checkImport(ctx, key, asked)
	if err != nil {
		return nil, err
	}
	disk, err := files.OnDisk(g.Disks, r.Disk)
	if err != nil {
		return nil, err
	}
	file, err := disk.In(files.UploadFolder(r)).Require(ctx, files.UploadName, "the file of import "+r.ID)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	sub.RetryOf = r.ID
	return g.enqueueImport(ctx, g.retryOwner(key, r), sub, file)
}

func (g *Service) checkImport(ctx context.Context, key *auth.Principal, asked Import) (sub store.Submission, err error) {
	for _, name := range importer.TargetsOf(asked.ImportRequest) {
		if err := Target(key, name); err != nil {
			return sub, err
		}
	}
	s, err := restrictDelivery(g.Config, key, spec.Spec{
		Disk: asked.Disk, Context: Context(key, asked.Context), Metadata: asked.Metadata, Notify: asked.Notify,
		Priority: asked.Priority, Timeout: asked.Timeout, IdempotencyKey: asked.IdempotencyKey,
	})
	if err != nil {
		return sub, err
	}
	if s.Disk, err = files.ResolveDisk(g.Config, s.Disk); err != nil {
		return sub, err
	}
	if err := cmp.Or(g.Config.CheckNotify(s.Notify), g.Engine.CheckRunSettings(s)); err != nil {
		return sub, err
	}
	var export *store.Record
	if asked.Export != "" {
		if export, err = g.Store.Get(ctx, asked.Export); err != nil {
			return sub, err
		}
		if !Sees(key, export) {
			return sub, store.NotFound(asked.Export)
		}
	}
	job, err := g.Importer.Check(asked.ImportRequest, s.Context, export)
	return store.Submission{Spec: s, Upload: &store.Upload{State: job, Filename: subject.Line(asked.Filename, 255)}}, err
}

// enqueueImport stores the file before the record that names it. After a crash between
// the two, the sweep of orphans removes it.
func (g *Service) enqueueImport(ctx context.Context, owner *auth.Principal, sub store.Submission, file io.Reader) (r *store.Record, err error) {
	upload, sum := sub.Upload, sha256.New()
	sub.ID, upload.Nonce = store.NewID(), store.RandomToken(8)
	future := &store.Record{PendingExport: record.PendingExport{ID: sub.ID}, Origin: store.Origin{Nonce: upload.Nonce}}
	disk, err := files.OnDisk(g.Disks, sub.Spec.Disk)
	if err != nil {
		return nil, err
	}
	err = disk.In(files.UploadFolder(future)).Put(ctx, files.UploadName, func(w io.Writer) (err error) {
		upload.Bytes, err = io.CopyBuffer(io.MultiWriter(w, sum), io.LimitReader(file, g.Config.Limits.UploadBytes+1), make([]byte, 256<<10))
		return cmp.Or(err, UploadSize(g.Config, upload.Bytes))
	})
	stored := err == nil
	if stored {
		upload.SHA256 = hex.EncodeToString(sum.Sum(nil))
		r, err = g.Create(ctx, owner, sub)
	}
	// After an outage of Redis the record may be there after all, and need its file.
	if !stored || spec.Permanent(err) || err == nil && r.ID != sub.ID {
		clearing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		defer cancel()
		_ = disk.Remove(clearing, files.JobFolder(future)) // What stays is an orphan too.
	}
	return r, err
}
