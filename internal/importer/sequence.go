package importer

import (
	"context"
	"fmt"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
)

// checkSequences warns of the ids in the file that their column's sequence has yet to give
// out, since the application's next inserts would collide with them. If the target says so,
// it moves the sequence past them, but only for an import that is going to commit.
func (l *load) checkSequences(ctx context.Context) error {
	for i, c := range l.columns {
		name := l.writing.Columns[c.Name].Sequence
		neverWritten := !l.adds() && (l.isKey(c.Name) || l.isOwnID(c.Column))
		if name == "" || !c.Type.ExportType.Kind.IsNumber() || l.isFixed(c.Name) || neverWritten {
			continue
		}
		sequence, err := l.run.Sequence(ctx, name)
		if err != nil {
			return err
		}
		if err := l.checkSequence(ctx, i, sequence); err != nil {
			return err
		}
	}
	return nil
}

// checkSequence is checkSequences for staged column i.
func (l *load) checkSequence(ctx context.Context, i int, sequence postgres.Sequence) error {
	if !sequence.Readable && !l.AdvanceSequence && l.counts.Inserted == 0 {
		// Nothing says where the sequence stands, and the import has added no id.
		return nil
	}
	ahead, err := l.idsAhead(ctx, i, sequence)
	if err != nil || ahead.count == 0 {
		return err
	}
	s, row := l.locate(ahead.first)
	column := s.column(l.columns[i].Name)
	if !l.AdvanceSequence {
		l.run.warn("sequence_behind", column, ahead.count, row)
		return nil
	}
	if !sequence.Movable {
		return spec.Errorf(spec.CodeQueryFailed, "the target %s has advance_sequence, and its role may not move the sequence %s", l.name, sequence.Name).
			WithHint("GRANT UPDATE ON SEQUENCE " + sequence.Name + " to the source's role")
	}
	l.run.warn("sequence_advanced", column, ahead.count, row)
	if l.run.job.DryRun {
		return nil
	}
	return l.run.Advance(ctx, sequence, ahead.furthest)
}

// aheadOfSequence describes the loaded rows whose ids a sequence has yet to give out.
type aheadOfSequence struct {
	// first is the n of the first such row.
	count, first int64
	// furthest is the id that the sequence would reach last.
	furthest string
}

func (l *load) idsAhead(ctx context.Context, i int, sequence postgres.Sequence) (ahead aheadOfSequence, err error) {
	low := sequence.Next
	high := sequence.Last
	furthest := "max"
	if sequence.Increment < 0 {
		low, high = high, low
		furthest = "min"
	}
	sql := fmt.Sprintf("SELECT count(*), min(s.n), %s(%s) FROM %s s WHERE %s AND %[2]s BETWEEN %[5]d AND %d", furthest, l.cell(i), l.staged, live, low, high)
	err = l.query(ctx, sql, func(row [][]byte) error {
		ahead = aheadOfSequence{count: number(row[0]), first: number(row[1]), furthest: string(row[2])}
		return nil
	})
	return ahead, err
}
