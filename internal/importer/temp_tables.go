package importer

import (
	"context"
	"io"
	"strings"

	"github.com/outflow/outflow/internal/db/postgres"
)

// keyColumns returns the staged columns by which rows are found.
func (t *stagingTable) keyColumns() []string {
	names := []string{"n", statusColumn}
	for _, i := range t.columnIndexes(t.key...) {
		names = append(names, stagedColumn(i))
	}
	return names
}

// analyze gives the planner statistics for some columns of a temporary table. A small sample is enough to
// plan a join by.
func (t *stagingTable) analyze(ctx context.Context, table string, columns []string) error {
	return t.tx.Exec(ctx, "SET LOCAL default_statistics_target = 10; ANALYZE "+table+" ("+strings.Join(columns, ", ")+")")
}

func stageExportKeys(ctx context.Context, t *stagingTable, open func(objectKey string) (io.ReadCloser, error)) error {
	table := t.sql.exportKeysName
	if err := loadExportFile(ctx, t, table, open, t.exportKeysObject); err != nil {
		return err
	}
	return t.tx.Exec(ctx, "CREATE INDEX ON "+table+" ("+strings.Join(t.exportKeyColumns(), ", ")+"); ANALYZE "+table)
}

// exportKeyColumns returns the columns of a temporary table that hold the row key of the tracked export.
func (t *stagingTable) exportKeyColumns() []string {
	names := make([]string, len(t.exportKey))
	for i := range names {
		names[i] = stagedColumn(i)
	}
	return names
}

// exportKeyDefinitions declares the columns that exportKeyColumns names.
func (t *stagingTable) exportKeyDefinitions() (definitions []string) {
	for i, name := range t.exportKey {
		definitions = append(definitions, columnDefinition(stagedColumn(i), t.table.Column(name), true))
	}
	return definitions
}

// loadExportFile loads a file of the tracked export into a new temporary table, whose columns are the
// export's row key and then any that are given.
func loadExportFile(ctx context.Context, t *stagingTable, table string, open func(string) (io.ReadCloser, error), objectKey string, more ...string) error {
	file, err := open(objectKey)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return loadTempTable(ctx, t.tx, table, append(t.exportKeyDefinitions(), more...), func(w io.Writer) error {
		_, err := io.Copy(w, file)
		return err
	})
}

func createTempTable(ctx context.Context, tx *postgres.Tx, table string, definitions []string) error {
	return tx.Exec(ctx, "CREATE TEMPORARY TABLE "+table+" ("+strings.Join(definitions, ", ")+") ON COMMIT DROP")
}

// loadTempTable creates a temporary table, and loads it with what fill writes in COPY's text form.
func loadTempTable(ctx context.Context, tx *postgres.Tx, table string, definitions []string, fill func(io.Writer) error) error {
	if err := createTempTable(ctx, tx, table, definitions); err != nil {
		return err
	}
	return tx.Copy(ctx, table, fill)
}
