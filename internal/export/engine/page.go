package engine

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/memory"
)

// PageRequest asks for some of an export's rows, for a screen.
type PageRequest struct {
	Rows int
	// After is where the previous page ended.
	After postgres.PageCursor
	// Count and Sums ask for totals over all rows, not just the page's.
	Count bool
	Sums  []string
}

// Sample is one page of rows as JSON objects, with the values that a JSON file would have. The OpenAPI
// description uses this name.
type Sample struct {
	Columns []ColumnInfo `json:"columns"`
	// Data is a list of objects, by label.
	Data  spec.Value            `json:"data"`
	Count *int64                `json:"count,omitempty"`
	Sums  map[string]spec.Value `json:"sums,omitempty"`
	// Groups describes each row of a summary, in the order of Data.
	Groups []GroupInfo `json:"groups,omitempty"`
	// Next is nil on the last page.
	Next *postgres.PageCursor `json:"-"`
}

// ColumnInfo describes a column of a Sample.
type ColumnInfo struct {
	Label string `json:"label"`
	Type  string `json:"type"`
	// Role is "group", "measure", "total" or "row_type" in a summary.
	Role string `json:"role,omitempty"`
	// Measure is the label of the measure that the column shows.
	Measure string `json:"measure,omitempty"`
	// Filter selects the dataset's rows that have the value of a pivot's column.
	Filter *spec.Filter `json:"filter,omitempty"`
}

// GroupInfo describes a row of a summary.
type GroupInfo struct {
	// RolledUp is how many of the last `by` terms the row totals over. It is 0 for a group.
	RolledUp int `json:"rolled_up"`
	// Filter selects the dataset's rows that are in the group, among those that the spec selects.
	// The grand total has none, and neither has a group whose value the config allows no filter on.
	Filter *spec.Filter `json:"filter,omitempty"`
}

// Page reads a page and its totals from one snapshot.
func (x *Export) Page(ctx context.Context, r PageRequest) (page Sample, err error) {
	t := x.sheets[0]
	if limit := t.env.Limits.PageRows; r.Rows > limit {
		return page, spec.Errorf(spec.CodeLimitExceeded, "a page of %d rows is over the limit of %d (limits.page_rows)", r.Rows, limit).At("limit")
	}
	totals, err := t.planTotals(ctx, r)
	if err != nil {
		return page, err
	}
	err = x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		if err := t.planPageColumns(ctx, snapshot); err != nil {
			return err
		}
		page.Columns = t.describeColumns()
		job := exporter.Job{Source: t.page(snapshot, r, &page), Format: format.JSON(), Options: spec.Options{"pretty_print": spec.Bool(false)}}
		if option := "big_numbers_as_strings"; x.Spec.Options[option] != nil {
			job.Options[option] = x.Spec.Options[option]
		}
		data := pageBuffer{budget: x.budget()}
		if err := job.Write(ctx, &data); err != nil {
			return err
		}
		page.Data = slices.Concat(data.pieces...)
		if totals == nil {
			return nil
		}
		return exporter.Scan(ctx, planSource(postgres.Reader{Plan: totals}, snapshot), func(batch *exporter.Batch) error {
			page.setTotals(r, batch)
			return nil
		})
	})
	if err == nil && page.Next != nil {
		err = x.reservePosition(page.Next.Position)
	}
	return page, err
}

// planPageColumns gives the sheet the columns of a data format, whichever format its spec names.
func (sh *sheet) planPageColumns(ctx context.Context, snapshot *postgres.Snapshot) error {
	if sh.summary != nil {
		sh.report = false
		if err := sh.summary.planFinalColumns(ctx, snapshot); err != nil {
			return err
		}
	}
	sh.columns = slices.DeleteFunc(sh.columns, func(c *column) bool { return c.Style.LinksPrevious })
	return nil
}

func (sh *sheet) describeColumns() (columns []ColumnInfo) {
	for _, c := range sh.columns {
		info := c.inSummary
		info.Label = c.Name
		info.Type = c.Kind.String()
		columns = append(columns, info)
	}
	return columns
}

// pageBuffer holds a page within the budget. Templates and functions can make a row far larger than it is
// in the database. It keeps each write apart, because growing one buffer would leave much garbage.
type pageBuffer struct {
	budget *memory.Budget
	pieces [][]byte
}

func (b *pageBuffer) Write(p []byte) (int, error) {
	if err := b.budget.Reserve(responseCopies*len(p), "the page"); err != nil {
		return 0, err
	}
	b.pieces = append(b.pieces, bytes.Clone(p))
	return len(p), nil
}

// page returns the rows of a page. Reading them sets page.Next.
func (sh *sheet) page(snapshot *postgres.Snapshot, r PageRequest, page *Sample) exporter.Source {
	if sh.query == nil {
		return sh.withColumns(pageBySkipping(sh.nonDatabaseRows, r, page))
	}
	rows := planSource(sh.query.reader, snapshot)
	if sh.summary != nil {
		return sh.withColumns(sh.summary.page(sh.summary.arrange(rows), r, page))
	}
	rows.read = func(ctx context.Context, out *exporter.RowWriter) (err error) {
		page.Next, err = sh.query.reader.Page(ctx, snapshot, r.After, int64(r.Rows), out)
		return err
	}
	return sh.withColumns(rows)
}

// pageBySkipping pages rows that have no order to seek in, by skipping the rows of earlier pages.
func pageBySkipping(source exporter.Source, r PageRequest, page *Sample) exporter.Source {
	more := errors.New("more rows follow")
	last := r.After.Duplicates + int64(r.Rows)
	return sourceFunc{source.Columns(), func(ctx context.Context, out *exporter.RowWriter) error {
		if err := rowRange(source, r.After.Duplicates, last, more).Read(ctx, out); !errors.Is(err, more) {
			return err
		}
		page.Next = &postgres.PageCursor{Duplicates: last}
		return nil
	}}
}

func (sh *sheet) planTotals(ctx context.Context, r PageRequest) (*query.Plan, error) {
	if (!r.Count || sh.summary != nil) && r.Sums == nil {
		return nil, nil
	}
	if limit := sh.env.Limits.Columns; len(r.Sums) > limit {
		return nil, spec.Errorf(spec.CodeLimitExceeded, "there are more sums than the limit of %d (limits.columns)", limit)
	}
	return sh.planAnother(ctx, func(b *query.Builder) (*query.Plan, error) { return b.Totals(r.Sums) })
}

// builder starts another query over the sheet's rows.
func (sh *sheet) builder() (*query.Builder, error) {
	if sh.query == nil {
		return nil, spec.Errorf(spec.CodeInvalidSpec, "%s is not in a database, so it has no counts, sums or distinct values", sh.name)
	}
	rows := sh.spec
	if sh.summary != nil {
		// The sort names the summary's labels.
		rows.Sort = nil
	}
	return query.New(sh.query.dataset, rows, sh.env)
}

func (s *Sample) setTotals(r PageRequest, row *exporter.Batch) {
	// The page of a summary has counted its groups.
	if r.Count && s.Count == nil {
		s.Count = new(row.Value(0, 0).Int())
	}
	s.Sums = map[string]spec.Value{}
	for i, path := range r.Sums {
		s.Sums[path] = row.Value(0, i+1).AppendJSON(nil)
	}
}

// Distinct returns the first values that a field has among the export's rows, in
// order, and whether there are more.
func (x *Export) Distinct(ctx context.Context, field string, count int) (values []spec.Value, more bool, err error) {
	if limit := x.sheets[0].env.Limits.PageRows; count > limit {
		return nil, false, spec.Errorf(spec.CodeLimitExceeded, "%d values are over the limit of %d (limits.page_rows)", count, limit).At("limit")
	}
	plan, err := x.sheets[0].planAnother(ctx, func(b *query.Builder) (*query.Plan, error) { return b.Distinct(field, int64(count)+1) })
	if err != nil {
		return nil, false, err
	}
	values = []spec.Value{}
	err = x.inSnapshot(ctx, func(snapshot *postgres.Snapshot) error {
		return exporter.Scan(ctx, planSource(postgres.Reader{Plan: plan}, snapshot), func(batch *exporter.Batch) error {
			for row := range batch.Len() {
				v := batch.Value(row, 0)
				if err := x.budget().Reserve(responseCopies*maxJSONSize(v), "the list of values"); err != nil {
					return err
				}
				values = append(values, v.AppendJSON(nil))
			}
			return nil
		})
	})
	return values[:min(len(values), count)], len(values) > count, err
}

// maxJSONSize bounds the size of a value's bytes as JSON, in which a control character takes six.
func maxJSONSize(v exporter.Value) int {
	size := 2 * len(v.Bytes())
	for _, c := range v.Bytes() {
		if c < ' ' {
			size += 4
		}
	}
	return size
}
