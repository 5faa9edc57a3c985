package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/outflow/outflow/tasks/record"
)

// targetsSQL adds the empty tables that imports fill. Each has a primary key.
const targetsSQL = `
CREATE TABLE bench.copied (LIKE bench.orders, PRIMARY KEY (id));
CREATE TABLE bench.narrow AS SELECT id, email, total FROM bench.orders LIMIT 0;
ALTER TABLE bench.narrow ADD PRIMARY KEY (id);`

// importGroup is the cases that load the same rows as one \copy.
type importGroup struct {
	label, table, columns string
	cases                 []importCase
}

type importCase struct {
	label, target string
	file          importFile
	before        tableState
}

// importFile is an export of the orders. Its columns are JSON, and default to those of its group.
type importFile struct{ format, columns string }

// tableState is what the table holds before an import.
type tableState int

const (
	emptyTable tableState = iota
	// sameRows are those of the previous case, so that the import changes none.
	sameRows
	// otherQuantities are those rows with another quantity, so that the import changes one value in each.
	otherQuantities
)

func importGroups() []importGroup {
	csv := importFile{format: "csv"}
	named := importFile{"csv", `["id", "reference", {"field": "customer.email", "label": "customer_id"}, "status", "quantity", "total",
		"weight", "gift", "created_at", "shipped_on", "email", "note"]`}
	return []importGroup{
		{"12 columns", "bench.copied", "null", []importCase{
			{"Outflow, `insert`", "insert", csv, emptyTable},
			{"Outflow, `upsert`", "upsert", csv, emptyTable},
			{"Outflow, the same `upsert` again", "upsert", csv, sameRows},
			{"Outflow, `upsert` that changes every row", "upsert", csv, otherQuantities},
			{"Outflow, `upsert` with a lookup", "lookup", named, emptyTable},
			{"Outflow, `upsert` with a lookup that changes every row", "lookup", named, otherQuantities},
			{"Outflow, `upsert` from XLSX", "upsert", importFile{format: "xlsx"}, emptyTable},
		}},
		{"3 columns", "bench.narrow", `["id", "email", "total"]`, []importCase{{"Outflow, `upsert`", "narrow", csv, emptyTable}}},
	}
}

func (e *benchEnv) benchImports(ctx context.Context) error {
	rows := min(e.largest(), 1_000_000)
	if err := e.loadTables(ctx, e.largest()); err != nil {
		return err
	}
	var table [][]string
	for _, group := range importGroups() {
		files := map[importFile]string{}
		for _, c := range group.cases {
			if files[c.file] != "" {
				continue
			}
			files[c.file] = filepath.Join(e.dir, fmt.Sprintf("upload-%d.%s", len(files), c.file.format))
			spec := fmt.Sprintf(`{"dataset": "orders", "format": %q, "limit": %d, "columns": %s}`, c.file.format, rows, cmp.Or(c.file.columns, group.columns))
			if err := e.exportToFile(ctx, spec, rows, files[c.file]); err != nil {
				return err
			}
		}
		baseline := series{}
		results := make([]series, len(group.cases))
		for round := range e.runs {
			progress("imports of %s, round %d of %d", group.label, round+1, e.runs)
			copySample, err := e.measureCopyFrom(ctx, group.table, files[importFile{format: "csv"}])
			if err != nil {
				return err
			}
			baseline.add(copySample, copySample)
			for i, c := range group.cases {
				got, err := e.measureImport(ctx, c, group.table, files[c.file], rows)
				if err != nil {
					return fmt.Errorf("%s: %w", c.label, err)
				}
				results[i].add(got, copySample)
			}
		}
		table = append(table, baseline.row("`psql \\copy … FROM`, "+group.label))
		for i, c := range group.cases {
			table = append(table, results[i].row(c.label))
		}
	}
	printTable(fmt.Sprintf("Imports of %s rows", withCommas(rows)),
		[]string{"Case", "Runs", "Seconds", "÷ `\\copy`", "CPU seconds", "Peak MiB", "File MiB"}, table,
		"Unless it says otherwise, each loads an empty table with a primary key. Outflow is timed from the start of the upload to\n"+
			"completed, on a fresh worker, and writes its list of changes. The lookup finds each order's customer by its email address.")
	return nil
}

// exportToFile exports a spec to a file.
func (e *benchEnv) exportToFile(ctx context.Context, spec string, rows int64, path string) error {
	w, err := e.startWorker(ctx)
	if err != nil {
		return err
	}
	export, err := w.export(ctx, spec, rows)
	if err == nil {
		err = os.Rename(filepath.Join(e.exportsDir(), export.Path), path)
	}
	w.stop()
	return errors.Join(err, e.deleteJobs(ctx))
}

// truncateTable also forces a Postgres checkpoint, so that none occurs during the next case.
func (e *benchEnv) truncateTable(ctx context.Context, table string) error {
	_, err := e.runSQL(ctx, e.databaseURL, "TRUNCATE "+table+"; CHECKPOINT")
	return err
}

func (e *benchEnv) measureCopyFrom(ctx context.Context, table, path string) (sample, error) {
	info, err := os.Stat(path)
	if err := errors.Join(err, e.truncateTable(ctx, table)); err != nil {
		return sample{}, err
	}
	p, err := startProcess(e.copyCommand(ctx, table+" FROM", path))
	if err != nil {
		return sample{}, err
	}
	<-p.ended
	p.usage.bytes = info.Size()
	return p.usage, p.err
}

func (e *benchEnv) measureImport(ctx context.Context, c importCase, table, path string, rows int64) (sample, error) {
	file, err := os.Open(path)
	if err != nil {
		return sample{}, err
	}
	defer func() { _ = file.Close() }()
	want := record.Counts{Unchanged: rows}
	switch c.before {
	case emptyTable:
		want = record.Counts{Inserted: rows}
		err = e.truncateTable(ctx, table)
	case otherQuantities:
		want = record.Counts{Updated: rows}
		_, err = e.runSQL(ctx, e.databaseURL, "ALTER TABLE "+table+" ALTER quantity TYPE int USING 0; VACUUM ANALYZE "+table+"; CHECKPOINT")
	case sameRows:
	}
	if err != nil {
		return sample{}, err
	}
	w, err := e.startWorker(ctx)
	if err != nil {
		return sample{}, err
	}
	start := time.Now()
	job, err := w.run(ctx, "/v1/imports?target="+c.target, file, rows)
	wall := time.Since(start)
	used := w.stop()
	used.wall = wall
	used.bytes = job.Bytes
	if err == nil && job.Counts != want {
		err = fmt.Errorf("the counts are %+v", job.Counts)
	}
	return used, errors.Join(err, e.deleteJobs(ctx))
}
