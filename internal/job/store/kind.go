package store

import (
	"cmp"
	"strings"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/tasks/record"
)

// Kind is the type of work that a job does. A new kind is given as Submission.Kind when its job is
// created. It needs a case in rules only if the defaults there do not suit it.
type Kind string

// The kinds of job.
const (
	KindExport Kind = "export"
	KindImport Kind = "import"
)

// JobKind returns the job's kind. The records of exports and imports do not store it, and are
// told apart by their state.
func (r *Record) JobKind() Kind {
	if r.ImportState != nil {
		return KindImport
	}
	return cmp.Or(r.StoredKind, KindExport)
}

// KindName returns JobKind as a string, for messages.
func (r *Record) KindName() string { return string(r.JobKind()) }

// kindRules holds everything that the store does differently for one kind of job.
type kindRules struct {
	// listKey is the Redis key of the list of all jobs of the kind.
	listKey string
	// reusable is true when an equal request may be answered with an existing job.
	reusable bool
	// hasUpload is true when the job's input is a file that is stored in its folder. The
	// record's Bytes is then the size of that file, and not the progress of an attempt.
	hasUpload bool
	// needsFolder reports whether the record refers to a file in an attempt's folder.
	needsFolder func(r *Record, folder string) bool
	// addResultLink adds the signed link to the job's result, if the job has one now.
	addResultLink func(r *Record, public *record.PendingExport, signer links.Signer)
}

// rules returns the rules of a kind. The empty kind stands for KindExport.
func (k Kind) rules() kindRules {
	switch k {
	case KindImport:
		return kindRules{listKey: KeyPrefix + "imports", hasUpload: true, needsFolder: holdsReport, addResultLink: addImportLinks}
	case KindExport, "":
		return kindRules{listKey: KeyPrefix + "exports", reusable: true, needsFolder: holdsExportFile, addResultLink: addDownloadLink}
	default:
		return kindRules{listKey: KeyPrefix + "jobs:" + string(k), needsFolder: holdsExportFile, addResultLink: addDownloadLink}
	}
}

// HasUpload reports whether the job's input is a file that is stored in its folder.
func (r *Record) HasUpload() bool { return r.JobKind().rules().hasUpload }

// NeedsFolder reports whether the record refers to a file in an attempt's folder.
func (r *Record) NeedsFolder(folder string) bool { return r.JobKind().rules().needsFolder(r, folder) }

// LinkSubject returns what the job's links are signed for.
func (r *Record) LinkSubject() links.Subject {
	return links.Subject{Kind: r.KindName(), ID: r.ID, Nonce: r.Nonce}
}

func holdsExportFile(r *Record, folder string) bool { return strings.HasPrefix(r.ObjectKey, folder) }

func addDownloadLink(r *Record, public *record.PendingExport, signer links.Signer) {
	if r.Status == record.Completed {
		public.DownloadURL = signer.URL(r.LinkSubject(), links.Download)
	}
}

func holdsReport(r *Record, folder string) bool {
	return r.ImportState.Report == folder || r.Committing() && r.ImportState.Commit.Report == folder
}
