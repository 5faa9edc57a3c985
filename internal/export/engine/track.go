package engine

import (
	"context"
	"io"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
)

// checkTrack refuses to track an export whose rows cannot be named, or not all in one snapshot.
func (x *Export) checkTrack() error {
	refuse := func(message string) *spec.Error { return spec.Errorf(spec.CodeInvalidSpec, "%s", message).At("track") }
	switch rows := x.sheets[0].database; {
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

// Track has the keys of the export's rows stored through put, from the snapshot that its
// file is read in. It returns their table, which is "" for a query, and their columns.
func (x *Export) Track(put func(fill func(io.Writer) error) error) (table string, key []string) {
	rows := x.sheets[0].database
	x.track = func(ctx context.Context, snapshot *postgres.Snapshot) error {
		return put(func(w io.Writer) error { return snapshot.WriteKeys(ctx, rows.reader.Plan, w) })
	}
	if rows.dataset.Config.Table != "" {
		table = rows.dataset.Table.SQL
	}
	for _, field := range rows.dataset.Key {
		key = append(key, field.Column.Name)
	}
	return table, key
}
