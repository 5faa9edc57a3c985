package importjob

import (
	"context"
	"io"

	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// storeFiles stores the files that go beside a run's report, and returns them for the record.
func storeFiles(ctx context.Context, folder files.Location, run *importer.Run) (stored []store.ImportFile, err error) {
	for _, file := range run.Files() {
		options := storage.WriteOptions{ContentType: file.ContentType}
		if err := folder.Write(ctx, file.Name(), options, func(w io.Writer) error { return file.Write(ctx, w) }); err != nil {
			return nil, err
		}
		stored = append(stored, file.ImportFile)
	}
	return stored, nil
}
