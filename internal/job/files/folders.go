// Package files says where on a disk the files of an export or an import lie, and gives
// the errors of reading and writing them their codes.
package files

import (
	"fmt"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// The objects of an import: the first in Upload, the others in its report's folder.
const (
	UploadName        = "file"
	ReportName        = "report.csv"
	ReportPreviewName = "report.json"
)

// JobFolder returns the prefix of all that a record has on its disk.
func JobFolder(rec *store.Record) string { return storage.OwnPrefix + rec.Folder() + "/" }

// AttemptFolder returns the prefix of all that one attempt writes. Attempts can overlap, so
// each has its own, and the record names the file that counts.
func AttemptFolder(rec *store.Record, claim store.Claim) string {
	return fmt.Sprintf("%s%d-%s/", JobFolder(rec), claim.Number, claim.Token)
}

// SegmentsFolder returns the prefix of a resumable export's rows, which outlive an attempt.
func SegmentsFolder(rec *store.Record) string { return JobFolder(rec) + "rows/" }

// UploadFolder returns the prefix of an import's file.
func UploadFolder(rec *store.Record) string { return JobFolder(rec) + "upload/" }
