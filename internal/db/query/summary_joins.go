package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/db/catalog"
)

// edge is one join of a branch.
type edge struct {
	// path is that of the joined table. A link table has its relation's path followed by linkSuffix.
	path string
	hop  catalog.Hop
	// manyChildren is true when a parent may have several rows in the joined table, and manyParents when
	// one of those rows may belong to several parents.
	manyChildren, manyParents bool
}

// linkSuffix cannot be part of a relation's name.
const linkSuffix = "\x00link"

// joinShape describes the joins of a branch before they are made.
type joinShape struct {
	// toMeasured holds the edges from the dataset's table to the measured one, and all holds every edge.
	toMeasured, all []edge
}

func newJoinShape(dataset *catalog.Dataset, measured []step, terms []*groupTerm) joinShape {
	var shape joinShape
	shape.toMeasured = shape.add(dataset, measured)
	for _, term := range terms {
		shape.add(dataset, term.found.steps)
	}
	return shape
}

// add adds the edges of a path, and returns those that lead to its last table.
func (shape *joinShape) add(root *catalog.Dataset, steps []step) (chain []edge) {
	for i, s := range steps {
		if s.link {
			chain = chain[:len(chain)-1]
			continue
		}
		for j, hop := range s.Hops {
			parent := root
			if len(chain) > 0 {
				parent = chain[len(chain)-1].hop.To
			}
			next := edge{
				path: hopPath(steps[:i+1], j), hop: hop,
				manyChildren: (s.Many || j > 0) && !hop.AtMostOneRow(), manyParents: !parent.Table.IsUnique(hop.FromColumns),
			}
			chain = append(chain, next)
			shape.all = append(shape.all, next)
		}
	}
	return chain
}

// hopPath returns the edge's path for a hop of the last step.
func hopPath(steps []step, hop int) string {
	if hop < len(steps[len(steps)-1].Hops)-1 {
		return pathOf(steps) + linkSuffix
	}
	return pathOf(steps)
}

// repeatsRows reports whether the joins can give a row of the measured table more than once: seen from
// that table, some join leads to many rows.
func (shape joinShape) repeatsRows() bool {
	return slices.ContainsFunc(shape.all, func(e edge) bool {
		if slices.ContainsFunc(shape.toMeasured, func(other edge) bool { return other.path == e.path }) {
			return e.manyParents
		}
		return e.manyChildren
	})
}

// rowExists returns the condition that the outer joins found a row of the measured table.
func (shape joinShape) rowExists(measured *tableRef) condition {
	if len(shape.toMeasured) == 0 {
		return always
	}
	joinColumn := shape.toMeasured[len(shape.toMeasured)-1].hop.ToColumns[0]
	return condition{expr{sql: measured.column(joinColumn), typ: measured.dataset.Table.Column(joinColumn).Type}.isNull(false), true}
}

// rowNumberColumn identifies the rows of a table that has no unique index.
const rowNumberColumn = "row number"

// identityColumns returns columns in which no two rows of a table agree. A dataset's row key will not do,
// because it may have duplicates.
func identityColumns(table *catalog.Table) []string {
	for _, index := range table.Indexes {
		var names []string
		for _, column := range index.Columns {
			if !table.Column(column.Name).Unreadable {
				names = append(names, column.Name)
			}
		}
		if table.IsUniqueNotNull(names) {
			return names
		}
	}
	return []string{rowNumberColumn}
}

func needsRowNumbers(dataset *catalog.Dataset) bool {
	return slices.Equal(identityColumns(dataset.Table), []string{rowNumberColumn})
}

// withRowNumbers returns an item for a FROM clause: the rows of a table that its SELECT keeps, numbered.
func withRowNumbers(table *tableRef) string {
	return "(SELECT " + strings.Join(table.readableColumns(), ", ") + ", row_number() OVER () AS " + catalog.Quote(rowNumberColumn) +
		" FROM " + table.level.from + whereClause(" ", table.level.where) + ")"
}

// branchTables joins the tables of one branch. Paths that start alike share their joins. Filters do not
// see the to-many joins, so a condition on such a relation still asks whether any child matches.
type branchTables struct {
	*Builder
	joined map[string]*tableRef
	// numberedPath is the path of the edge whose table needs row numbers, or "".
	numberedPath string
}

// newBranchTables starts a SELECT over the dataset's rows that pass the spec's filters. With identify,
// the measured table will have the columns that identityColumns names.
func (s *summaryBuilder) newBranchTables(shape joinShape, identify bool) (*branchTables, error) {
	if err := s.restartWithFilters(); err != nil {
		return nil, err
	}
	tables := &branchTables{Builder: s.Builder, joined: map[string]*tableRef{}}
	switch last := len(shape.toMeasured) - 1; {
	case !identify:
	case last >= 0 && needsRowNumbers(shape.toMeasured[last].hop.To):
		tables.numberedPath = shape.toMeasured[last].path
	case last < 0 && needsRowNumbers(s.dataset):
		*s.root.level = selectLevel{from: withRowNumbers(s.root) + " " + s.root.alias}
		clear(s.root.joined)
	}
	return tables, nil
}

// restartWithFilters gives the builder a new root table, with the spec's filters applied. Only the first
// time do they count against the spec's limits.
func (s *summaryBuilder) restartWithFilters() error {
	if !s.filtered {
		s.filtered = true
		return s.applyFilters()
	}
	conditions := s.conditions
	checks := s.plan.ValueChecks
	s.conditions = 0
	s.existsTables = 0
	var err error
	s.root, err = s.newRoot(s.dataset)
	if err == nil {
		err = s.applyFilters()
	}
	s.conditions = conditions
	s.plan.ValueChecks = checks
	return err
}

// follow joins a path, and returns its last table.
func (t *branchTables) follow(steps []step) (at *tableRef, err error) {
	at = t.root
	for i := range steps {
		path := pathOf(steps[:i+1])
		if t.joined[path] == nil {
			t.joined[path], err = t.joinLastStep(at, steps[:i+1])
			if err != nil {
				return nil, err
			}
		}
		at = t.joined[path]
	}
	return at, nil
}

func (t *branchTables) joinLastStep(parent *tableRef, steps []step) (*tableRef, error) {
	last := steps[len(steps)-1]
	if last.link {
		return parent.link, nil
	}
	for i, hop := range last.Hops {
		if hopPath(steps, i) == t.numberedPath {
			table, err := t.newRoot(hop.To)
			if err != nil {
				return nil, err
			}
			numberedDataset := *hop.To
			numberedDataset.From = withRowNumbers(table)
			relation := *last.Relation
			relation.Hops = slices.Clone(last.Hops)
			relation.Hops[i].To = &numberedDataset
			return t.join(parent, &relation, true)
		}
	}
	if last.Many {
		return t.join(parent, last.Relation, true)
	}
	at, _, err := t.joinToOneSteps(parent, []step{last}, buildRules{})
	return at, err
}
