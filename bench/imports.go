package main

import (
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
	label, target, format string
	// again keeps the rows of the case before, so that all are unchanged.
	again bool
}

func importGroups() []importGroup {
	return []importGroup{
		{"12 columns", "bench.copied", "null", []importCase{
			{"Outflow, `insert`", "insert", "csv", false},
			{"Outflow, `upsert`", "upsert", "csv", false},
			{"Outflow, the same `upsert` again", "upsert", "csv", true},
			{"Outflow, `upsert` from XLSX", "upsert", "xlsx", false},
		}},
		{"3 columns", "bench.narrow", `["id", "email", "total"]`, []importCase{{"Outflow, `upsert`", "narrow", "csv", false}}},
	}
}

func (l *lab) imports(ctx context.Context) error {
	rows := min(l.largest(), 1_000_000)
	if err := l.load(ctx, l.largest()); err != nil {
		return err
	}
	var table [][]string
	for _, group := range importGroups() {
		files := map[string]string{"csv": ""}
		for _, c := range group.cases {
			files[c.format] = ""
		}
		for format := range files {
			files[format] = filepath.Join(l.dir, "upload."+format)
			spec := fmt.Sprintf(`{"dataset": "orders", "format": %q, "limit": %d, "columns": %s}`, format, rows, group.columns)
			if err := l.save(ctx, spec, rows, files[format]); err != nil {
				return err
			}
		}
		baseline := series{}
		results := make([]series, len(group.cases))
		for round := range l.runs {
			progress("imports of %s, round %d of %d", group.label, round+1, l.runs)
			plain, err := l.measureCopyFrom(ctx, group.table, files["csv"])
			if err != nil {
				return err
			}
			baseline.add(plain, plain)
			for i, c := range group.cases {
				got, err := l.measureImport(ctx, c, group.table, files[c.format], rows)
				if err != nil {
					return fmt.Errorf("%s: %w", c.label, err)
				}
				results[i].add(got, plain)
			}
		}
		table = append(table, baseline.row("`psql \\copy … FROM`, "+group.label))
		for i, c := range group.cases {
			table = append(table, results[i].row(c.label))
		}
	}
	printTable(fmt.Sprintf("Imports of %s rows", grouped(rows)),
		[]string{"Case", "Runs", "Seconds", "÷ `\\copy`", "CPU seconds", "Peak MiB", "File MiB"}, table,
		"Each loads an empty table with a primary key. Outflow is timed from the start of the upload to completed, on a fresh worker.")
	return nil
}

// save exports a spec to a file.
func (l *lab) save(ctx context.Context, spec string, rows int64, path string) error {
	w, err := l.startWorker(ctx)
	if err != nil {
		return err
	}
	export, err := w.export(ctx, spec, rows)
	if err == nil {
		err = os.Rename(filepath.Join(l.exports(), export.Path), path)
	}
	w.stop()
	return errors.Join(err, l.clear(ctx))
}

// empty also has a checkpoint made, so that none falls into the next case.
func (l *lab) empty(ctx context.Context, table string) error {
	_, err := l.sql(ctx, l.databaseURL, "TRUNCATE "+table+"; CHECKPOINT")
	return err
}

func (l *lab) measureCopyFrom(ctx context.Context, table, path string) (sample, error) {
	info, err := os.Stat(path)
	if err := errors.Join(err, l.empty(ctx, table)); err != nil {
		return sample{}, err
	}
	p, err := startProcess(l.copyCommand(ctx, table+" FROM", path))
	if err != nil {
		return sample{}, err
	}
	<-p.ended
	p.used.bytes = info.Size()
	return p.used, p.err
}

func (l *lab) measureImport(ctx context.Context, c importCase, table, path string, rows int64) (sample, error) {
	file, err := os.Open(path)
	if err != nil {
		return sample{}, err
	}
	defer func() { _ = file.Close() }()
	want := record.Counts{Unchanged: rows}
	if !c.again {
		want = record.Counts{Inserted: rows}
		if err := l.empty(ctx, table); err != nil {
			return sample{}, err
		}
	}
	w, err := l.startWorker(ctx)
	if err != nil {
		return sample{}, err
	}
	start := time.Now()
	job, err := w.run(ctx, "/v1/imports?target="+c.target, file, rows)
	wall := time.Since(start)
	used := w.stop()
	used.wall, used.bytes = wall, job.Bytes
	if err == nil && job.Counts != want {
		err = fmt.Errorf("the counts are %+v", job.Counts)
	}
	return used, errors.Join(err, l.clear(ctx))
}
