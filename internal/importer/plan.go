package importer

import (
	"context"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/job/store"
)

// scopedTarget is a target, narrowed to the rows that one import may change.
type scopedTarget struct {
	*target
	// position is the target's index in TargetsOf. It numbers the temporary tables.
	position int
	scope    query.Scope
	// context and env are those of the scope, for the scopes of other datasets.
	context  map[string]string
	env      query.Env
	readable []readablePart
	// exportID is set if the import may change only the rows of a tracked export.
	// exportKey then names the columns by which that export identified them.
	exportID         string
	exportKey        []string
	exportKeysObject string
	// hasEarlierAnswers is true when other imports have written back to that export.
	hasEarlierAnswers bool
	// fingerprints is set if rows that have changed since that export must be rejected.
	fingerprints *store.Fingerprints
}

// scopeTargets reloads the job's targets, and returns them in the order that they are applied in.
func (im *Importer) scopeTargets(ctx context.Context, job Job, location *time.Location) ([]*scopedTarget, error) {
	var targets []*target
	var scoped []*scopedTarget
	export := job.TrackedExport
	for i, name := range TargetsOf(job.ImportRequest) {
		t, err := im.reloadTarget(ctx, name)
		if err != nil {
			return nil, err
		}
		if t.Source != job.Source {
			return nil, spec.Errorf(spec.CodeSchemaChanged, "the import target %s has moved to another source", name).WithHint("upload the file again")
		}
		s := &scopedTarget{target: t.withMap(job.Map), position: i, context: job.Context, env: im.queryEnv(job.Due.In(location))}
		if s.scope, err = query.NewScope(t.dataset, s.context, s.env); err != nil {
			return nil, err
		}
		if s.readable, err = im.readableParts(ctx, s, job); err != nil {
			return nil, err
		}
		if export != nil && export.Tracked != nil && t.acceptsExport(export) {
			s.exportID = job.Export
			s.hasEarlierAnswers = job.CopyAnsweredKeys != nil
			s.exportKey = export.Tracked.KeyColumns
			s.exportKeysObject = export.Tracked.ObjectKey
			if job.OnConflict == store.RejectConflicts {
				s.fingerprints = export.Tracked.Fingerprints
			}
		}
		targets = append(targets, t)
		scoped = append(scoped, s)
	}
	if export != nil {
		if err := checkTrackedExport(export, targets); err != nil {
			return nil, err
		}
	}
	return parentsFirst(scoped), checkOnConflict(job.ImportRequest, export)
}

// parentsFirst orders targets so that each follows those that it refers to, unless they form a cycle.
func parentsFirst(remaining []*scopedTarget) (ordered []*scopedTarget) {
	hasNoParentLeft := func(t *scopedTarget) bool {
		return !slices.ContainsFunc(remaining, func(other *scopedTarget) bool {
			return other.table.SQL != t.table.SQL && (t.refersTo(other.target) || t.looksUpIn(other.target))
		})
	}
	for len(remaining) > 0 {
		next := max(0, slices.IndexFunc(remaining, hasNoParentLeft))
		ordered = append(ordered, remaining[next])
		remaining = slices.Delete(remaining, next, next+1)
	}
	return ordered
}

// isWriteBack reports whether the import may change only the rows of a tracked export.
func (t *scopedTarget) isWriteBack() bool { return t.exportID != "" }

// insertsNewRows reports whether a row that matches none of the table's is inserted.
func (t *scopedTarget) insertsNewRows() bool { return t.Mode != config.Update && !t.isWriteBack() }

// isFixedByScope reports whether the scope allows a column only one value, as it does a tenant's id.
func (t *scopedTarget) isFixedByScope(name string) bool {
	return slices.ContainsFunc(t.scope.Fixed, func(f query.FixedColumn) bool { return f.Column == name })
}

// isRequired reports whether the file must have a column, and a value for it in every row.
func (t *scopedTarget) isRequired(c *column) bool {
	return c.rules.Required || t.Mode != config.Insert && t.isKey(c.Name) && !t.isFixedByScope(c.Name)
}

// generatesID reports whether a column is an id that the table generates for a new row that has none.
func (t *scopedTarget) generatesID(c *column) bool {
	if t.isKey(c.Name) {
		return t.Mode == config.Insert && t.defaultOf(c.Name) != ""
	}
	return t.isGeneratedID(c.Column)
}

// blankTakesDefault reports whether a column other than an id is NOT NULL and has a default.
// A blank cell then gives a new row the default, and rejects a row that exists.
func (t *scopedTarget) blankTakesDefault(c *column) bool {
	info := t.writeInfo.Columns[c.Name]
	return info.NotNull && info.Default != "" && t.insertsNewRows() && !t.generatesID(c) && !t.isFixedByScope(c.Name)
}

// keyFromFile returns the columns of the row key that the scope does not fix.
func (t *scopedTarget) keyFromFile() []string {
	return slices.DeleteFunc(slices.Clone(t.key), t.isFixedByScope)
}

// keyIsUnique reports whether a unique index keeps two rows in scope from having the same row key.
func (t *scopedTarget) keyIsUnique() bool {
	compared := slices.Clone(t.key)
	for _, f := range t.scope.Fixed {
		compared = append(compared, f.Column)
	}
	return t.table.IsUnique(compared)
}

// keyLookupNeeds reports whether looking up a row key in an index needs this column too.
func (t *scopedTarget) keyLookupNeeds(name string) bool {
	key := t.keyFromFile()
	return !t.table.IsUnique(key) && slices.ContainsFunc(t.table.Indexes, func(index catalog.Index) bool {
		return slices.ContainsFunc(index.Columns, func(c catalog.IndexColumn) bool { return c.Name == name }) &&
			slices.ContainsFunc(index.Columns, func(c catalog.IndexColumn) bool { return slices.Contains(key, c.Name) })
	})
}

// plan says which sheets and columns of the file go to one target.
type plan struct {
	*scopedTarget
	sheets []*sheet
	shape  *shape
	// columns are those of the shape that the file has.
	columns []*column
	// hasSerialDates is true when the file's dates may be a spreadsheet's day numbers.
	hasSerialDates bool
	// hasRoundedTimes is true when the file keeps far less of a time than its microseconds.
	hasRoundedTimes bool
}

// columnIndexes returns the indexes of the file's columns that have one of these names.
func (p *plan) columnIndexes(names ...string) (indexes []int) {
	for i, c := range p.columns {
		if slices.Contains(names, c.Name) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// locate returns the sheet and the row that staged row n came from.
func (p *plan) locate(n int64) (*sheet, int64) {
	from := p.sheets[0]
	for _, s := range p.sheets[1:] {
		if s.rowOffset > 0 && s.rowOffset < n {
			from = s
		}
	}
	return from, n - from.rowOffset
}
