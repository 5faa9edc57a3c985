// Package files says where on a disk a job's files are, and reads and writes them with
// coded errors.
package files

import (
	"fmt"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// The names of an import's files. The upload is in UploadFolder. The report, and the preview of
// its first lines, are in the folder of the attempt that wrote them.
const (
	UploadName        = "file"
	ReportName        = "report.csv"
	ReportPreviewName = "report.json"
	// AnsweredKeysName is beside the report of an import that has written back to a tracked export.
	AnsweredKeysName = "answered.keys"
)

// JobFolder returns the prefix of all of a job's files.
func JobFolder(rec *store.Record) string { return storage.OwnPrefix + rec.Folder() + "/" }

// AttemptFolder returns the prefix of the files that one attempt writes. Attempts can
// overlap, so each has its own folder, and the record names the file that is the result.
func AttemptFolder(rec *store.Record, claim store.Claim) string {
	return fmt.Sprintf("%s%d-%s/", JobFolder(rec), claim.Number, claim.Token)
}

// SegmentsFolder returns the prefix of a resumable export's saved rows, which outlive an attempt.
func SegmentsFolder(rec *store.Record) string { return JobFolder(rec) + "rows/" }

// UploadFolder returns the prefix of an import's uploaded file.
func UploadFolder(rec *store.Record) string { return JobFolder(rec) + "upload/" }

// SpecFolder returns the prefix of a job's archived spec, whose name is the job's nonce. The spec is
// needed for longer than the job's folder is kept. Its folder is named like that of a job with no
// record, so the cleanup of orphans, in any release, removes one that is left behind.
func SpecFolder(rec *store.Record) string { return storage.OwnPrefix + rec.ID + ".specjson/" }
