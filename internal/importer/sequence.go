package importer

import (
	"context"
	"fmt"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
)

// checkSequences warns of the ids in the file that their column's sequence has yet to give
// out, since the application's next inserts would collide with them. If the target has
// advance_sequence, it moves the sequence past them, except in a dry run.
func (r appliedRows) checkSequences(ctx context.Context, dryRun bool) error {
	for i, c := range r.columns {
		name := r.writeInfo.Columns[c.Name].Sequence
		neverWritten := !r.insertsNewRows() && (r.isKey(c.Name) || r.isGeneratedID(c.Column))
		if name == "" || !c.Type.ExportType.Kind.IsNumber() || r.isFixedByScope(c.Name) || neverWritten {
			continue
		}
		sequence, err := r.tx.Sequence(ctx, name)
		if err != nil {
			return err
		}
		if err := r.checkSequence(ctx, i, sequence, dryRun); err != nil {
			return err
		}
	}
	return nil
}

// checkSequence is checkSequences for staged column i.
func (r appliedRows) checkSequence(ctx context.Context, i int, sequence postgres.Sequence, dryRun bool) error {
	if !sequence.Readable && !r.AdvanceSequence && r.outcome.counts.Inserted == 0 {
		// The sequence's position is unknown, and the import has added no id.
		return nil
	}
	ahead, err := r.findIDsAhead(ctx, i, sequence)
	if err != nil || ahead.count == 0 {
		return err
	}
	s, row := r.locate(ahead.firstRow)
	column := s.qualify(r.columns[i].Name)
	if !r.AdvanceSequence {
		r.warnings.add("sequence_behind", column, ahead.count, row)
		return nil
	}
	if !sequence.Movable {
		return spec.Errorf(spec.CodeQueryFailed, "the target %s has advance_sequence, and its role may not move the sequence %s", r.name, sequence.Name).
			WithHint("GRANT UPDATE ON SEQUENCE " + sequence.Name + " to the source's role")
	}
	r.warnings.add("sequence_advanced", column, ahead.count, row)
	if dryRun {
		return nil
	}
	return r.tx.Advance(ctx, sequence, ahead.furthestID)
}

// idsAheadOfSequence describes the applied rows whose ids a sequence has yet to give out.
type idsAheadOfSequence struct {
	count, firstRow int64
	// furthestID is the id that the sequence would reach last.
	furthestID string
}

func (r appliedRows) findIDsAhead(ctx context.Context, i int, sequence postgres.Sequence) (ahead idsAheadOfSequence, err error) {
	low, high := sequence.Next, sequence.Last
	furthest := "max"
	if sequence.Increment < 0 {
		low, high = high, low
		furthest = "min"
	}
	id := r.sql.stagedValue(i)
	sql := fmt.Sprintf("SELECT count(*), min(s.n), %s(%s) FROM %s WHERE %s AND %s BETWEEN %d AND %d", furthest, id, r.sql.fromStaging, isPending, id, low, high)
	err = r.query(ctx, sql, func(row [][]byte) error {
		ahead = idsAheadOfSequence{count: parseBigint(row[0]), firstRow: parseBigint(row[1]), furthestID: string(row[2])}
		return nil
	})
	return ahead, err
}
