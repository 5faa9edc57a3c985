package engine

import (
	"io"

	"github.com/outflow/outflow/exporter/spec"
)

const narrowIt = "narrow it with a filter, a limit or fewer columns"

// capRows has a sheet fail at the first row past its dataset's cap.
func (rows *databaseRows) capRows() {
	if most := rows.dataset.Config.MaxRows; most > 0 {
		rows.reader.MaxRows = most
		rows.reader.ErrTooMany = spec.Errorf(spec.CodeLimitExceeded, "the export has more than the %d rows that dataset %s allows (max_rows)", most, rows.dataset.Name).
			WithHint(narrowIt)
	}
}

// capBytes returns w under the cap of each of the export's datasets.
func (x *Export) capBytes(w io.Writer) io.Writer {
	for rows := range x.queries() {
		if most := rows.dataset.Config.MaxBytes; most > 0 {
			w = &cappedWriter{w: w, left: most, tooMuch: spec.Errorf(spec.CodeLimitExceeded,
				"the file has more than the %d bytes that dataset %s allows (max_bytes)", most, rows.dataset.Name).WithHint(narrowIt)}
		}
	}
	return w
}

type cappedWriter struct {
	w       io.Writer
	left    int64
	tooMuch error
}

func (c *cappedWriter) Write(p []byte) (int, error) {
	c.left -= int64(len(p))
	if c.left < 0 {
		return 0, c.tooMuch
	}
	return c.w.Write(p)
}
