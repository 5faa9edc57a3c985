package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/db/catalog"
)

// Position is the place of a row in a plan's order: its value in each term, as
// the server sent it. It is nil before the first row.
type Position []Arg

// Range is a consecutive run of rows that one index scan can read.
type Range struct {
	conditions []string
	args       []Arg
}

// Ranges returns the rows after a position as runs that follow one another.
//
// One condition with OR would be shorter, but the server could not start an
// index scan from it. So neighbouring terms share a row comparison where their
// directions and NULLs allow, and everything else is a run of its own.
func (p *Plan) Ranges(after Position) []Range {
	if after == nil {
		return p.firstRanges()
	}
	args := slices.Concat(p.args, after)
	ties := p.tieConditions(after)
	var ranges []Range
	for last := len(p.Order) - 1; last >= 0; {
		first := last
		for first > 0 && sharesComparison(p.Order[first-1], p.Order[first]) && after[first-1].Value != nil {
			first--
		}
		add := func(condition string) {
			ranges = append(ranges, Range{conditions: append(slices.Clone(ties[:first]), condition), args: args})
		}
		switch term := p.Order[first]; {
		case after[first].Value != nil:
			add(p.afterPosition(p.Order[first:last+1], first))
			if !term.notNull && !term.NullsFirst {
				add(term.isNull(true))
			}
		case term.NullsFirst:
			add(term.isNull(false))
		}
		last = first - 1
	}
	return ranges
}

// sharesComparison reports whether two neighbouring terms can stand in one row comparison,
// which has a single operator name for all its terms.
func sharesComparison(first, second Term) bool {
	return second.notNull && first.Desc == second.Desc && first.typ.Operators == nil && second.typ.Operators == nil
}

// placeholder returns the bind parameter for a position's value in one term.
func (p *Plan) placeholder(term int) string { return "$" + strconv.Itoa(len(p.args)+term+1) }

// tieConditions returns, for each term, the condition that a row has the position's value.
func (p *Plan) tieConditions(at Position) []string {
	ties := make([]string, len(p.Order))
	for i, term := range p.Order {
		ties[i] = term.typ.Compare(term.sql, catalog.Equal, p.placeholder(i))
		if at[i].Value == nil {
			ties[i] = term.isNull(true)
		}
	}
	return ties
}

func (p *Plan) firstRanges() []Range {
	first := p.Order[0]
	if first.notNull || p.NoKeysetReason != "" {
		return []Range{{args: p.args}}
	}
	return []Range{
		{conditions: []string{first.isNull(first.NullsFirst)}, args: p.args},
		{conditions: []string{first.isNull(!first.NullsFirst)}, args: p.args},
	}
}

// afterPosition returns the condition that terms of one sort direction lie after the position.
func (p *Plan) afterPosition(terms []Term, offset int) string {
	comparison := catalog.Greater
	if terms[0].Desc {
		comparison = catalog.Less
	}
	if len(terms) == 1 {
		return terms[0].typ.Compare(terms[0].sql, comparison, p.placeholder(offset))
	}
	left := make([]string, len(terms))
	right := make([]string, len(terms))
	for i, term := range terms {
		left[i] = term.sql
		right[i] = p.placeholder(offset + i)
	}
	return "(" + strings.Join(left, ", ") + ") " + string(comparison) + " (" + strings.Join(right, ", ") + ")"
}

// Chunk returns the statement that reads the first rows of a range.
func (p *Plan) Chunk(r Range, rows int64) Statement {
	return Statement{SQL: p.selectFrom(r.conditions...) + p.orderBy(true) + limitClause(rows), Args: r.args}
}

// chooseKeyset looks for an index that serves the order, and returns the reason
// if there is none. Without one every chunk would sort the table again.
func (p *Plan) chooseKeyset(table *catalog.Table) string {
	if !p.Unique {
		return "no unique index over NOT NULL columns proves that the order has no ties"
	}
	for _, index := range table.Indexes {
		if backward, ok := indexServesOrder(index, p.Order); ok {
			for i := range p.Order {
				p.Order[i].indexNullsFirst = index.Columns[i].NullsFirst != backward
			}
			return ""
		}
	}
	return "no index serves the order"
}

// indexServesOrder reports whether a scan of the index, forward or backward, gives the order. The first
// term's NULLs are read as a separate range, so the index may have them at either end.
func indexServesOrder(index catalog.Index, order []Term) (backward, ok bool) {
	if len(index.Columns) < len(order) {
		return false, false
	}
	backward = index.Columns[0].Desc != order[0].Desc
	for i, term := range order {
		column := index.Columns[i]
		nullsAgree := i == 0 || term.notNull || (column.NullsFirst != backward) == term.NullsFirst
		if column.Name != term.column || (column.Desc != backward) != term.Desc || !nullsAgree || !term.typ.Comparable {
			return false, false
		}
	}
	return backward, true
}

// ChunkWithTies is Chunk plus any further rows that tie with its last row. The next chunk can then start
// after that position even if the row key has duplicates.
func (p *Plan) ChunkWithTies(r Range, rows int64) Statement {
	if p.Unique {
		return p.Chunk(r, rows)
	}
	return Statement{SQL: p.selectFrom(r.conditions...) + p.orderBy(true) + "\nFETCH FIRST " + strconv.FormatInt(rows, 10) + " ROWS WITH TIES", Args: r.args}
}
