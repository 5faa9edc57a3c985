package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/catalog"
)

// buildRules says which rules apply to the part of a query that is being built.
type buildRules struct {
	// trusted is true for SQL from the config. It may use unlisted columns, any operator and the context,
	// and does not count against limits.
	trusted bool
	// noJoins keeps a condition from adding joins, so that it can stand in an ON clause.
	noJoins bool
	// depth is how deeply the filter is nested.
	depth int
	// pathPrefix is the path to the rows that an inner filter applies to. That filter's paths may repeat
	// it.
	pathPrefix string
	// measure is set for a summary's `having`, whose fields are labels and not paths.
	measure func(label, place string) (expr, error)
}

// resolvedPath is a path that has been looked up in the catalog. It ends in a field, in a custom filter,
// or else in the rows of its last step.
type resolvedPath struct {
	steps    []step
	field    *catalog.Field
	jsonPath []string
	custom   *sqlfilter.Filter
}

// step follows a relation, or with link set goes back to the link table of the
// relation before it.
type step struct {
	*catalog.Relation
	link bool
}

func (s step) isToMany() bool { return s.Many && !s.link }

// lastToManyStep returns the index of the last to-many step, or -1.
func lastToManyStep(steps []step) int {
	for i, s := range slices.Backward(steps) {
		if s.isToMany() {
			return i
		}
	}
	return -1
}

func pathOf(steps []step) string {
	names := make([]string, len(steps))
	for i, s := range steps {
		names[i] = s.Name
		if s.link {
			names[i] = s.Hops[0].To.Name
		}
	}
	return strings.Join(names, ".")
}

// resolvePath looks up a path, starting at a table. If its last name is both a field and a relation,
// toRows chooses the relation.
func (b *Builder) resolvePath(from *tableRef, path string, preferRelation bool, r buildRules, place string) (resolvedPath, error) {
	found, err := b.resolveFrom(from, path, preferRelation, r, place)
	for within := r.pathPrefix; err != nil && within != ""; _, within, _ = strings.Cut(within, ".") {
		if rest, ok := strings.CutPrefix(path, within+"."); ok {
			found, err = b.resolveFrom(from, rest, preferRelation, r, place)
			break
		}
	}
	if err == nil {
		b.noteReads(from, found)
	}
	return found, err
}

func (b *Builder) resolveFrom(from *tableRef, path string, preferRelation bool, r buildRules, place string) (found resolvedPath, err error) {
	dataset := from.dataset
	reachedBy := from.reachedBy
	for rest := path; ; {
		name, after, more := strings.Cut(rest, ".")
		next, related := nextStep(dataset, reachedBy, name)
		found.field = fieldOf(dataset, rest, r)
		if found.field != nil && (more || !related || !preferRelation) {
			return found, nil
		}
		if !related {
			return b.resolveLastPart(found, dataset, rest, r, place)
		}
		if !next.Usable() {
			return found, spec.Errorf(spec.CodeSchemaChanged, "the relation %s of dataset %s no longer matches the database", name, dataset.Name).
				At(place).WithHint("restore the schema, or fix the config and reload the worker")
		}
		found.field = nil
		found.steps = append(found.steps, next)
		if limit := b.env.Limits.RelationDepth; from.depth+len(found.steps) > limit {
			return found, spec.Errorf(spec.CodeLimitExceeded, "the relation depth is over the limit of %d (limits.relation_depth)", limit).At(place)
		}
		dataset = next.Target()
		reachedBy = next.Relation
		if next.link {
			dataset = next.Hops[0].To
			reachedBy = nil
		}
		rest = after
		if !more {
			return found, nil
		}
	}
}

// nextStep finds a dataset's relation by name, or the link table through which the dataset was reached.
func nextStep(dataset *catalog.Dataset, reachedBy *catalog.Relation, name string) (step, bool) {
	if reachedBy != nil && len(reachedBy.Hops) == 2 && reachedBy.Hops[0].To.Name == name {
		return step{Relation: reachedBy, link: true}, true
	}
	relation := dataset.Relation(name)
	return step{Relation: relation}, relation != nil
}

func fieldOf(dataset *catalog.Dataset, name string, r buildRules) *catalog.Field {
	if field := dataset.Field(name); field != nil || !r.trusted {
		return field
	}
	if column := dataset.Table.Column(name); column != nil {
		return &catalog.Field{Name: name, Column: *column}
	}
	return nil
}

// resolveLastPart resolves the rest of a path that is neither a field nor a relation: a custom filter, or
// a path into a JSON field.
func (b *Builder) resolveLastPart(found resolvedPath, dataset *catalog.Dataset, rest string, r buildRules, place string) (resolvedPath, error) {
	names := dataset.FieldNames()
	if r.trusted {
		names = append(names, dataset.Table.ColumnNames()...)
	}
	for i, custom := range b.env.Filters {
		if custom.Dataset == dataset.Name {
			names = append(names, custom.Name)
			if custom.Name == rest {
				found.custom = &b.env.Filters[i]
				return found, nil
			}
		}
	}
	name, inside, _ := strings.Cut(rest, ".")
	found.field = fieldOf(dataset, name, r)
	if found.field != nil {
		found.jsonPath = strings.Split(inside, ".")
		if found.field.Column.Type.ExportType.Kind != exporter.JSON {
			return found, spec.Errorf(spec.CodeUnknownField, "the field %q of dataset %s is not JSON, so it has no %q", name, dataset.Name, strict.Truncate(inside)).At(place)
		}
		return found, nil
	}
	for _, relation := range dataset.Relations {
		names = append(names, relation.Name)
	}
	slices.Sort(names)
	return found, spec.Errorf(spec.CodeUnknownField, "unknown field %q in dataset %s", strict.Truncate(name), dataset.Name).
		WithHint(strict.Suggest(name, slices.Compact(names))).At(place)
}

// selection asks for one value of each row: a field, or an aggregate.
type selection struct {
	path, aggregate string
	filter          *spec.Filter
	separator       *string
}

func (b *Builder) value(from *tableRef, s selection, r buildRules, place string) (expr, error) {
	if s.separator != nil && s.aggregate != "concat" {
		return expr{}, invalid(place, "only the aggregate concat takes a separator")
	}
	if s.aggregate != "" {
		return b.aggregate(from, s, r, place)
	}
	if s.filter != nil {
		return expr{}, invalid(place, "a filter here narrows an aggregate, and there is none").WithHint("add one, or move the filter to the top of the spec")
	}
	found, err := b.resolvePath(from, s.path, false, r, place)
	if err != nil {
		return expr{}, err
	}
	at, rest, err := b.joinToOneSteps(from, found.steps, r)
	if err != nil {
		return expr{}, err
	}
	if len(rest) > 0 {
		return expr{}, invalid(place, "%q leads to many rows, so it needs an aggregate", s.path).
			WithHint("add an aggregate such as count or concat, or set expand to " + pathOf(found.steps[:lastToManyStep(found.steps)+1]))
	}
	return b.valueAt(at, found, place)
}

// valueAt returns the field that a path ends in, at the table that its steps lead to.
func (b *Builder) valueAt(at *tableRef, found resolvedPath, place string) (expr, error) {
	switch {
	case found.custom != nil:
		return expr{}, invalid(place, "%q is a filter, and has no value", found.custom.Name)
	case found.field == nil:
		path := pathOf(found.steps)
		hint := "it has no fields"
		if len(at.dataset.Fields) > 0 {
			hint = "name one of its fields, such as " + path + "." + at.dataset.Fields[0].Name
		}
		return expr{}, invalid(place, "%q is a relation, not a field", path).WithHint(hint)
	}
	e := at.field(found.field)
	if found.jsonPath == nil {
		return e, nil
	}
	keys := b.bind(arrayLiteral(found.jsonPath, textType), textType.ArrayOID)
	return expr{sql: "nullif(" + e.sql + "::jsonb #> " + keys + ", 'null')", typ: jsonbType, inJSON: true, field: withOperatorsOnly(found.field)}, nil
}

// withOperatorsOnly returns a field with only its list of operators, which is all that also applies to the
// parts of its value.
func withOperatorsOnly(f *catalog.Field) *catalog.Field {
	part := &catalog.Field{Name: f.Name}
	part.Config.Operators = f.Config.Operators
	return part
}
