package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

// related is a subquery over the rows that some steps lead to from each parent.
type related struct {
	parent *node
	// rows is the node of the last step.
	rows *node
	// joinKeys tie the subquery to its parent.
	joinKeys
	// children are the nodes of its to-many steps, whose keys order its rows.
	children []*node
	// indexed says that indexes find one parent's rows. Otherwise asking for each
	// parent would read a whole table each time, so all are grouped in one pass,
	// unless the subquery is probed all the same because it can add no join.
	indexed, probed bool
	// before is how many tables the query had before this subquery.
	before int
	// rules are those of a filter on its rows.
	rules rules
}

// related starts a subquery, and narrows it by filter unless that is nil.
func (b *Builder) related(parent *node, steps []step, filter *spec.Filter, r rules, place string) (*related, error) {
	inner := rules{trusted: r.trusted, depth: r.depth + 1, within: pathOf(steps)}
	for steps[0].link {
		parent, steps = parent.link, steps[1:]
	}
	f, before := new(frame), b.aliases
	// Outside a scope only `has` starts with a to-one step. It asks whether any row fits,
	// so several need no check, which a grouped subquery could not tie to its parent.
	relation := *steps[0].Relation
	relation.Many = relation.Many || !r.standalone
	first, err := b.reach(f, parent, &relation, false)
	if err != nil {
		return nil, err
	}
	f.from = first.sql
	f.where = append(f.where, first.scope...)
	q := &related{parent: parent, rows: first.node, joinKeys: first.joinKeys, indexed: true, before: before, rules: inner}
	for i, s := range steps {
		switch {
		case s.link:
			q.rows = q.rows.link
			continue
		case i > 0:
			if q.rows, err = b.join(q.rows, s.Relation, false); err != nil {
				return nil, err
			}
		}
		if s.Many {
			q.children = append(q.children, q.rows)
		}
		q.indexed = q.indexed && !slices.ContainsFunc(s.Hops, func(h catalog.Hop) bool { return !h.Indexed() })
	}
	q.probed = q.indexed || r.standalone
	if filter == nil {
		return q, nil
	}
	c, err := b.filter(q.rows, filter, inner, place+".filter")
	q.narrow(c)
	return q, err
}

// start takes the steps of a route that lie before its last to-many one and need no
// subquery, so that the children of an expanded child are that child's.
func (b *Builder) start(from *node, steps []step, r rules) (*node, []step, error) {
	last := max(lastMany(steps), 0)
	at, rest, err := b.follow(from, steps[:last], r)
	return at, slices.Concat(rest, steps[last:]), err
}

func (q *related) narrow(c condition) { q.rows.frame.where = append(q.rows.frame.where, c.sql) }

// correlated returns the subquery for one parent.
func (q *related) correlated(selected, ending string) string {
	f := q.rows.frame
	return "(SELECT " + selected + " FROM " + f.from + whereClause(" ", slices.Concat(q.equalities(), f.where)) + ending + ")"
}

// grouped joins the subquery for all parents to their frame, and returns its value.
func (b *Builder) grouped(q *related, aggregate string) string {
	alias, f := b.newAlias(), q.rows.frame
	list := make([]string, len(q.their))
	keys := make([]string, len(q.their))
	for i, column := range q.their {
		name := "k" + strconv.Itoa(i+1)
		list[i] = column + " AS " + name
		keys[i] = alias + "." + name
	}
	on := joinKeys{their: keys, own: q.own, types: q.types}.equalities()
	b.addJoin(q.parent.frame, "LEFT JOIN (SELECT "+strings.Join(list, ", ")+", "+aggregate+" AS v FROM "+f.from+whereClause(" ", f.where)+
		" GROUP BY "+strings.Join(q.their, ", ")+") "+alias+" ON "+strings.Join(on, " AND "))
	return alias + ".v"
}

// mostMerged is how many tables of EXISTS subqueries the server may merge into the
// query around them. The time to plan the merged joins grows far faster than their
// number: thirty conditions on a long path would take minutes.
const mostMerged = 8

// exists holds for the parents that have a row in the subquery.
func (b *Builder) exists(q *related) condition {
	if !q.probed {
		return condition{b.grouped(q, "true") + " IS NOT NULL", true}
	}
	ending := ""
	b.merged += b.aliases - q.before
	if b.merged > mostMerged && q.indexed {
		ending = " OFFSET 0"
	}
	return condition{"EXISTS " + q.correlated("1", ending), true}
}

// keyOf returns what tells a child from its siblings, in the order of children.
func keyOf(child *node) []expr {
	var key []expr
	for _, n := range []*node{child, child.link} {
		if n != nil {
			for _, field := range n.dataset.Key {
				key = append(key, n.field(field))
			}
		}
	}
	return key
}
