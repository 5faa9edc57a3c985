package engine

import (
	"context"
	"io"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
)

// checkTrack refuses `track` for an export whose rows have no row key, or do not all come from one
// snapshot.
func (x *Export) checkTrack() error {
	refuse := func(message string) *spec.Error { return spec.Errorf(spec.CodeInvalidSpec, "%s", message).At("track") }
	switch rows := x.sheets[0].query; {
	case !x.Spec.Track:
		return nil
	case x.Spec.Sheets != nil || rows == nil:
		return refuse("only the rows of one dataset in a database can be tracked")
	case x.Spec.Consistency == spec.Resumable:
		return refuse("a tracked export is read from one snapshot, so it cannot be resumable")
	case len(rows.dataset.Key) == 0:
		return refuse("the dataset " + rows.dataset.Name + " has no key to remember its rows by").WithHint("give it a `key` in the config")
	}
	return nil
}

// RowKey returns the columns that identify the rows of a tracked export, and their table as
// SQL. The table is "" for a dataset that is a query.
func (x *Export) RowKey() (table string, columns []string) {
	dataset := x.sheets[0].query.dataset
	if dataset.Config.Table != "" {
		table = dataset.Table.SQL
	}
	for _, field := range dataset.Key {
		columns = append(columns, field.Column.Name)
	}
	return table, columns
}

// FingerprintColumns names the columns of a tracked export that an import could overwrite.
func (x *Export) FingerprintColumns() (names []string) {
	for _, column := range x.fingerprintColumns() {
		names = append(names, column.Name)
	}
	return names
}

func (x *Export) fingerprintColumns() []catalog.Column {
	sh := x.sheets[0]
	return slices.DeleteFunc(slices.Clone(sh.query.dataset.Table.Columns), func(column catalog.Column) bool {
		return column.Unreadable || !sh.engine.cfg.MayWriteBack(sh.spec.Dataset, column.Name)
	})
}

func (r *Run) saveTrackedRows(ctx context.Context, snapshot *postgres.Snapshot) error {
	plan := r.export.sheets[0].query.reader.Plan
	err := r.options.SaveKeys(func(w io.Writer) error { return snapshot.WriteKeys(ctx, plan, plan.SelectKeys(), w) })
	if err != nil || r.options.SaveFingerprints == nil {
		return err
	}
	fingerprints := plan.SelectFingerprints(r.export.fingerprintColumns())
	return r.options.SaveFingerprints(func(w io.Writer) error { return snapshot.WriteKeys(ctx, plan, fingerprints, w) })
}
