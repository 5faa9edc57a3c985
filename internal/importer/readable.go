package importer

import (
	"context"
	"reflect"
	"slices"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
)

// readablePart is a part of a target's table that the import's owner could export. The right to import is
// no right to read, so the list of changes shows old values only from such parts.
type readablePart struct {
	columns []string
	// dataset's scope limits the rows. It is nil if all rows that the import may change are readable.
	dataset *catalog.Dataset
}

// readableParts returns one part for each of the owner's datasets over the target's table.
func (im *Importer) readableParts(ctx context.Context, t *scopedTarget, job Job) ([]readablePart, error) {
	if job.Owner.Admin {
		return []readablePart{{columns: t.table.ColumnNames()}}, nil
	}
	var parts []readablePart
	for _, name := range job.Owner.Datasets {
		declared := im.cfg.Datasets[name]
		// The policies of another source's session cannot be applied in the import's transaction.
		hasOtherPolicies := im.cfg.Sources[declared.Source].Session != nil &&
			!reflect.DeepEqual(im.cfg.Sources[declared.Source].Session, im.cfg.Sources[t.Source].Session)
		if hasOtherPolicies || !config.MayBeSameTable(declared.Table, t.Table) {
			continue
		}
		dataset, err := loadScoped(ctx, im.cfg, name, im.inspectors[t.Source].Renew())
		if catalog.IsMismatch(err) {
			continue
		}
		if err != nil {
			return nil, err
		}
		scope, err := query.NewScope(dataset, t.context, t.env)
		if err != nil || dataset.Table.OID != t.table.OID {
			// Without the context that its scope needs, the owner cannot export the dataset.
			continue
		}
		part := readablePart{dataset: dataset}
		if scope.SQL == "" || reflect.DeepEqual(scope.Statement, t.scope.Statement) {
			part.dataset = nil
		}
		for _, field := range dataset.Fields {
			if !field.Computed && job.Owner.Viewer().Sees(field.Config.Roles) {
				part.columns = append(part.columns, field.Column.Name)
			}
		}
		parts = append(parts, part)
	}
	return parts, nil
}

func (p readablePart) has(column string) bool { return slices.Contains(p.columns, column) }
