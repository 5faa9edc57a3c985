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
type join struct{ localColumns, remoteColumns []string }

func (j join) reversed() join { return join{j.remoteColumns, j.localColumns} }

// foreignKey is a foreign key between two datasets.
type foreignKey struct {
	from, to *dataset
	join
}

// addRelations names to-one relations first and those to link tables last, so that the most
// used get the plainest names.
func addRelations(datasets []*dataset) {
	bySQL := map[string]*dataset{}
	for _, d := range datasets {
		bySQL[d.SQL] = d
	}
	from := map[*dataset][]foreignKey{}
	referenced := map[*dataset]bool{}
	for _, d := range datasets {
		for _, key := range d.ForeignKeys {
			if to := bySQL[key.Table]; to != nil && d.readable(key.Columns) && to.readable(key.Targets) {
				r := foreignKey{d, to, join{key.Columns, key.Targets}}
				from[d] = append(from[d], r)
				referenced[to] = true
				r.addForward()
			}
		}
	}
	for _, d := range datasets {
		if keys := from[d]; len(keys) == 2 && d.isLinkTable(keys[0], keys[1], referenced[d]) {
			addManyToMany(keys[0], keys[1])
			addManyToMany(keys[1], keys[0])
		}
	}
	for _, d := range datasets {
		for i, r := range from[d] {
			others := slices.Delete(slices.Clone(from[d]), i, i+1)
			r.addBackward(r.to == d || slices.ContainsFunc(others, func(other foreignKey) bool { return other.to == r.to }))
		}
	}
}

func (d *dataset) readable(columns []string) bool {
	return !slices.ContainsFunc(columns, func(name string) bool { return d.Column(name).Unreadable })
}

// baseName is the table's name without its schema, as relations use it.
func (d *dataset) baseName() string { return snakeCase(d.table, d.name) }

func (d *dataset) addRelation(r relation, candidates ...string) {
	r.name = d.usedNames.claimUnique(candidates...)
	d.relations = append(d.relations, r)
}

var keySuffix = regexp.MustCompile(`_(id|uuid|key|fk|code|no|number|ref)$`)

// roleName is what the referencing table calls the other: "manager" for manager_id. A
// composite key uses its last column, because the first ones usually name a tenant.
func (k foreignKey) roleName() string {
	last := len(k.localColumns) - 1
	column := snakeCase(k.localColumns[last], "id")
	role := cmp.Or(strings.TrimSuffix(column, "_"+snakeCase(k.remoteColumns[last], "")), column)
	if role == column {
		role = keySuffix.ReplaceAllString(column, "")
	}
	if role == "id" || role == column && k.localColumns[last] == k.remoteColumns[last] {
		return singular(k.to.baseName())
	}
	return role
}

func (k foreignKey) addForward() {
	role := k.roleName()
	noun := singular(k.to.baseName())
	fallback := role + "_" + noun
	if strings.HasSuffix(role, noun) {
		fallback = role + "_record"
	}
	k.from.addRelation(relation{target: k.to, join: k.join}, role, fallback)
}

// addBackward adds the relation from the referenced table. ambiguous is true when the
// referencing table's name alone would not identify the foreign key.
func (k foreignKey) addBackward(ambiguous bool) {
	back := relation{target: k.from, join: k.reversed(), many: !k.from.IsUnique(k.localColumns)}
	noun := k.from.baseName()
	role := k.roleName()
	short := strings.TrimPrefix(noun, singular(k.to.baseName())+"_")
	if !back.many {
		noun = singular(noun)
		short = singular(short)
	}
	byRole := noun + "_by_" + strings.TrimSuffix(role, "_by")
	switch {
	case k.from == k.to && back.many:
		k.to.addRelation(back, map[string]string{"parent": "children", "manager": "reports", "reports_to": "reports"}[role], byRole)
	case ambiguous:
		k.to.addRelation(back, byRole)
	default:
		k.to.addRelation(back, short, noun, k.from.name, byRole)
	}
}

// isLinkTable reports whether a table only pairs the rows of two others. It may also have an
// id and timestamps. A table that others refer to counts only if its pairs are unique.
func (d *dataset) isLinkTable(a, b foreignKey, referenced bool) bool {
	pair := slices.Concat(a.localColumns, b.localColumns)
	if d.IsUnique(a.localColumns) || d.IsUnique(b.localColumns) || referenced && !d.IsUnique(pair) {
		return false
	}
	return !slices.ContainsFunc(d.Columns, func(c catalog.Column) bool {
		return !slices.Contains(pair, c.Name) && !c.Type.ExportType.Kind.IsTime() && !slices.Equal(d.PrimaryKey, []string{c.Name})
	})
}

// addManyToMany relates the target of near to that of far, by way of their link table.
func addManyToMany(near, far foreignKey) {
	name := far.to.baseName()
	if role := far.roleName(); role != singular(name) {
		name = plural(role)
	}
	near.to.addRelation(
		relation{target: far.to, through: near.from, join: near.reversed(), throughJoin: far.join, many: true},
		name, name+"_via_"+near.from.baseName(),
	)
}
