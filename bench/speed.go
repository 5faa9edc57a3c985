package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const allOrders = "SELECT * FROM bench.orders ORDER BY id"

// speedGroup is the cases that write the same rows as one \copy.
type speedGroup struct {
	label, query string
	// rows is 0 if the query must be run to count them.
	rows  int64
	cases []speedCase
	// serverOptions are the PGOPTIONS of the \copy.
	serverOptions string
}

// speedCase is an export of a spec or, if spec is empty, the alternative with that name.
type speedCase struct {
	name, label, spec string
	// once keeps a slow or minor case to one round.
	once bool
}

func speedGroups(rows int64) []speedGroup {
	orders := func(more string) string { return `{"dataset": "orders", ` + more + `}` }
	format := func(name, label string, once bool) speedCase {
		return speedCase{name, "Outflow, " + label, orders(`"format": "` + name + `"`), once}
	}
	return append([]speedGroup{
		{query: allOrders, rows: rows, cases: []speedCase{
			format("csv", "CSV", false),
			{"shards", "Outflow, CSV in 2 shards", orders(`"shards": 2`), false},
			{"gzip", "Outflow, CSV with gzip", orders(`"compression": "gzip"`), true},
			{"zstd", "Outflow, CSV with zstd", orders(`"compression": "zstd"`), true},
			format("tsv", "TSV", true),
			format("json", "JSON", true),
			format("jsonl", "JSONL", false),
			format("xml", "XML", true),
			format("html", "HTML", true),
			format("parquet", "Parquet", false),
			format("xlsx", "XLSX", false),
			{"excelize", "excelize's `StreamWriter`", "", true},
			{"values", "`rows.Values()` with `encoding/csv`", "", true},
			{"floor", "The floor: binary rows, thrown away", "", false},
		}},
		{label: ", sorted on an unindexed column", query: "SELECT * FROM bench.orders ORDER BY total, id", rows: rows, cases: []speedCase{
			{"sort", "Outflow, the same in CSV", orders(`"sort": ["total"]`), false},
		}},
		{label: ", with a to-one join", query: "SELECT o.id, total, created_at, c.name, c.email FROM bench.orders o " +
			"LEFT JOIN bench.customers c ON c.id = customer_id ORDER BY o.id", rows: rows, cases: []speedCase{
			{"join", "Outflow, the same in CSV", orders(`"columns": ["id", "total", "created_at", "customer.name", "customer.email"]`), false},
		}},
		{label: ", customers with a count of their orders", query: "SELECT id, name, (SELECT count(*) FROM bench.orders o WHERE customer_id = c.id) " +
			"FROM bench.customers c ORDER BY id", rows: rows / 20, cases: []speedCase{
			{"count", "Outflow, the same in CSV", `{"dataset": "customers", "columns": ["id", "name", {"field": "orders", "aggregate": "count"}]}`, false},
		}},
	}, summaryGroups()...)
}

// series is the runs of one case, each with its ratio to the \copy of its round.
type series struct {
	samples  []sample
	ratios   []float64
	rejected bool
}

func (s *series) add(got, baseline sample) {
	s.samples = append(s.samples, got)
	s.ratios = append(s.ratios, got.wall.Seconds()/baseline.wall.Seconds())
}

func (s *series) row(label string) []string {
	if s.rejected {
		return []string{label, "0", "refused", emptyCell, emptyCell, emptyCell, emptyCell}
	}
	var walls, cpus []time.Duration
	var peak int64
	for _, got := range s.samples {
		walls = append(walls, got.wall)
		cpus = append(cpus, got.cpu)
		peak = max(peak, got.peakMemory)
	}
	return []string{
		label, strconv.Itoa(len(walls)), seconds(median(walls)), fmt.Sprintf("%.2f", median(s.ratios)),
		seconds(median(cpus)), mebibytes(peak), mebibytes(s.samples[0].bytes),
	}
}

// groupResults is a group's results: those of its \copy, and of each case by position.
type groupResults struct {
	speedGroup
	baseline series
	results  []series
}

func (e *benchEnv) benchSpeed(ctx context.Context) error {
	for _, size := range e.sizes {
		var groups []*groupResults
		for _, group := range speedGroups(size) {
			group.cases = slices.DeleteFunc(group.cases, func(c speedCase) bool { return !slices.Contains(e.cases, c.name) })
			if len(group.cases) > 0 {
				groups = append(groups, &groupResults{speedGroup: group, results: make([]series, len(group.cases))})
			}
		}
		if groups == nil {
			return nil
		}
		if err := e.loadTables(ctx, size); err != nil {
			return err
		}
		for round := range e.runs {
			progress("speed at %s rows, round %d of %d", withCommas(size), round+1, e.runs)
			for _, h := range groups {
				if err := e.runRound(ctx, h, round); err != nil {
					return err
				}
			}
		}
		printSpeed(size, groups)
	}
	return nil
}

func (e *benchEnv) runRound(ctx context.Context, h *groupResults, round int) error {
	if h.rows == 0 {
		count, err := e.runSQL(ctx, e.databaseURL, "SET TimeZone = UTC; SELECT count(*) FROM ("+h.query+") counted")
		if err != nil {
			return err
		}
		if h.rows, err = strconv.ParseInt(count, 10, 64); err != nil {
			return err
		}
	}
	baseline, err := e.measureProgram(h.rows, func(path string) *exec.Cmd {
		command := e.copyCommand(ctx, "("+h.query+") TO", path)
		command.Env = append(os.Environ(), "PGOPTIONS="+h.serverOptions)
		return command
	})
	if err != nil {
		return fmt.Errorf(`\copy: %w`, err)
	}
	h.baseline.add(baseline, baseline)
	for i, c := range h.cases {
		// The cases that run once are spread over the rounds, to keep each near a \copy.
		if h.results[i].rejected || c.once && i%e.runs != round {
			continue
		}
		switch got, err := e.measureCase(ctx, c, h.rows); {
		case errors.Is(err, errRejected):
			progress("%s was %v", c.name, err)
			h.results[i].rejected = true
		case err != nil:
			return fmt.Errorf("%s: %w", c.name, err)
		default:
			h.results[i].add(got, baseline)
		}
	}
	return nil
}

func (e *benchEnv) copyCommand(ctx context.Context, what, path string) *exec.Cmd {
	return exec.CommandContext(ctx, e.psql, "-X", "-c", fmt.Sprintf(`\copy %s '%s' CSV HEADER`, what, strings.ReplaceAll(path, "'", "''")), e.databaseURL)
}

func (e *benchEnv) measureCase(ctx context.Context, c speedCase, rows int64) (sample, error) {
	if c.spec != "" {
		return e.measureExports(ctx, c.spec, rows, 1)
	}
	self, err := os.Executable()
	if err != nil {
		return sample{}, err
	}
	return e.measureProgram(rows, func(path string) *exec.Cmd {
		command := exec.CommandContext(ctx, self, alternativeCommand, c.name, path)
		// excelize spills to temporary files, which must go with the run.
		command.Env = append(os.Environ(), "DATABASE_URL="+e.databaseURL, "TMPDIR="+e.dir)
		return command
	})
}

// measureProgram runs a command that writes this many rows to a path and then prints
// their number, as psql does. It removes the file.
func (e *benchEnv) measureProgram(rows int64, build func(path string) *exec.Cmd) (sample, error) {
	var output, stderr strings.Builder
	path := filepath.Join(e.dir, "output")
	command := build(path)
	command.Stdout = &output
	command.Stderr = &stderr
	p, err := startProcess(command)
	if err != nil {
		return sample{}, err
	}
	<-p.ended
	if p.err != nil {
		return sample{}, fmt.Errorf("%w: %s", p.err, stderr.String())
	}
	if output.String() != fmt.Sprintf(countLine, rows) {
		return sample{}, fmt.Errorf("it printed %q, and there are %d rows", output.String(), rows)
	}
	info, err := os.Stat(path)
	if err != nil {
		return sample{}, err
	}
	p.usage.bytes = info.Size()
	return p.usage, os.Remove(path)
}

func printSpeed(size int64, groups []*groupResults) {
	var rows [][]string
	for _, h := range groups {
		rows = append(rows, h.baseline.row("`psql \\copy`"+h.label))
		for i, c := range h.cases {
			rows = append(rows, h.results[i].row(c.label))
		}
	}
	printTable(fmt.Sprintf("Speed at %s rows", withCommas(size)),
		[]string{"Case", "Runs", "Seconds", "÷ `\\copy`", "CPU seconds", "Peak MiB", "File MiB"}, rows,
		"Times and ratios are medians, and each ratio is to the `\\copy` above it in the same round. Outflow is timed from submit to\n"+
			"completed on a fresh worker, and it alone hashes and syncs its file; the others are timed from start to exit. CPU and\n"+
			"the highest peak are those of the whole process, without Postgres.")
}
