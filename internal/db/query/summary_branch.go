package query

import (
	"slices"

	"github.com/outflow/outflow/exporter/spec"
)

// maxBranches limits the tables that one summary measures, since each reads the dataset's rows again.
const maxBranches = 16

// branch is a SELECT that groups the rows of one table: the dataset's own, or a related one.
type branch struct {
	grouping
	// steps lead to the table, and measures are those that it holds the fields of.
	steps    []step
	measures []*measure
	// repeatsRows is true when the joins can put one of the table's rows into a group several times, and
	// a measure would be wrong for that.
	repeatsRows bool
	// rows selects the terms and the measures' arguments from the joined tables. If rows can be repeated,
	// it also selects the columns that identify them, which identity names.
	rows     string
	identity []string
}

// branches builds one branch for each table that holds measures. The first has a row for every group.
func (s *summaryBuilder) branches(g grouping, measures []*measure) ([]*branch, error) {
	var all []*branch
	for _, m := range measures {
		i := slices.IndexFunc(all, func(other *branch) bool { return pathOf(other.steps) == pathOf(m.found.steps) })
		if i < 0 {
			i = len(all)
			all = append(all, &branch{grouping: g, steps: m.found.steps})
		}
		all[i].measures = append(all[i].measures, m)
	}
	if len(all) > maxBranches {
		return nil, spec.Errorf(spec.CodeLimitExceeded, "the measures are in %d tables, which is over the limit of %d", len(all), maxBranches).
			At("summary.measures")
	}
	if all == nil {
		all = []*branch{{grouping: g}}
	}
	slices.SortStableFunc(all, func(x, y *branch) int { return len(x.steps) - len(y.steps) })
	for i, br := range all {
		if err := s.joinBranch(br, i == 0); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// joinBranch sets a branch's rows. Unless it keeps all groups, it leaves out the dataset's rows that lead
// to no row of its table, which lets the server use inner joins.
func (s *summaryBuilder) joinBranch(br *branch, keepsAllGroups bool) error {
	shape := newJoinShape(s.dataset, br.steps, br.terms())
	br.repeatsRows = shape.repeatsRows() && slices.ContainsFunc(br.measures, func(m *measure) bool { return !m.ignoresRepeats() })
	tables, err := s.newBranchTables(shape, br.repeatsRows)
	if err != nil {
		return err
	}
	measured, err := tables.follow(br.steps)
	if err != nil {
		return err
	}
	var list []string
	for _, term := range br.terms() {
		at, err := tables.follow(term.found.steps)
		if err != nil {
			return err
		}
		value, err := s.termValue(term, at)
		if err != nil {
			return err
		}
		list = append(list, value.sql+" AS "+term.name)
	}
	exists := shape.rowExists(measured)
	for i, m := range br.measures {
		if err := s.planArgument(m, measured, exists); err != nil {
			return err
		}
		// Postgres shares the work of aggregates over one column, such as a sum and an average.
		m.input = m.name
		if same := slices.IndexFunc(br.measures[:i], func(other *measure) bool { return other.argument.sql == m.argument.sql }); same >= 0 {
			m.input = br.measures[same].input
			continue
		}
		list = append(list, m.argument.sql+" AS "+m.input)
	}
	if br.repeatsRows {
		for i, column := range identityColumns(measured.dataset.Table) {
			br.identity = append(br.identity, numbered("id", i))
			list = append(list, measured.column(column)+" AS "+br.identity[i])
		}
	}
	top := s.root.level
	if !keepsAllGroups && exists != always {
		top.where = append(top.where, exists.sql)
	}
	br.rows = selectList(list) + "\nFROM " + top.from + whereClause("\n", top.where)
	if br.hidesTerms() {
		br.rows += "\nOFFSET 0"
	}
	return nil
}

// hidesTerms reports whether the server's planner must not see where the terms come from.
//
// It expects as many values of a bucket or a JSON path as the whole column has, and would sort all rows
// on one core instead of hashing them on several. And before Postgres 18, it merges two terms of grouping
// sets that are one column under two names.
func (br *branch) hidesTerms() bool {
	isDerived := func(t *groupTerm) bool { return t.Bucket != "" || t.value.inJSON }
	return slices.ContainsFunc(br.terms(), isDerived) || br.flags() != nil && !br.combines()
}

// combines reports whether the totals of all measures follow from a few numbers for each group.
func (br *branch) combines() bool {
	return !slices.ContainsFunc(br.measures, func(m *measure) bool { return m.Aggregate == "count_distinct" || m.Aggregate == "median" })
}

// selectGroups returns the branch's groups and totals, with a column for each of all measures. Those of
// other branches are NULL.
func (br *branch) selectGroups(all []*measure) string {
	list, groupBy := br.groupingSets()
	from := subselect(br.rows, "joined")
	call := (*measure).call
	switch {
	case br.repeatsRows:
		list = br.columns()
		groupBy = groupByClause(list)
		from = subselect(br.selectEachRowOnce(), "distinct_rows")
	case br.flags() != nil && br.combines():
		// The server computes grouping sets without parallel workers, so they get the groups and not the rows.
		from = subselect(br.selectPartialResults(), "partial")
		call = func(m *measure) string {
			_, combined := m.callInTwoSteps()
			return combined
		}
	}
	for _, m := range all {
		value := "NULL"
		if slices.Contains(br.measures, m) {
			value = call(m)
		}
		list = append(list, cast(value, m.typ)+" AS "+m.name)
	}
	return selectList(list) + "\nFROM " + from + groupBy
}

// selectEachRowOnce returns each of the table's rows once for each group and total that it is in.
func (br *branch) selectEachRowOnce() string {
	list, joins := br.copyToLevels()
	copies := subselect(br.rows, "joined") + joins
	list = append(list, br.identity...)
	groupBy := append(br.columns(), br.identity...)
	var merged []string
	for _, m := range br.measures {
		if m.input != m.name {
			continue
		}
		list = append(list, m.input)
		if m.Filter == nil {
			groupBy = append(groupBy, m.input)
			continue
		}
		// A filter may test a link table, and so hold for only some copies of a row. One of them is enough.
		merged = append(merged, extreme("max", expr{sql: m.input, typ: m.argument.typ})+" AS "+m.input)
	}
	return selectList(slices.Concat(groupBy, merged)) + "\nFROM " + subselect(selectList(list)+"\nFROM "+copies, "copies") + groupByClause(groupBy)
}

// selectPartialResults returns the numbers from which the measures of groups and of totals both follow.
func (br *branch) selectPartialResults() string {
	list := termNames(br.terms())
	for _, m := range br.measures {
		partial, _ := m.callInTwoSteps()
		list = append(list, partial...)
	}
	return selectList(list) + "\nFROM " + subselect(br.rows, "joined") + groupByClause(termNames(br.terms()))
}
