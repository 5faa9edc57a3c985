package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Rows is a dataset's rows within its scope, as parts for the statements of an import.
type Rows struct {
	// From is an item for a FROM clause, and Where a condition. Args are those that came before, followed
	// by their own.
	From, Where string
	Args        []Arg

	table *tableRef
}

// NewRows builds a dataset's scope for a context, in a statement that already has some arguments. The
// table has the same alias as that of a Scope.
func NewRows(dataset *catalog.Dataset, context map[string]string, env Env, earlier []Arg) (Rows, error) {
	b := newBuilder(dataset, spec.Spec{Context: context}, env)
	b.plan.args = slices.Clone(earlier)
	root, err := b.newRoot(dataset)
	if err != nil {
		return Rows{}, err
	}
	b.setCellLimit()
	where := strings.Join(append(root.level.where, "true"), " AND ")
	return Rows{From: root.level.from, Where: where, Args: b.plan.args, table: root}, nil
}

// Value returns SQL for a column of the dataset's From.
func (r Rows) Value(column catalog.Column) string {
	return r.table.field(&catalog.Field{Column: column}).sql
}

// AnyValue returns an aggregate that gives one of a sortable column's values.
func (r Rows) AnyValue(column catalog.Column) string {
	return extreme("min", expr{sql: r.Value(column), typ: column.Type})
}
