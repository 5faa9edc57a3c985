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
		line := lines.AvailableBuffer()
		for _, value := range row {
			if value == nil {
				line = append(line, CopyNull...)
			}
			line = append(AppendCopyText(line, value), '\t')
		}
		line[len(line)-1] = '\n'
		_, err := lines.Write(line)
		return err
	})
	if err != nil {
		return err
	}
	return lines.Flush()
}
