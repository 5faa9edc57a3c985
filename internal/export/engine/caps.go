package engine

import (
	"io"

	"github.com/outflow/outflow/exporter/spec"
)

const narrowHint = "narrow it with a filter, a limit or fewer columns"

// capRows makes the query fail at the first row past its dataset's max_rows.
func (rows *sheetQuery) capRows() {
	if limit := rows.dataset.Config.MaxRows; limit > 0 {
		rows.reader.MaxRows = limit
		rows.reader.ErrTooMany = spec.Errorf(spec.CodeLimitExceeded, "the export has more than the %d rows that dataset %s allows (max_rows)", limit, rows.dataset.Name).
			WithHint(narrowHint)
	}
}

// capBytes wraps w so that it fails past the max_bytes of any of the export's datasets.
func (x *Export) capBytes(w io.Writer) io.Writer {
	for rows := range x.queries() {
		if limit := rows.dataset.Config.MaxBytes; limit > 0 {
			w = &cappedWriter{w: w, remaining: limit, errTooLarge: spec.Errorf(spec.CodeLimitExceeded,
				"the file has more than the %d bytes that dataset %s allows (max_bytes)", limit, rows.dataset.Name).WithHint(narrowHint)}
		}
	}
	return w
}

type cappedWriter struct {
	w           io.Writer
	remaining   int64
	errTooLarge error
}

func (c *cappedWriter) Write(p []byte) (int, error) {
	c.remaining -= int64(len(p))
	if c.remaining < 0 {
		return 0, c.errTooLarge
	}
	return c.w.Write(p)
}
