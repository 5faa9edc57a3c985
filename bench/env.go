package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/internal/job/store"
)

//go:embed bench.sql
var tablesSQL string

// wideSQL adds rows of 1 MiB, which Postgres stores compressed.
const wideSQL = `
CREATE TABLE bench.wide AS SELECT i AS id, repeat(md5(i::text), 32768) AS body FROM generate_series(1, %d) i;
ALTER TABLE bench.wide ADD PRIMARY KEY (id);
ANALYZE bench.wide;
CHECKPOINT;`

func wideRows(orders int64) int64 { return max(orders/4000, 10) }

// benchEnv is what a run owns: a database, an empty Redis and a folder.
type benchEnv struct {
	options
	serverURL, database, databaseURL string
	redisURL                         string
	redis                            *redis.Client
	dir                              string
	// loadedRows is the size of the tables, or 0 while there are none.
	loadedRows int64
}

func openBenchEnv(ctx context.Context, o options) (*benchEnv, error) {
	e := &benchEnv{options: o, serverURL: os.Getenv("OUTFLOW_TEST_POSTGRES"), redisURL: os.Getenv("REDIS_URL"), database: "bench_" + store.RandomToken(8)}
	address, err := url.Parse(e.serverURL)
	if err != nil || e.serverURL == "" || e.redisURL == "" {
		return nil, errors.New(`run "make bench", which starts the servers`)
	}
	address.Path = e.database
	e.databaseURL = address.String()
	if e.redis, err = store.Connect(e.redisURL); err != nil {
		return nil, err
	}
	if err := e.createResources(ctx); err != nil {
		return nil, errors.Join(err, e.redis.Close())
	}
	return e, nil
}

func (e *benchEnv) createResources(ctx context.Context) error {
	keys, err := e.redis.DBSize(ctx).Result()
	if err != nil {
		return fmt.Errorf("reaching Redis: %w", err)
	}
	if keys > 0 {
		return errors.New(`the Redis holds keys, and a run would erase them; "make bench" starts an empty one`)
	}
	if e.dir, err = os.MkdirTemp("", "outflow-bench."); err != nil {
		return err
	}
	if _, err := e.runSQL(ctx, e.serverURL, "CREATE DATABASE "+e.database); err != nil {
		return errors.Join(err, os.Remove(e.dir))
	}
	return nil
}

// close removes all that the run made, even once ctx has ended.
func (e *benchEnv) close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	_, err := e.runSQL(ctx, e.serverURL, "DROP DATABASE "+e.database+" WITH (FORCE)")
	return errors.Join(err, e.deleteJobs(ctx), e.redis.Close(), os.RemoveAll(e.dir))
}

// deleteJobs removes every export's file and record. No worker may be running.
func (e *benchEnv) deleteJobs(ctx context.Context) error {
	return errors.Join(os.RemoveAll(e.exportsDir()), e.redis.FlushDB(ctx).Err())
}

func (e *benchEnv) exportsDir() string { return filepath.Join(e.dir, "exports") }

// loadTables fills the tables with this many rows, unless they already have that size.
func (e *benchEnv) loadTables(ctx context.Context, rows int64) error {
	if e.loadedRows == rows {
		return nil
	}
	progress("loading %s rows", withCommas(rows))
	_, err := e.runSQL(ctx, e.databaseURL, fmt.Sprintf("\\set rows %d\n%s"+targetsSQL+wideSQL, rows, tablesSQL, wideRows(rows)))
	e.loadedRows = rows
	return err
}

// runSQL runs a script in psql, and returns the values that it prints.
func (e *benchEnv) runSQL(ctx context.Context, address, script string) (string, error) {
	var stderr strings.Builder
	command := exec.CommandContext(ctx, e.psql, "-XqAt", "-v", "ON_ERROR_STOP=1", address)
	command.Stdin = strings.NewReader(script)
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("psql: %w: %s", err, stderr.String())
	}
	return strings.TrimSpace(string(out)), nil
}
