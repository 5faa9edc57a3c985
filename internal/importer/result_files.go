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
	var files []ResultFile
	return files
}
