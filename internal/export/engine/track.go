package engine

import (
	"github.com/outflow/outflow/exporter/spec"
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
