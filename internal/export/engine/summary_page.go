package engine

import (
	"cmp"
	"context"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
)

// page returns a page of the rows of inputs. Every page computes all groups anyway, so it skips the rows
// of earlier pages. Reading it sets the sample's Next and Groups, and its Count if that is asked for.
func (s *summary) page(inputs exporter.Source, r PageRequest, sample *Sample) exporter.Source {
	width := len(inputs.Columns())
	last := r.After.Duplicates + int64(r.Rows)
	return sourceFunc{inputs.Columns(), func(ctx context.Context, out *exporter.RowWriter) error {
		var groups int64
		err := exporter.Scan(ctx, inputs, func(batch *exporter.Batch) error {
			for row := range batch.Len() {
				if s.rolledUp(batch, row) == 0 {
					groups++
				}
				switch number := batch.Number(row); {
				case number > last:
					sample.Next = &postgres.PageCursor{Duplicates: last}
				case number > r.After.Duplicates:
					if err := cmp.Or(s.describeGroup(batch, row, sample), copyRow(batch, row, width, out)); err != nil {
						return err
					}
				}
			}
			return nil
		})
		if r.Count {
			sample.Count = &groups
		}
		return err
	}}
}

// describeGroup adds a row's entry to the sample's Groups.
func (s *summary) describeGroup(batch *exporter.Batch, row int, sample *Sample) error {
	rolledUp := s.rolledUp(batch, row)
	terms := s.By[:len(s.By)-rolledUp]
	values := make([]exporter.Value, len(terms))
	size := 0
	for i, term := range terms {
		values[i] = batch.Value(row, term.Index)
		size += inputBytes + maxJSONSize(values[i])
	}
	if err := s.sheet.env.Budget.Reserve(responseCopies*size, "the page"); err != nil {
		return err
	}
	sample.Groups = append(sample.Groups, GroupInfo{RolledUp: rolledUp, Filter: query.RowsOfGroup(terms, values)})
	return nil
}
