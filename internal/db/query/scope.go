package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Scope is a dataset's scope as a separate condition, for the statements of an import.
type Scope struct {
	// Statement is a condition on the table under the name Alias. Its SQL is "" if there is no scope.
	Statement
	Alias string
	// Fixed holds the columns that the scope restricts to a single value.
	Fixed []FixedColumn
}

// FixedColumn is a column's value, as text.
type FixedColumn struct{ Column, Value string }

// NewScope builds a dataset's scope for a context.
func NewScope(dataset *catalog.Dataset, context map[string]string, env Env) (Scope, error) {
	b, err := New(dataset, spec.Spec{Context: context}, env)
	if err != nil {
		return Scope{}, err
	}
	scope := Scope{Statement: Statement{SQL: strings.Join(b.root.level.where, " AND "), Args: b.plan.args}, Alias: b.root.alias}
	if dataset.Config.Scope != nil {
		scope.collectFixed(b, *dataset.Config.Scope)
	}
	return scope, nil
}

func (s *Scope) collectFixed(b *Builder, f spec.Filter) {
	for _, part := range f.And {
		s.collectFixed(b, part)
	}
	t := predicate{Builder: b, op: f.Op, rules: buildRules{trusted: true}, place: "scope"}
	equals := f.Aggregate == "" && (f.Op == "" || f.Op == spec.OpEq || f.Op == spec.OpIn)
	column := b.dataset.Table.Column(f.Field)
	// A condition on an array tests its items, and one on a timestamp may mean a whole day, so neither
	// fixes a value.
	if !equals || column == nil || column.Type.Elem != nil || strings.HasPrefix(column.Type.BaseName, "timestamp") || t.readOperand(f.Value) != nil {
		return
	}
	known := slices.ContainsFunc(s.Fixed, func(other FixedColumn) bool { return other.Column == f.Field })
	if len(t.values) == 1 && !known {
		s.Fixed = append(s.Fixed, FixedColumn{f.Field, t.values[0].Text})
	}
}
