package query

import (
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// order builds ORDER BY from the spec's sort, or else a preset's or the dataset's. The row key follows,
// and then the row keys of expanded children.
func (b *Builder) order() error {
	dataset := b.dataset
	sorts := b.spec.Sort
	r := buildRules{}
	for _, name := range b.spec.Presets {
		if len(sorts) == 0 {
			sorts = dataset.Config.Presets[name].Sort
			r = buildRules{trusted: true}
		}
	}
	if len(sorts) == 0 {
		sorts = dataset.Config.Sort
		r = buildRules{trusted: true}
	}
	if b.keyOrderedMode() != "" {
		sorts = b.spec.Sort
		r = buildRules{}
	}
	if err := b.checkSortTerms(sorts); err != nil {
		return err
	}
	desc := false
	for i, sort := range sorts {
		term, err := b.term(sort, r, strict.IndexPath("sort", i))
		if err != nil {
			return err
		}
		b.orderBy(term)
		desc = sort.Desc
	}
	for _, field := range dataset.Key {
		b.orderBy(Term{expr: b.root.field(field), Desc: desc})
	}
	for _, child := range b.expanded {
		for _, e := range childKey(child) {
			b.orderBy(Term{expr: e})
		}
	}
	if kind := b.keyOrderedMode(); kind != "" {
		return b.checkKeyOrder(kind)
	}
	return nil
}

// keyOrderedMode returns "resumable" or "sharded" if the export must be read in row key order, and else
// "".
func (b *Builder) keyOrderedMode() string {
	switch {
	case b.spec.Consistency == spec.Resumable:
		return "resumable"
	case b.spec.Shards > 1:
		return "sharded"
	}
	return ""
}

// checkKeyOrder refuses any order but the row key's. Without a snapshot, a row could otherwise move past
// the current position and be read twice or not at all, and shards would not be consecutive.
func (b *Builder) checkKeyOrder(kind string) error {
	dataset := b.dataset
	if len(dataset.Key) == 0 {
		return invalid("", "a %s export needs a key, and dataset %s has none", kind, dataset.Name).WithHint("declare `key` in its config")
	}
	for i, term := range b.plan.Order {
		if i < len(b.spec.Sort) && (i >= len(dataset.Key) || term.column != dataset.Key[i].Column.Name) {
			return invalid("sort", "a %s export is read in key order, and takes no other sort", kind)
		}
		if !term.typ.Comparable {
			return invalid("", "a %s export cannot follow a key of %s, which Postgres cannot read back", kind, term.typ.Name)
		}
	}
	return nil
}

func (b *Builder) term(sort spec.Sort, r buildRules, place string) (Term, error) {
	e, err := b.value(b.root, selection{path: sort.Field, aggregate: sort.Aggregate, filter: sort.Filter}, r, place)
	if err != nil {
		return Term{}, err
	}
	if !e.typ.Sortable {
		return Term{}, invalid(place, "cannot sort by %q, because Postgres cannot sort %s", sort.Field, e.typ.Name)
	}
	return Term{expr: e, Desc: sort.Desc, NullsFirst: sort.Nulls == "first"}, checkNulls(sort, place)
}

func (b *Builder) checkSortTerms(sorts []spec.Sort) error {
	if limit := b.env.Limits.SortTerms; len(sorts) > limit {
		return spec.Errorf(spec.CodeLimitExceeded, "%d terms are over the limit of %d (limits.sort_terms)", len(sorts), limit).At("sort")
	}
	return nil
}

func checkNulls(sort spec.Sort, place string) error {
	return checkChoice("place for nulls", sort.Nulls, []string{"first", "last"}, place+".nulls")
}

// orderBy adds a term, unless the earlier terms already make the order unique.
func (b *Builder) orderBy(term Term) {
	p := &b.plan
	if p.Unique || slices.ContainsFunc(p.Order, func(t Term) bool { return t.sql == term.sql }) {
		return
	}
	term.Output = p.output(term.expr)
	// Unless an index is chosen later, a chunk places NULLs as the whole order does.
	term.indexNullsFirst = term.NullsFirst
	if term.notNull {
		term.indexNullsFirst = term.Desc
	}
	p.Order = append(p.Order, term)

	var columns []string
	for _, t := range p.Order {
		if t.column != "" {
			columns = append(columns, t.column)
		}
	}
	p.Unique = b.expanded == nil && b.dataset.Table.IsUniqueNotNull(columns)
}
