package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

// selectLevel is the FROM and WHERE of the query or of one subquery.
type selectLevel struct {
	from  string
	where []string
	joins int
}

// The server's time and memory to plan a query grow much faster than its joins, so a
// short spec with many long paths could hold a connection for hours.
const (
	maxLevelJoins = 64
	maxJoins      = 256
)

// addJoin appends a JOIN clause to a SELECT.
func (b *Builder) addJoin(f *selectLevel, clause string) {
	f.from += "\n" + clause
	f.joins++
	b.joins++
	b.busiestLevelJoins = max(b.busiestLevelJoins, f.joins)
}

func (b *Builder) checkJoins() error {
	if b.busiestLevelJoins <= maxLevelJoins && b.joins <= maxJoins {
		return nil
	}
	return spec.Errorf(spec.CodeLimitExceeded, "the spec needs more joins than the limit of %d in one SELECT, or %d in all", maxLevelJoins, maxJoins).
		WithHint("use fewer or shorter paths; a to-many relation needs no join once its columns have an index")
}

// tableRef is one occurrence of a dataset in a SELECT, under its own alias.
type tableRef struct {
	level   *selectLevel
	dataset *catalog.Dataset
	alias   string
	// isRoot marks the query's own table, and optional a table for which an outer join may find no row.
	isRoot, optional bool
	// depth counts the relations that lead to this table, and reachedBy is the last of them.
	depth     int
	reachedBy *catalog.Relation
	// path leads from the query's own table to this one.
	path string
	// link is the link table of reachedBy, if that relation has one.
	link *tableRef
	// joined holds the tables that the same SELECT has already joined for this table's relations.
	joined map[*catalog.Relation]*tableRef
}

func (b *Builder) newTableRef(f *selectLevel, dataset *catalog.Dataset) *tableRef {
	return &tableRef{level: f, dataset: dataset, alias: b.newAlias(), joined: map[*catalog.Relation]*tableRef{}}
}

func (b *Builder) newAlias() string {
	b.aliases++
	return "t" + strconv.Itoa(b.aliases)
}

func (r *tableRef) column(name string) string { return r.alias + "." + catalog.Quote(name) }

// readableColumns returns a select list of all that the source's role may read of the table.
func (r *tableRef) readableColumns() (list []string) {
	if r.dataset.From != r.dataset.Table.SQL {
		return []string{r.alias + ".*"}
	}
	for _, column := range r.dataset.Table.Columns {
		if !column.Unreadable {
			list = append(list, r.column(column.Name))
		}
	}
	return list
}

func (r *tableRef) field(f *catalog.Field) expr {
	e := expr{sql: r.column(f.Column.Name), typ: f.Column.Type, notNull: f.Column.NotNull && !r.optional, field: f}
	if r.isRoot && !f.Computed {
		e.column = f.Column.Name
	}
	if e.typ.MayBeDomain && e.typ.EnumLabels != nil {
		// Postgres finds no comparison for a domain over an enum.
		e.sql += "::" + e.typ.Name
	}
	return e
}

// joinKeys tie the target of a relation to its parent.
type joinKeys struct {
	// childColumns are the target's columns, each of which must equal the one in parentColumns.
	childColumns, parentColumns []string
	// types holds, for each pair of columns, the type whose equality applies.
	types []*catalog.Type
}

func newJoinKeys(parent, child *tableRef, hop catalog.Hop) (keys joinKeys) {
	for i := range hop.FromColumns {
		ownType := parent.dataset.Table.Column(hop.FromColumns[i]).Type
		theirType := child.dataset.Table.Column(hop.ToColumns[i]).Type
		childColumn := child.column(hop.ToColumns[i])
		if theirType.IsString && !theirType.IsBuiltin() && ownType.IsBuiltin() {
			// Postgres compares citext with text as text, so it must be grouped as text too.
			childColumn += "::text"
		}
		keys.childColumns = append(keys.childColumns, childColumn)
		keys.parentColumns = append(keys.parentColumns, parent.column(hop.FromColumns[i]))
		keys.types = append(keys.types, catalog.JoinType(ownType, theirType))
	}
	return keys
}

// equalities returns the conditions of the join.
func (k joinKeys) equalities() []string {
	list := make([]string, len(k.parentColumns))
	for i, typ := range k.types {
		list[i] = typ.Compare(k.childColumns[i], catalog.Equal, k.parentColumns[i])
	}
	return list
}

// scope returns the condition of the table's dataset that applies wherever it is read, if it has one.
func (b *Builder) scope(n *tableRef) ([]string, error) {
	dataset := n.dataset.Unrestricted()
	if dataset.Config.Scope == nil {
		return nil, nil
	}
	if slices.Contains(b.openScopes, dataset) {
		return nil, invalid("scope", "the scope of dataset %s leads back to itself", dataset.Name)
	}
	b.openScopes = append(b.openScopes, dataset)
	defer func() { b.openScopes = b.openScopes[:len(b.openScopes)-1] }()
	// A scope means the same however its dataset was reached.
	detached := &tableRef{level: n.level, dataset: dataset, alias: n.alias, optional: n.optional}
	c, err := b.filter(detached, dataset.Config.Scope, buildRules{trusted: true, noJoins: true}, "scope")
	return []string{c.sql}, err
}

// joinTarget is the table that a relation leads to, ready to be joined or selected from.
type joinTarget struct {
	*tableRef
	// sql is an item for a FROM clause, and scope holds the conditions to add to those of the join.
	sql   string
	scope []string
	joinKeys
}

func (t joinTarget) on() string {
	return strings.Join(slices.Concat(t.equalities(), t.scope), " AND ")
}

// newJoinTarget prepares a relation's target in a SELECT, under the scope of each dataset on the way.
func (b *Builder) newJoinTarget(f *selectLevel, parent *tableRef, relation *catalog.Relation, optional bool) (joinTarget, error) {
	hop := relation.Hops[0]
	first := b.newTableRef(f, hop.To)
	first.optional = optional
	first.depth = parent.depth + 1
	t := joinTarget{tableRef: first, sql: hop.To.From + " " + first.alias, joinKeys: newJoinKeys(parent, first, hop)}
	var err error
	if t.scope, err = b.scope(first); err != nil {
		return t, err
	}
	if !relation.Many && !hop.AtMostOneRow() {
		b.requireUniqueMatch(&t, parent.dataset.Name+"."+relation.Name)
	}
	if len(relation.Hops) == 2 {
		far, err := b.newJoinTarget(f, first, &catalog.Relation{Many: true, Hops: relation.Hops[1:]}, optional)
		if err != nil {
			return t, err
		}
		t.tableRef = far.tableRef
		t.sql = "(" + t.sql + " JOIN " + far.sql + " ON " + far.on() + ")"
		t.link = first
		t.depth = first.depth
	}
	t.reachedBy = relation
	t.setPath(parent)
	return t, nil
}

// requireUniqueMatch makes the query fail if a to-one join without a unique index finds several rows. A
// read-only query cannot raise an error directly, so it runs a scalar subquery with more than one row.
func (b *Builder) requireUniqueMatch(t *joinTarget, name string) {
	const counted = "rows found"
	t.sql = "(SELECT " + strings.Join(t.readableColumns(), ", ") + ", count(*) OVER (PARTITION BY " + strings.Join(t.childColumns, ", ") + ") AS " +
		catalog.Quote(counted) + " FROM " + t.sql + whereClause(" ", t.scope) + ") " + t.alias
	t.scope = nil
	// Naming the parent's column keeps the check out of the table scan, where it would also see rows that
	// no parent refers to.
	found := t.column(counted)
	t.level.where = append(t.level.where, "CASE WHEN "+found+" > 1 AND "+t.parentColumns[0]+" IS NOT NULL THEN (SELECT true FROM generate_series(1, "+found+")) ELSE true END")
	if !slices.Contains(b.plan.UnprovenRelations, name) {
		b.plan.UnprovenRelations = append(b.plan.UnprovenRelations, name)
	}
}

func whereClause(before string, conditions []string) string {
	if len(conditions) == 0 {
		return ""
	}
	return before + "WHERE " + strings.Join(conditions, " AND ")
}

// join adds a relation's target to the SELECT of its parent.
func (b *Builder) join(parent *tableRef, relation *catalog.Relation, optional bool) (*tableRef, error) {
	t, err := b.newJoinTarget(parent.level, parent, relation, optional)
	if err != nil {
		return nil, err
	}
	kind := "JOIN "
	if optional {
		kind = "LEFT JOIN "
	}
	b.addJoin(parent.level, kind+t.sql+" ON "+t.on())
	return t.tableRef, b.checkJoins()
}

// joinToOneSteps joins the leading steps that each find one row, and returns the remaining steps.
func (b *Builder) joinToOneSteps(at *tableRef, steps []step, r buildRules) (*tableRef, []step, error) {
	for ; len(steps) > 0; steps = steps[1:] {
		s := steps[0]
		switch {
		case s.link:
			at = at.link
			continue
		case r.noJoins, s.Many && at.joined[s.Relation] == nil:
			return at, steps, nil
		case at.joined[s.Relation] == nil:
			next, err := b.join(at, s.Relation, true)
			if err != nil {
				return nil, nil, err
			}
			at.joined[s.Relation] = next
		}
		at = at.joined[s.Relation]
	}
	return at, nil, nil
}

// expand joins the to-many relations on a path, so that each child has a row.
func (b *Builder) expand(path string) error {
	if path == "" {
		return nil
	}
	found, err := b.resolvePath(b.root, path, true, buildRules{}, "expand")
	if err != nil {
		return err
	}
	if found.field != nil || found.custom != nil || lastToManyStep(found.steps) < 0 {
		return spec.Errorf(spec.CodeInvalidSpec, "%q is not a to-many relation", path).At("expand")
	}
	for at, rest := b.root, found.steps; ; {
		if at, rest, err = b.joinToOneSteps(at, rest, buildRules{}); err != nil || len(rest) == 0 {
			return err
		}
		child, err := b.join(at, rest[0].Relation, true)
		if err != nil {
			return err
		}
		at.joined[rest[0].Relation] = child
		b.expanded = append(b.expanded, child)
	}
}
