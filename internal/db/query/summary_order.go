package query

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// These are the columns behind a Summary's RolledUpOutput and PivotOutput.
const (
	rolledUpOutput = "level"
	pivotOutput    = "cell"
)

// arrangement is the last stage of a summary's query.
type arrangement struct {
	// sql selects the rows, and having and order apply to its columns.
	sql    string
	having []string
	order  []Term
}

// arranger builds an arrangement.
type arranger struct {
	*summaryBuilder
	// values holds the SQL of each measure's final value.
	values map[*measure]string
	// windows holds the further columns that `having` and the order need, which are named w1, w2 and so on.
	windows []string
}

// arrange adds ratios to the rows of cells, and plans `having` and the order.
func (s *summaryBuilder) arrange(cells string) (result arrangement, err error) {
	a := &arranger{summaryBuilder: s, values: map[*measure]string{}}
	list := s.columns()
	for _, m := range s.measures {
		a.values[m], err = s.finalValue(m, nil)
		if err != nil {
			return result, err
		}
		list = append(list, a.values[m]+" AS "+m.name)
	}
	if result.having, err = a.having(); err != nil {
		return result, err
	}
	if result.order, err = a.order(); err != nil {
		return result, err
	}
	windows, _ := nameColumns(a.windows, "w", "")
	result.sql = selectList(slices.Concat(list, windows, a.positionColumns())) + "\nFROM " + subselect(cells, "cells")
	return result, nil
}

// positionColumns returns the select list for rolledUpOutput and pivotOutput, if the result needs them.
func (a *arranger) positionColumns() []string {
	if a.totals == "" && a.pivot == nil {
		return nil
	}
	level := "0"
	if a.rollsUp() {
		level = rolledUpColumn
	}
	cell := "0"
	if a.pivot != nil {
		// Postgres numbers the values, because only it knows which of them are equal.
		cell = "CASE WHEN " + allCellsColumn + " = 0 THEN dense_rank() OVER (ORDER BY " + allCellsColumn + ", " + a.pivot.name + ") ELSE 0 END"
	}
	return []string{cast(level, bigintType) + " AS " + rolledUpOutput, cast(cell, bigintType) + " AS " + pivotOutput}
}

// isAbove returns SQL that is true for a total over the `by` term with this index.
func (a *arranger) isAbove(term int) string {
	return "(" + rolledUpColumn + " >= " + strconv.Itoa(len(a.by)-term) + ")"
}

// valueOfGroup returns a measure's value for the group of a row's first `by` terms, as many as depth says.
// In a pivot that is the value for all of the group's cells together.
func (a *arranger) valueOfGroup(m *measure, depth int) expr {
	value := m.reference()
	if a.pivot == nil && depth == len(a.by) {
		return value
	}
	partition := termNames(a.by[:depth])
	if a.rollsUp() {
		partition = append(partition, a.isAbove(depth-1))
	}
	window := orderClause(a.flags(), " DESC")
	if len(partition) > 0 {
		window = "PARTITION BY " + strings.Join(partition, ", ") + window
	}
	sql := "first_value(" + a.values[m] + ") OVER (" + window + ")"
	if !slices.Contains(a.windows, sql) {
		a.windows = append(a.windows, sql)
	}
	value.sql = numbered("w", slices.Index(a.windows, sql))
	return value
}

// having returns the condition that hides groups. It hides no total.
func (a *arranger) having() ([]string, error) {
	if a.request.Having == nil {
		return nil, nil
	}
	rules := buildRules{measure: func(label, place string) (expr, error) {
		m, err := a.findMeasure(label, place)
		if err != nil {
			return expr{}, err
		}
		return a.valueOfGroup(m, len(a.by)), nil
	}}
	c, err := a.filter(a.root, a.request.Having, rules, "summary.having")
	switch {
	case a.rollsUp():
		c = or(condition{sql: rolledUpColumn + " > 0"}, c)
	case a.totals != "":
		c = always
	}
	return []string{c.sql}, err
}

// sortTerm is a term of the spec's sort.
type sortTerm struct {
	spec.Sort
	// column indexes the `by` terms, followed by the measures.
	column int
}

func (a *arranger) resolveSort() ([]sortTerm, error) {
	if err := a.checkSortTerms(a.spec.Sort); err != nil {
		return nil, err
	}
	var terms []sortTerm
	for i, sort := range a.spec.Sort {
		place := strict.IndexPath("sort", i)
		if sort.Filter != nil {
			return nil, invalid(place, "a summary is sorted by labels, which take no filter").WithHint("add a measure with that filter, and name its label")
		}
		column, err := findLabel(a.allLabels(), writtenLabel(sort.Aggregate, sort.Field), "label", place)
		if err := cmp.Or(err, checkNulls(sort, place)); err != nil {
			return nil, err
		}
		terms = append(terms, sortTerm{sort, column})
	}
	return terms, nil
}

// order puts each total after the groups that it covers. With subtotals the groups must stay together, so
// the sort orders the values of the first term by their subtotals, and then each further term within those.
func (a *arranger) order() ([]Term, error) {
	sorts, err := a.resolveSort()
	if err != nil {
		return nil, err
	}
	var order []Term
	if a.totals == allTotals {
		for i := range a.by {
			order = append(order, a.orderOfTerms(sorts, i, i+1)...)
		}
	} else {
		order = a.orderOfTerms(sorts, 0, len(a.by))
	}
	if a.pivot != nil {
		order = append(order, Term{expr: expr{sql: allCellsColumn, notNull: true}})
	}
	return order, nil
}

// orderOfTerms orders the groups that the `by` terms in a range form, among rows that agree in the terms before.
func (a *arranger) orderOfTerms(sorts []sortTerm, first, end int) (order []Term) {
	if a.rollsUp() {
		order = append(order, Term{expr: expr{sql: a.isAbove(first), notNull: true}})
	}
	for _, sort := range sorts {
		term := Term{Desc: sort.Desc, NullsFirst: sort.Nulls == "first"}
		switch {
		case sort.column >= len(a.by):
			term.expr = a.valueOfGroup(a.measures[sort.column-len(a.by)], end)
		case sort.column >= first && sort.column < end:
			term.expr = a.by[sort.column].reference()
		default:
			continue
		}
		order = append(order, term)
	}
	for _, by := range a.by[first:end] {
		order = append(order, Term{expr: by.reference()})
	}
	return order
}
