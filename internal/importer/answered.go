package importer

import (
	"context"
	"io"
	"strings"

	"github.com/outflow/outflow/internal/db/postgres"
)

// An outside tool may answer one tracked export with several files. Each applied import therefore
// keeps the row keys that it answered, and a later one does not count those rows as missing.

// WriteAnsweredKeys writes the keys of the tracked export's rows that the file had and that were not
// rejected, in COPY's text form. It must be called before the run is committed.
func (r *Run) WriteAnsweredKeys(ctx context.Context, w io.Writer) error {
	var line []byte
	for _, rows := range r.applied {
		if !rows.isWriteBack() {
			continue
		}
		var values []string
		for _, name := range rows.exportKey {
			values = append(values, rows.sql.targetValue(rows.table.Column(name)))
		}
		err := rows.query(ctx, "SELECT "+strings.Join(values, ", ")+rows.sql.fromMatchedRows(), func(key [][]byte) error {
			line = postgres.AppendCopyLine(line[:0], key)
			_, err := w.Write(line)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// stageAnsweredKeys loads the keys that earlier imports answered into a temporary table.
func stageAnsweredKeys(ctx context.Context, t *stagingTable, copyKeys func(io.Writer) error) error {
	if err := loadTempTable(ctx, t.tx, t.sql.answeredKeysName(), t.exportKeyDefinitions(), copyKeys); err != nil {
		return err
	}
	return t.tx.Exec(ctx, "ANALYZE "+t.sql.answeredKeysName())
}

func (b *sqlBuilder) answeredKeysName() string { return b.exportKeysName + "_answered" }

// isUnanswered returns the condition that no earlier import has answered a row of the target.
func (b *sqlBuilder) isUnanswered() string {
	if !b.hasEarlierAnswers {
		return "true"
	}
	return "NOT EXISTS (SELECT FROM " + b.answeredKeysName() + " answered WHERE " + b.hasExportKey("answered") + ")"
}
