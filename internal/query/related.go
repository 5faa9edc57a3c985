package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/catalog"
)

// related is a subquery over the rows that some steps lead to from each parent.
type related struct {
	parent *node
	// rows is the node of the last step.
	rows *node
	// their and own tie the subquery to its parent.
	their, own []string
	// children are the nodes of its to-many steps, whose keys order its rows.
	children []*node
	// probed says that indexes find one parent's rows. Otherwise asking for each
	// parent would read a whole table each time, so all are grouped in one pass.
	probed bool
	// rules are those of a filter on its rows.
	rules rules
}

// related starts a subquery, and narrows it by filter unless that is nil.
func (b *Builder) related(parent *node, steps []step, filter *spec.Filter, r rules, place string) (*related, error) {
	inner := rules{trusted: r.trusted, depth: r.depth + 1, within: pathOf(steps)}
	for steps[0].link {
		parent, steps = parent.link, steps[1:]
	}
	f := new(frame)
	first, err := b.reach(f, parent, steps[0].Relation, false)
	if err != nil {
		return nil, err
	}
	f.from, f.where = first.sql, append(f.where, first.scope...)
	q := &related{parent: parent, rows: first.node, their: first.their, own: first.own, probed: true, rules: inner}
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
		q.probed = q.probed && !slices.ContainsFunc(s.Hops, func(h catalog.Hop) bool { return !h.Indexed() })
	}
	q.probed = q.probed || r.standalone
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
func (q *related) correlated(selected string) string {
	f := q.rows.frame
	return "(SELECT " + selected + " FROM " + f.from + whereClause(" ", slices.Concat(equalities(q.their, q.own), f.where)) + ")"
}

// grouped joins the subquery for all parents to their frame, and returns its value.
func (b *Builder) grouped(q *related, aggregate string) string {
	alias, f := b.newAlias(), q.rows.frame
	list, keys := make([]string, len(q.their)), make([]string, len(q.their))
	for i, column := range q.their {
		name := "k" + strconv.Itoa(i+1)
		list[i], keys[i] = column+" AS "+name, alias+"."+name
	}
	q.parent.frame.from += "\nLEFT JOIN (SELECT " + strings.Join(list, ", ") + ", " + aggregate + " AS v FROM " + f.from + whereClause(" ", f.where) +
		" GROUP BY " + strings.Join(q.their, ", ") + ") " + alias + " ON " + strings.Join(equalities(keys, q.own), " AND ")
	return alias + ".v"
}

// exists holds for the parents that have a row in the subquery.
func (b *Builder) exists(q *related) condition {
	if q.probed {
		return condition{"EXISTS " + q.correlated("1"), true}
	}
	return condition{b.grouped(q, "true") + " IS NOT NULL", true}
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
