package store

import (
	"slices"
	"time"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/tasks/record"
)

// ImportFileKind says what a file beside an import's report holds. It is also the end of the file's route.
type ImportFileKind string

// The kinds of file that an import may have.
const (
	RejectedFile ImportFileKind = "rejected"
	ChangesFile  ImportFileKind = "changes"
)

// LinkPurpose returns what a link to a file of this kind is signed for.
func (k ImportFileKind) LinkPurpose() links.Purpose { return links.Purpose("/" + k) }

// ImportFile is a file that an import wrote beside its report.
type ImportFile struct {
	Kind ImportFileKind `json:"kind"`
	// Extension has no dot.
	Extension   string `json:"extension"`
	ContentType string `json:"content_type"`
}

// Name returns the file's name in the report's folder.
func (f ImportFile) Name() string { return string(f.Kind) + "." + f.Extension }

// File returns the import's file of one kind, if it has one.
func (s *ImportState) File(kind ImportFileKind) (ImportFile, bool) {
	i := slices.IndexFunc(s.Files, func(f ImportFile) bool { return f.Kind == kind })
	if i < 0 {
		return ImportFile{}, false
	}
	return s.Files[i], true
}

func addImportLinks(r *Record, public *record.PendingExport, signer links.Signer) {
	if r.ImportState.Report == "" || !r.KeepsFiles(time.Now()) {
		return
	}
	linkTo := func(kind ImportFileKind) string {
		if _, ok := r.ImportState.File(kind); !ok {
			return ""
		}
		return signer.URL(r.LinkSubject(), kind.LinkPurpose())
	}
	public.ReportURL = signer.URL(r.LinkSubject(), links.Report)
	public.RejectedURL = linkTo(RejectedFile)
	public.ChangesURL = linkTo(ChangesFile)
}
