package query

import (
	"slices"
	"strconv"
	"strings"
)

// These columns tell a total from a group whose terms are NULL.
const (
	// rolledUpColumn counts the last `by` terms that a row totals over.
	rolledUpColumn = "rolled_up"
	// allCellsColumn is 1 in a row that covers all values of the pivot, and else 0.
	allCellsColumn = "all_cells"
)

// grouping says which groups and totals are computed.
type grouping struct {
	by     []*groupTerm
	pivot  *groupTerm
	totals string
}

// terms returns the `by` terms, followed by the pivot.
func (g grouping) terms() []*groupTerm {
	if g.pivot == nil {
		return g.by
	}
	return append(slices.Clone(g.by), g.pivot)
}

func (g grouping) hasBucket() bool {
	return slices.ContainsFunc(g.terms(), func(t *groupTerm) bool { return t.Bucket != "" })
}

// rollsUp reports whether the result has rows for totals beside those for groups.
func (g grouping) rollsUp() bool { return g.totals != "" && len(g.by) > 0 }

// hasRowForNoInput reports whether one row covers all input rows, and so exists even if there are none.
func (g grouping) hasRowForNoInput() bool { return g.rollsUp() || len(g.by) == 0 }

// levels returns the values that rolledUpColumn takes.
func (g grouping) levels() []int {
	levels := []int{0}
	for level := 1; level <= len(g.by); level++ {
		if g.totals == allTotals || g.totals == grandTotal && level == len(g.by) {
			levels = append(levels, level)
		}
	}
	return levels
}

// flags returns those of rolledUpColumn and allCellsColumn that the rows need.
func (g grouping) flags() (names []string) {
	if g.rollsUp() {
		names = append(names, rolledUpColumn)
	}
	if g.pivot != nil {
		names = append(names, allCellsColumn)
	}
	return names
}

// columns returns the names of the columns that identify a row: its flags and its terms.
func (g grouping) columns() []string { return append(g.flags(), termNames(g.terms())...) }

func termNames(terms []*groupTerm) []string {
	names := make([]string, len(terms))
	for i, term := range terms {
		names[i] = term.name
	}
	return names
}

// onlyGroups returns the conditions that leave one row for each group.
func (g grouping) onlyGroups() (conditions []string) {
	if g.rollsUp() {
		conditions = append(conditions, rolledUpColumn+" = 0")
	}
	if g.pivot != nil {
		conditions = append(conditions, allCellsColumn+" = 1")
	}
	return conditions
}

// groupingSets returns the select list for columns, and a GROUP BY clause that computes every level.
func (g grouping) groupingSets() (list []string, clause string) {
	by := termNames(g.by)
	groupBy := by
	if g.rollsUp() {
		var sets, rolledUp []string
		for _, level := range g.levels() {
			sets = append(sets, "("+strings.Join(by[:len(by)-level], ", ")+")")
		}
		for _, name := range by {
			rolledUp = append(rolledUp, "GROUPING("+name+")")
		}
		groupBy = []string{"GROUPING SETS (" + strings.Join(sets, ", ") + ")"}
		list = append(list, strings.Join(rolledUp, " + ")+" AS "+rolledUpColumn)
	}
	if g.pivot != nil {
		groupBy = append(groupBy, "ROLLUP ("+g.pivot.name+")")
		list = append(list, "GROUPING("+g.pivot.name+") AS "+allCellsColumn)
	}
	return append(list, termNames(g.terms())...), groupByClause(groupBy)
}

// copyToLevels returns the joins that copy each row to every level, and the select list for columns, in
// which the terms that a level totals over are NULL.
func (g grouping) copyToLevels() (list []string, joins string) {
	list = g.flags()
	for i, term := range g.by {
		if g.rollsUp() {
			list = append(list, "CASE WHEN "+rolledUpColumn+" < "+strconv.Itoa(len(g.by)-i)+" THEN "+term.name+" END AS "+term.name)
		} else {
			list = append(list, term.name)
		}
	}
	if g.rollsUp() {
		var rows []string
		for _, level := range g.levels() {
			rows = append(rows, "("+strconv.Itoa(level)+")")
		}
		joins += "\nCROSS JOIN (VALUES " + strings.Join(rows, ", ") + ") levels (" + rolledUpColumn + ")"
	}
	if g.pivot != nil {
		list = append(list, "CASE WHEN "+allCellsColumn+" = 0 THEN "+g.pivot.name+" END AS "+g.pivot.name)
		joins += "\nCROSS JOIN (VALUES (0), (1)) widths (" + allCellsColumn + ")"
	}
	return list, joins
}

// selectEmptyTotal returns a SELECT of the row that covers all input rows, with no values.
func (g grouping) selectEmptyTotal(measures []*measure) string {
	var list []string
	if g.rollsUp() {
		list = append(list, strconv.Itoa(len(g.by)))
	}
	if g.pivot != nil {
		list = append(list, "1")
	}
	return selectList(append(list, slices.Repeat([]string{"NULL"}, len(g.terms())+len(measures))...))
}
