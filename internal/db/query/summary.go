package query

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Summary is the planned query of a spec's summary.
type Summary struct {
	// Plan reads the groups and the totals, in order. With totals or a pivot it ignores the spec's limit,
	// and it includes the subtotals of groups that `having` hides. In a pivot, each group has one row for
	// each of its cells, followed by one for all of them together.
	Plan *Plan
	// Groups has one row for each group that is shown. It is only for counting them.
	Groups *Plan
	// PivotValues reads the values of the pivot, in order. It is nil without a pivot.
	PivotValues *Plan

	By       []GroupTerm
	Pivot    *GroupTerm
	Measures []SummaryColumn
	// RolledUpOutput is the output that says how many of the last By terms a row totals over.
	// PivotOutput numbers a cell's value among PivotValues from 1, and is 0 for all cells together.
	// Plan has these two outputs only if there are totals or a pivot.
	RolledUpOutput, PivotOutput int
	// PivotValueOutput is a cell's value of the pivot, if there is one.
	PivotValueOutput int
}

// SummaryColumn is a term or a measure in a summary's result.
type SummaryColumn struct {
	ResultColumn
	// Label is in the spec's locale.
	Label string
	// IsCount is true for a measure that is 0, and not NULL, where there are no rows.
	IsCount bool
	// Approximate is true for a measure that a division may have rounded.
	Approximate bool
}

// The values of a summary's `totals`.
const (
	grandTotal = "grand"
	allTotals  = "all"
)

// maxGroupTerms keeps the number of subtotals, each of which is a pass over the groups, small.
const maxGroupTerms = 16

// summaryBuilder builds the SQL of one summary, in three stages:
//
//  1. Each table that holds measures is grouped in a branch of its own, so that no join multiplies them.
//  2. The branches, and the rows that `fill` adds, are merged into one row for each group.
//  3. Ratios, `having` and the order are applied.
//
// Between the stages, the terms are named k1, k2 and so on, and the measures m1, m2 and so on.
type summaryBuilder struct {
	*Builder
	request spec.Summary
	grouping
	measures []*measure
	// filtered is true once the spec's filters have been applied to a branch.
	filtered bool
}

// Summarize returns the query of the spec's summary. It takes the place of AddColumn and Build. The
// spec must have passed CheckSummarySyntax.
func (b *Builder) Summarize() (*Summary, error) {
	s := &summaryBuilder{Builder: b, request: *b.spec.Summary}
	if err := s.resolveTerms(); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.resolveMeasures(), s.checkLabels()); err != nil {
		return nil, err
	}
	b.plan.ShownReads = len(b.plan.Reads)

	cells, err := s.cells(s.grouping, s.aggregated())
	if err != nil {
		return nil, err
	}
	result, err := s.arrange(cells)
	if err != nil {
		return nil, err
	}
	pivotCells := ""
	if s.pivot != nil {
		pivotCells, err = s.cells(grouping{by: []*groupTerm{s.pivot}}, nil)
		if err != nil {
			return nil, err
		}
	}
	if err := b.finish(); err != nil {
		return nil, err
	}
	return s.plans(result, pivotCells), nil
}

// cells returns a SELECT with one row for each group, or each cell of a pivot, and for each total.
func (s *summaryBuilder) cells(g grouping, measures []*measure) (string, error) {
	branches, err := s.branches(g, measures)
	if err != nil {
		return "", err
	}
	var parts []string
	for _, branch := range branches {
		parts = append(parts, branch.selectGroups(measures))
	}
	if branches[0].repeatsRows && g.hasRowForNoInput() {
		parts = append(parts, g.selectEmptyTotal(measures))
	}
	rows := strings.Join(parts, "\nUNION ALL\n")
	if s.request.Fill && g.hasBucket() {
		rows, err = s.withEmptyBuckets(g, measures, rows)
	} else if len(parts) == 1 {
		return rows, nil
	}
	list := g.columns()
	for _, m := range measures {
		// At most one of a group's rows has a value.
		list = append(list, extreme("max", m.reference())+" AS "+m.name)
	}
	return selectList(list) + " FROM " + subselect(rows, "parts") + groupByClause(g.columns()), err
}

func selectList(list []string) string { return "SELECT " + strings.Join(list, ", ") }

func subselect(sql, alias string) string { return "(\n" + sql + "\n) " + alias }

func groupByClause(list []string) string {
	if len(list) == 0 {
		return ""
	}
	return "\nGROUP BY " + strings.Join(list, ", ")
}

// plans returns the queries that read a summary's result, and the values of its pivot.
func (s *summaryBuilder) plans(result arrangement, pivotCells string) *Summary {
	summary := &Summary{Plan: s.planOver(result.sql, result.order, s.plan.Limit)}
	p := summary.Plan
	p.where = result.having
	for _, term := range s.by {
		summary.By = append(summary.By, term.addTo(p))
	}
	for _, m := range s.measures {
		summary.Measures = append(summary.Measures, SummaryColumn{
			ResultColumn: p.show(m.reference()), Label: m.label, IsCount: m.isCount(), Approximate: m.isApproximate(),
		})
	}
	summary.Groups = s.planOver(result.sql, nil, s.plan.Limit)
	summary.Groups.where = slices.Concat(result.having, s.onlyGroups())
	if s.request.Totals != "" || s.pivot != nil {
		p.Limit = -1
		summary.RolledUpOutput = p.show(expr{sql: rolledUpOutput, typ: bigintType}).Index
		summary.PivotOutput = p.show(expr{sql: pivotOutput, typ: bigintType}).Index
	}
	if s.pivot != nil {
		// One value more than the limit shows that there are too many.
		summary.PivotValues = s.planOver(pivotCells, []Term{{expr: s.pivot.reference()}}, int64(s.env.Limits.Columns)+1)
		summary.Pivot = new(s.pivot.addTo(summary.PivotValues))
		summary.PivotValueOutput = p.show(s.pivot.reference()).Index
	}
	return summary
}

// planOver returns a plan over the rows of a SELECT, with no outputs yet.
func (s *summaryBuilder) planOver(sql string, order []Term, limit int64) *Plan {
	p := s.plan
	p.from = subselect(sql, "summary")
	p.Order = order
	p.Limit = limit
	p.IsSummary = true
	p.NoKeysetReason = "it is a summary"
	return &p
}

// show adds an expression to the outputs that are shown.
func (p *Plan) show(e expr) ResultColumn {
	shown := ResultColumn{Index: p.output(e), Type: e.typ.ExportType, InJSON: e.inJSON}
	p.ShownOutputs = len(p.Outputs)
	return shown
}

func numbered(prefix string, index int) string { return prefix + strconv.Itoa(index+1) }

// extreme returns the minimum or the maximum of a sortable value. Where Postgres has no such aggregate
// for the type, it has one for arrays of the type.
func extreme(function string, e expr) string {
	if hasMinAndMax(e.typ) || e.typ.ExportType.Kind == exporter.Array {
		return function + "(" + e.sql + ")"
	}
	return "(" + function + "(ARRAY[" + e.sql + "]) FILTER (WHERE " + e.isNull(false) + "))[1]"
}

func cast(sql string, typ *catalog.Type) string { return "(" + sql + ")::" + typ.Name }
