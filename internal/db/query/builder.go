package query

import (
	"slices"
	"strconv"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/memory"
)

// Env is what a query depends on besides its spec and the catalog.
type Env struct {
	// Now is the time that periods count from, in the spec's zone.
	Now     time.Time
	Limits  config.Limits
	Filters []sqlfilter.Filter
	// Budget is the memory of the request or job, which all of its queries share.
	Budget *memory.Budget
	// ValidateOnly is true when the query will not run, so that context values and parameters may be
	// missing.
	ValidateOnly bool
}

// Builder collects the parts of one query. Its methods return a *spec.Error for
// a spec that does not fit the catalog.
type Builder struct {
	env  Env
	spec spec.Spec
	// dataset is the spec's, and root is its table in the SELECT that is being built.
	dataset *catalog.Dataset
	root    *tableRef
	// expanded are the tables of the to-many relations that the spec's `expand` joins.
	expanded []*tableRef
	plan     Plan

	// aliases counts the query's tables, existsTables those inside EXISTS, and conditions the spec's own
	// conditions.
	aliases, existsTables, conditions int
	// joins counts all joins, and busiestLevelJoins those of the SELECT that has the most.
	joins, busiestLevelJoins int
	// bound and aggregates cache what has been built, so that equal parts get equal SQL.
	bound      map[boundValue]string
	aggregates map[string]expr
	// collectingAggregates counts the aggregates that hold all their values in the server's memory.
	// cellLimitArg is the argument that limits their size, counted from 1, or 0 if none has a limit.
	collectingAggregates, cellLimitArg int
	// openScopes holds the datasets whose scopes are being built, to detect a cycle.
	openScopes []*catalog.Dataset
}

// New starts the query of a spec over a dataset.
func New(dataset *catalog.Dataset, s spec.Spec, env Env) (*Builder, error) {
	b := newBuilder(dataset, s, env)
	root, err := b.newRoot(dataset)
	if err != nil {
		return nil, err
	}
	b.root = root
	return b, b.expand(s.Expand)
}

func newBuilder(dataset *catalog.Dataset, s spec.Spec, env Env) *Builder {
	return &Builder{env: env, spec: s, dataset: dataset, bound: map[boundValue]string{}, aggregates: map[string]expr{}}
}

// newRoot starts a SELECT over a dataset's rows, within its scope.
func (b *Builder) newRoot(dataset *catalog.Dataset) (root *tableRef, err error) {
	root = b.newTableRef(new(selectLevel), dataset)
	root.isRoot = true
	root.level.from = dataset.From + " " + root.alias
	root.level.where, err = b.scope(root)
	return root, err
}

type boundValue struct {
	text string
	oid  uint32
}

// bind returns the placeholder of a value, given in Postgres's text form. A value that the
// database's encoding cannot hold is bound as NULL, which matches nothing.
func (b *Builder) bind(text string, oid uint32) string {
	key := boundValue{text, oid}
	if b.bound[key] == "" {
		arg := Arg{OID: oid}
		if b.storable(text) {
			arg.Value = append([]byte{}, text...)
		}
		b.plan.args = append(b.plan.args, arg)
		b.bound[key] = "$" + strconv.Itoa(len(b.plan.args))
	}
	return b.bound[key]
}

// storable reports whether the database's encoding can hold a text.
func (b *Builder) storable(text string) bool { return b.dataset.Encoding.Holds(text) }

// onlyStorable returns the values that the database's encoding can hold. No row has the others.
func (b *Builder) onlyStorable(values []string) []string {
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return !b.storable(value) })
}

func invalid(place, format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeInvalidSpec, format, args...).At(place)
}

// ResultColumn is a column of the result.
type ResultColumn struct {
	// Index is the column's position in the result.
	Index int
	Type  exporter.Type
	// Field is the config of the field that the column shows unchanged, or zero.
	Field config.Field
	// InJSON is true when the column is a path into a JSON value, and so has no fixed type.
	InJSON bool
}

// AddColumn adds a field, or an aggregate of one, to the result.
func (b *Builder) AddColumn(column spec.Column, place string) (ResultColumn, error) {
	e, err := b.value(b.root, selection{
		path: column.Field, aggregate: column.Aggregate, filter: column.Filter, separator: column.Separator,
	}, buildRules{}, place)
	if err != nil {
		return ResultColumn{}, err
	}
	shown := ResultColumn{Index: b.plan.output(e), Type: e.typ.ExportType, InJSON: e.inJSON}
	if e.field != nil {
		shown.Field = e.field.Config
	}
	return shown, nil
}

// output returns the index of an expression in the result, and adds the expression if it is missing.
func (p *Plan) output(e expr) int {
	i := slices.IndexFunc(p.Outputs, func(o Output) bool { return o.SQL == e.sql })
	if i < 0 {
		i = len(p.Outputs)
		p.Outputs = append(p.Outputs, Output{SQL: e.sql, Type: e.typ})
	}
	return i
}

// Build filters, orders and limits the rows, and returns the plan.
func (b *Builder) Build() (*Plan, error) {
	p := &b.plan
	p.ShownOutputs = len(p.Outputs)
	p.ShownReads = len(p.Reads)
	if err := b.applyFilters(); err != nil {
		return nil, err
	}
	if err := b.order(); err != nil {
		return nil, err
	}
	if err := b.finish(); err != nil {
		return nil, err
	}
	top := b.root.level
	dataset := b.dataset
	p.alias = b.root.alias
	p.from = top.from
	p.where = top.where
	for _, field := range dataset.Key {
		p.key = append(p.key, b.root.column(field.Column.Name))
	}
	p.Unfiltered = len(p.where) == 0 && p.from == dataset.Table.SQL+" "+b.root.alias
	p.NoKeysetReason = p.chooseKeyset(dataset.Table)
	return p, nil
}

// finish checks the size of the whole query, and completes the parts of the plan that every query has.
func (b *Builder) finish() error {
	p := &b.plan
	if err := b.checkJoins(); err != nil {
		return err
	}
	if len(p.args) > maxArgs {
		return spec.Errorf(spec.CodeLimitExceeded, "the query needs %d values, and Postgres takes %d", len(p.args), maxArgs)
	}
	b.setCellLimit()
	p.Budget = b.env.Budget
	p.Location = b.env.Now.Location()
	p.Limit = -1
	if b.spec.Limit != nil {
		p.Limit = *b.spec.Limit
	}
	return nil
}

// maxArgs leaves room for a keyset position among the 65,535 arguments that a statement may have.
const maxArgs = 63_000

// applyFilters applies the spec's filter, presets and search.
func (b *Builder) applyFilters() error {
	top := b.root.level
	dataset := b.dataset
	apply := func(f *spec.Filter, r buildRules, place string) error {
		if f == nil {
			return nil
		}
		c, err := b.filter(b.root, f, r, place)
		top.where = append(top.where, c.sql)
		return err
	}
	if err := apply(b.spec.Filter, buildRules{}, "filter"); err != nil {
		return err
	}
	for i, name := range b.spec.Presets {
		preset, ok := dataset.Config.Presets[name]
		if !ok {
			return spec.Unknown(spec.CodeInvalidSpec, "preset", name, config.Names(dataset.Config.Presets)).At(strict.IndexPath("presets", i))
		}
		if slices.Contains(b.spec.Presets[:i], name) {
			continue
		}
		if err := apply(preset.Filter, buildRules{trusted: true}, "presets."+name+".filter"); err != nil {
			return err
		}
	}
	return b.search()
}
