package files

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"path"

	"github.com/outflow/outflow/internal/codec/report"
)

// excerptName is the file that holds a small export's rows for inline mail. It is in the folder of
// the export's file, and is removed with it.
const excerptName = "excerpt.json"

// maxExcerptFileBytes is more than an excerpt takes even if JSON escapes all of its text.
const maxExcerptFileBytes = 8 << 20

// Beside returns the folder of the same disk that holds an object.
func (l Location) Beside(objectKey string) Location { return l.In(path.Dir(objectKey) + "/") }

// PutExcerpt stores an excerpt in the folder.
func (l Location) PutExcerpt(ctx context.Context, excerpt *report.Excerpt) error {
	return l.Put(ctx, excerptName, func(w io.Writer) error { return json.NewEncoder(w).Encode(excerpt) })
}

// GetExcerpt returns the folder's excerpt, or nil if it has none or that is damaged.
func (l Location) GetExcerpt(ctx context.Context) (*report.Excerpt, error) {
	file, err := l.Get(ctx, excerptName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxExcerptFileBytes))
	if err != nil {
		return nil, err
	}
	var excerpt *report.Excerpt
	if json.Unmarshal(data, &excerpt) != nil {
		excerpt = nil
	}
	return excerpt, nil
}
