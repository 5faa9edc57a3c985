package importer

import (
	"context"
	"io"

	"github.com/outflow/outflow/internal/job/store"
)

// ResultFile is a file that a run offers beside its report.
type ResultFile struct {
	store.ImportFile
	// Write must be called before the run is committed or closed.
	Write func(context.Context, io.Writer) error
}

// Files returns the files that the run has beside its report.
func (r *Run) Files() []ResultFile {
	changes := store.ImportFile{Kind: store.ChangesFile, Extension: "csv", ContentType: "text/csv; charset=utf-8"}
	files := []ResultFile{{ImportFile: changes, Write: r.writeChanges}}
	if r.rejections.rows > 0 {
		files = append(files, r.rejectedFile())
	}
	return files
}
