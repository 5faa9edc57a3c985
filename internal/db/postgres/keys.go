package postgres

import (
	"bufio"
	"context"
	"io"

	"github.com/outflow/outflow/internal/db/query"
)

// WriteKeys writes each row of a plan's SelectKeys or SelectFingerprints as a line of COPY's text form.
func (s *Snapshot) WriteKeys(ctx context.Context, plan *query.Plan, statement query.Statement, w io.Writer) error {
	if err := s.setZone(ctx, plan.Location); err != nil {
		return err
	}
	lines := bufio.NewWriterSize(w, 64<<10)
	err := s.queryPlan(ctx, plan, statement, nil, func(row [][]byte) error {
		_, err := lines.Write(AppendCopyLine(lines.AvailableBuffer(), row))
		return err
	})
	if err != nil {
		return err
	}
	return lines.Flush()
}

// AppendCopyLine appends a row of at least one value as a line of COPY's text form. A nil value is NULL.
func AppendCopyLine(dst []byte, row [][]byte) []byte {
	for _, value := range row {
		if value == nil {
			dst = append(dst, CopyNull...)
		}
		dst = append(AppendCopyText(dst, value), '\t')
	}
	dst[len(dst)-1] = '\n'
	return dst
}
