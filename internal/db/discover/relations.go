package discover

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/db/catalog"
)

type relation struct {
	name            string
	target, through *dataset
	// With through, join leads to the link table and throughJoin from it.
	join, throughJoin join
	many              bool
}

// join pairs columns of one table with those of another.
type join struct{ own, theirs []string }

func (j join) reversed() join { return join{j.theirs, j.own} }

// reference is a foreign key between two datasets.
type reference struct {
	from, to *dataset
	join
}

// relate names to-one relations first and those to link tables last, so that the most
// used get the plainest names.
func relate(datasets []*dataset) {
	bySQL := map[string]*dataset{}
	for _, d := range datasets {
		bySQL[d.SQL] = d
	}
	from := map[*dataset][]reference{}
	referenced := map[*dataset]bool{}
	for _, d := range datasets {
		for _, key := range d.ForeignKeys {
			if to := bySQL[key.Table]; to != nil && d.readable(key.Columns) && to.readable(key.Targets) {
				r := reference{d, to, join{key.Columns, key.Targets}}
				from[d] = append(from[d], r)
				referenced[to] = true
				r.addForward()
			}
		}
	}
	for _, d := range datasets {
		if keys := from[d]; len(keys) == 2 && d.isLink(keys[0], keys[1], referenced[d]) {
			addThrough(keys[0], keys[1])
			addThrough(keys[1], keys[0])
		}
	}
	for _, d := range datasets {
		for i, r := range from[d] {
			others := slices.Delete(slices.Clone(from[d]), i, i+1)
			r.addBackward(r.to == d || slices.ContainsFunc(others, func(other reference) bool { return other.to == r.to }))
		}
	}
}

func (d *dataset) readable(columns []string) bool {
	return !slices.ContainsFunc(columns, func(name string) bool { return d.Column(name).Unreadable })
}

// noun is the table's name without its schema, as relations use it.
func (d *dataset) noun() string { return snake(d.table, d.name) }

func (d *dataset) add(r relation, candidates ...string) {
	r.name = d.taken.take(candidates...)
	d.relations = append(d.relations, r)
}

var keySuffix = regexp.MustCompile(`_(id|uuid|key|fk|code|no|number|ref)$`)

// role is what the key's own table calls the other: "manager" for manager_id. Of
// several columns the last one tells, as the first are mostly a tenant's.
func (r reference) role() string {
	last := len(r.own) - 1
	column := snake(r.own[last], "id")
	role := cmp.Or(strings.TrimSuffix(column, "_"+snake(r.theirs[last], "")), column)
	if role == column {
		role = keySuffix.ReplaceAllString(column, "")
	}
	if role == "id" || role == column && r.own[last] == r.theirs[last] {
		return singular(r.to.noun())
	}
	return role
}

func (r reference) addForward() {
	role := r.role()
	noun := singular(r.to.noun())
	fallback := role + "_" + noun
	if strings.HasSuffix(role, noun) {
		fallback = role + "_record"
	}
	r.from.add(relation{target: r.to, join: r.join}, role, fallback)
}

// addBackward takes an ambiguous key for one that its table's name alone would not tell.
func (r reference) addBackward(ambiguous bool) {
	back := relation{target: r.from, join: r.reversed(), many: !r.from.IsUnique(r.own)}
	noun := r.from.noun()
	role := r.role()
	short := strings.TrimPrefix(noun, singular(r.to.noun())+"_")
	if !back.many {
		noun, short = singular(noun), singular(short)
	}
	byRole := noun + "_by_" + strings.TrimSuffix(role, "_by")
	switch {
	case r.from == r.to && back.many:
		r.to.add(back, map[string]string{"parent": "children", "manager": "reports", "reports_to": "reports"}[role], byRole)
	case ambiguous:
		r.to.add(back, byRole)
	default:
		r.to.add(back, short, noun, r.from.name, byRole)
	}
}

// isLink reports whether a table only pairs the rows of two others. It may have an id
// of its own and times, but one that others refer to is a thing itself unless its pairs
// are unique.
func (d *dataset) isLink(a, b reference, referenced bool) bool {
	pair := slices.Concat(a.own, b.own)
	if d.IsUnique(a.own) || d.IsUnique(b.own) || referenced && !d.IsUnique(pair) {
		return false
	}
	return !slices.ContainsFunc(d.Columns, func(c catalog.Column) bool {
		return !slices.Contains(pair, c.Name) && !c.Type.ExportType.Kind.IsTime() && !slices.Equal(d.PrimaryKey, []string{c.Name})
	})
}

// addThrough relates the target of near to that of far, by way of their link table.
func addThrough(near, far reference) {
	name := far.to.noun()
	if role := far.role(); role != singular(name) {
		name = plural(role)
	}
	near.to.add(
		relation{target: far.to, through: near.from, join: near.reversed(), throughJoin: far.join, many: true},
		name, name+"_via_"+near.from.noun(),
	)
}
