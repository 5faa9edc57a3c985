package importer

import (
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/job/store"
)

// A tracked export stores a fingerprint of each value that an import could overwrite. With
// on_conflict=reject, a row is rejected if the file would replace a value that no longer has its fingerprint.

// checkOnConflict refuses on_conflict=reject where nothing tells what has changed. export may be nil.
func checkOnConflict(request store.ImportRequest, export *store.Record) error {
	if err := checkChoice("on_conflict", request.OnConflict, store.OverwriteConflicts, store.RejectConflicts); err != nil {
		return err
	}
	switch {
	case request.OnConflict != store.RejectConflicts:
		return nil
	case export == nil:
		return spec.Errorf(spec.CodeInvalidSpec, "only a tracked export tells which rows have changed since").At("on_conflict").
			WithHint("name one in `export`, or leave this option out")
	case export.Tracked.Fingerprints == nil:
		return spec.Errorf(spec.CodeInvalidSpec, "export %s did not remember its values, so changes since then cannot be found", export.ID).At("on_conflict").
			WithHint("export the rows again, or use on_conflict=overwrite")
	}
	return nil
}

func (b *sqlBuilder) fingerprintsName() string { return b.exportKeysName + "_fingerprints" }

// stageFingerprints copies the tracked export's fingerprints into a temporary table.
func stageFingerprints(ctx context.Context, t *stagingTable, open func(objectKey string) (io.ReadCloser, error)) error {
	table := t.sql.fingerprintsName()
	if err := loadExportFile(ctx, t, table, open, t.fingerprints.ObjectKey, "hashes int[]"); err != nil {
		return err
	}
	return t.analyze(ctx, table, t.exportKeyColumns())
}

// rejectConflicts rejects the rows that would overwrite a value which has changed since the export.
func (r typedRows) rejectConflicts(ctx context.Context) error {
	if r.fingerprints == nil {
		return nil
	}
	var conflicts, firstColumn []string
	for _, a := range r.sql.assignments {
		if a.insertOnly || r.columnIndexes(a.Name) == nil {
			continue
		}
		position := slices.Index(r.fingerprints.Columns, a.Name)
		if position < 0 {
			r.warnings.add("conflict_unchecked", a.Name, 1, 0)
			continue
		}
		changed := query.Fingerprint(r.sql.targetValue(a.Column), a.Type) + " <> f.hashes[" + strconv.Itoa(position+1) + "]"
		conflict := r.sql.differs(a) + " AND " + changed
		conflicts = append(conflicts, conflict)
		firstColumn = append(firstColumn, "WHEN "+conflict+" THEN "+strconv.Itoa(position))
	}
	if conflicts == nil {
		return nil
	}
	if err := r.lockMatchedRows(ctx); err != nil {
		return err
	}
	names, text := r.sql.reportKey()
	sql := "SELECT DISTINCT s.n, " + text + ", CASE " + strings.Join(firstColumn, " ") + " END" +
		" FROM " + r.sql.fromStaging + ", " + r.sql.fromTarget + ", " + r.sql.fingerprintsName() + " f" +
		" WHERE " + isPending + " AND " + r.sql.matches() + " AND " + r.sql.hasExportKey("f") + " AND (" + strings.Join(conflicts, " OR ") + ")"
	return r.rejectRows(ctx, sql, names, func(row [][]byte) string {
		column := r.fingerprints.Columns[parseBigint(row[2])]
		return "was changed in the database after the export, and the file would overwrite its " + column + "; export the row again"
	})
}

// lockMatchedRows keeps others from changing a row between the check and the write. The rows of a view
// that writes by triggers may not be lockable, and are then only checked.
func (r typedRows) lockMatchedRows(ctx context.Context) error {
	const featureNotSupported, wrongObjectType = "0A000", "42809"
	if err := r.tx.Exec(ctx, "SAVEPOINT try"); err != nil {
		return err
	}
	err := r.query(ctx, "SELECT count(*) FROM (SELECT"+r.sql.fromMatchedRows()+" FOR NO KEY UPDATE OF "+r.scope.Alias+") locked", nil)
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && (pgErr.Code == featureNotSupported || pgErr.Code == wrongObjectType) {
		return r.tx.Exec(ctx, "ROLLBACK TO try; RELEASE try")
	}
	if err != nil {
		return err
	}
	return r.tx.Exec(ctx, "RELEASE try")
}
