package query

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/internal/codec/strict"
)

// filter builds a tree of conditions over a table's rows.
func (b *Builder) filter(at *tableRef, f *spec.Filter, r buildRules, place string) (condition, error) {
	if limit := b.env.Limits.FilterDepth; r.depth >= limit && !r.trusted {
		return never, spec.Errorf(spec.CodeLimitExceeded, "the filter's depth is over the limit of %d (limits.filter_depth)", limit)
	}
	if err := checkFilterKind(f, place); err != nil {
		return never, err
	}
	below := r
	below.depth++
	switch {
	case f.Not != nil:
		c, err := b.filter(at, f.Not, below, place+".not")
		return c.not(), err
	case len(f.And) > 0:
		parts, err := b.filters(at, f.And, below, place+".and")
		return and(parts...), err
	case len(f.Or) > 0:
		parts, err := b.filters(at, f.Or, below, place+".or")
		return or(parts...), err
	}
	if err := b.countCondition(r); err != nil {
		return never, err
	}
	switch {
	case f.Or != nil:
		return never, nil
	case r.measure != nil && (f.Has != "" || f.Filter != nil):
		return never, invalid(place, "having compares measures, so it takes neither has nor an inner filter").WithHint("add a measure, and name its label")
	case f.Has != "":
		return b.relationCondition(at, f, r, place)
	case f.Field != "":
		return b.fieldCondition(at, f, r, place)
	}
	return always, nil
}

func (b *Builder) countCondition(r buildRules) error {
	if !r.trusted {
		b.conditions++
	}
	if limit := b.env.Limits.FilterConditions; b.conditions > limit {
		return spec.Errorf(spec.CodeLimitExceeded, "the spec has more conditions than the limit of %d (limits.filter_conditions)", limit)
	}
	return nil
}

// checkFilterKind refuses a filter that is not exactly one of field, and, or, not and has. An empty one is
// refused too: a scope or a filter that lost its content must not match everything.
func checkFilterKind(f *spec.Filter, place string) error {
	kinds := 0
	for _, set := range []bool{f.Field != "", f.And != nil, f.Or != nil, f.Not != nil, f.Has != ""} {
		if set {
			kinds++
		}
	}
	switch {
	case kinds != 1:
		return invalid(place, "a filter has exactly one of field, and, or, not and has")
	case f.Field == "" && (f.Op != "" || f.Value != nil || f.Aggregate != ""):
		return invalid(place, "op, value and aggregate belong beside a field")
	case f.Filter != nil && f.Has == "" && f.Aggregate == "":
		return invalid(place, "an inner filter belongs beside has or an aggregate")
	}
	return nil
}

func (b *Builder) filters(at *tableRef, list []spec.Filter, r buildRules, place string) (parts []condition, err error) {
	parts = make([]condition, len(list))
	for i := range list {
		if parts[i], err = b.filter(at, &list[i], r, strict.IndexPath(place, i)); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

func (b *Builder) relationCondition(at *tableRef, f *spec.Filter, r buildRules, place string) (condition, error) {
	found, err := b.resolvePath(at, f.Has, true, r, place+".has")
	if err != nil {
		return never, err
	}
	if found.field != nil || found.custom != nil || found.steps[len(found.steps)-1].link {
		return never, invalid(place+".has", "%q is not a relation", f.Has).WithHint("for a field, use the operator not_null")
	}
	parent, steps, err := b.subqueryParent(at, found.steps, r)
	if err != nil {
		return never, err
	}
	q, err := b.newSubquery(parent, steps, f.Filter, r, place)
	if err != nil {
		return never, err
	}
	return b.exists(q), nil
}

func (b *Builder) fieldCondition(at *tableRef, f *spec.Filter, r buildRules, place string) (condition, error) {
	op := cmp.Or(f.Op, spec.OpEq)
	operator, ok := findOperator(op)
	if !ok {
		return never, spec.Unknown(spec.CodeInvalidSpec, "operator", string(op), opNames(spec.Ops())).At(place + ".op")
	}
	t := predicate{Builder: b, op: op, operator: operator, name: f.Field, rules: r, place: place}
	if err := t.readOperand(f.Value); err != nil {
		return never, err
	}
	if r.measure != nil {
		e, err := r.measure(writtenLabel(f.Aggregate, f.Field), place)
		if err != nil {
			return never, err
		}
		return t.build(e)
	}
	if f.Aggregate != "" {
		e, err := b.aggregate(at, selection{path: f.Field, aggregate: f.Aggregate, filter: f.Filter}, r, place)
		if err != nil {
			return never, err
		}
		return t.build(e)
	}
	return b.matchAnyRow(at, f.Field, r, place, func(at *tableRef, found resolvedPath) (condition, error) {
		if found.custom != nil {
			return t.customCondition(at, found.custom)
		}
		e, err := b.valueAt(at, found, place)
		if err != nil {
			return never, err
		}
		return t.build(e)
	})
}

// matchAnyRow applies test at the end of a path: to its one row, or, through a to-many relation, to any of
// the children.
func (b *Builder) matchAnyRow(from *tableRef, path string, r buildRules, place string, test func(*tableRef, resolvedPath) (condition, error)) (condition, error) {
	found, err := b.resolvePath(from, path, false, r, place)
	if err != nil {
		return never, err
	}
	at, rest, err := b.joinToOneSteps(from, found.steps, r)
	if err != nil {
		return never, err
	}
	if len(rest) == 0 {
		return test(at, found)
	}
	split := max(lastToManyStep(rest)+1, 1)
	q, err := b.newSubquery(at, rest[:split], nil, r, place)
	if err != nil {
		return never, err
	}
	if at, _, err = b.joinToOneSteps(q.rows, rest[split:], q.rules); err != nil {
		return never, err
	}
	c, err := test(at, found)
	if err != nil {
		return never, err
	}
	q.addCondition(c)
	return b.exists(q), nil
}

// search requires every word to occur in one of the dataset's search fields.
func (b *Builder) search() error {
	top := b.root.level
	dataset := b.dataset
	for word := range strings.FieldsSeq(b.spec.Search) {
		if len(dataset.Config.Search) == 0 {
			return invalid("search", "the dataset %s has no search fields", dataset.Name).WithHint("use a filter, or list `search` fields in its config")
		}
		var parts []condition
		for i, path := range dataset.Config.Search {
			place := strict.IndexPath("search", i)
			c, err := b.matchAnyRow(b.root, path, buildRules{trusted: true}, place, func(at *tableRef, found resolvedPath) (condition, error) {
				e, err := b.valueAt(at, found, place)
				if err != nil {
					return never, err
				}
				return b.matches(e, containsPattern, word), nil
			})
			if err := cmp.Or(err, b.countCondition(buildRules{})); err != nil {
				return err
			}
			parts = append(parts, c)
		}
		top.where = append(top.where, or(parts...).sql)
	}
	return nil
}

// customCondition builds a condition with a Go program's filter.
func (p predicate) customCondition(at *tableRef, filter *sqlfilter.Filter) (condition, error) {
	if err := p.checkOperator(CustomOperators(*filter)); err != nil || p.valueMissing {
		return always, err
	}
	switch {
	case p.isList && !p.op.TakesList():
		return never, p.listNotAllowed()
	case len(p.values) == 0 && p.op == spec.OpNotIn:
		return always, nil
	case len(p.values) == 0:
		return never, nil
	}
	c := sqlfilter.Condition{Op: p.op, Bind: func(value string) string { return p.bind(value, textType.OID) }}
	for _, item := range p.values {
		c.Values = append(c.Values, item.Text)
	}
	var missing error
	c.Column = func(name string) string {
		if at.dataset.Table.Column(name) == nil {
			missing = spec.Errorf(spec.CodeInternal, "the filter %s is faulty", filter.Name).WithCause(fmt.Errorf("it uses the unknown column %q", name))
		}
		return at.column(name)
	}
	sql, err := p.customSQL(filter, c)
	return condition{sql: "(" + sql + "\n)"}, cmp.Or(err, missing)
}

// customSQL calls the program's code. A panic there fails one export and not the worker.
func (p predicate) customSQL(filter *sqlfilter.Filter, c sqlfilter.Condition) (sql string, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = spec.Errorf(spec.CodeInternal, "the filter %s is faulty", filter.Name).WithCause(fmt.Errorf("panic: %v\n%s", r, debug.Stack()))
		}
	}()
	if sql, err = filter.SQL(c); err != nil {
		return "", spec.Errorf(spec.CodeInvalidValue, "%s: %v", filter.Name, err).At(p.place)
	}
	return sql, nil
}

// CustomOperators returns the operators that a Go program's filter takes.
func CustomOperators(filter sqlfilter.Filter) []spec.Op {
	if filter.Operators == nil {
		return []spec.Op{spec.OpEq}
	}
	return filter.Operators
}
