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

// lab is what a run owns: a database, an empty Redis and a folder.
type lab struct {
	options
	server, database, databaseURL string
	redisURL                      string
	redis                         *redis.Client
	dir                           string
	// loaded is the size of the tables, or 0 while there are none.
	loaded int64
}

func openLab(ctx context.Context, o options) (*lab, error) {
	l := &lab{options: o, server: os.Getenv("OUTFLOW_TEST_POSTGRES"), redisURL: os.Getenv("REDIS_URL"), database: "bench_" + store.RandomToken(8)}
	address, err := url.Parse(l.server)
	if err != nil || l.server == "" || l.redisURL == "" {
		return nil, errors.New(`run "make bench", which starts the servers`)
	}
	address.Path = l.database
	l.databaseURL = address.String()
	if l.redis, err = store.Connect(l.redisURL); err != nil {
		return nil, err
	}
	if err := l.claim(ctx); err != nil {
		return nil, errors.Join(err, l.redis.Close())
	}
	return l, nil
}

func (l *lab) claim(ctx context.Context) error {
	keys, err := l.redis.DBSize(ctx).Result()
	if err != nil {
		return fmt.Errorf("reaching Redis: %w", err)
	}
	if keys > 0 {
		return errors.New(`the Redis holds keys, and a run would erase them; "make bench" starts an empty one`)
	}
	if l.dir, err = os.MkdirTemp("", "outflow-bench."); err != nil {
		return err
	}
	if _, err := l.sql(ctx, l.server, "CREATE DATABASE "+l.database); err != nil {
		return errors.Join(err, os.Remove(l.dir))
	}
	return nil
}

// close removes all that the run made, even once ctx has ended.
func (l *lab) close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	_, err := l.sql(ctx, l.server, "DROP DATABASE "+l.database+" WITH (FORCE)")
	return errors.Join(err, l.clear(ctx), l.redis.Close(), os.RemoveAll(l.dir))
}

// clear removes every export's file and record. No worker may be running.
func (l *lab) clear(ctx context.Context) error {
	return errors.Join(os.RemoveAll(l.exports()), l.redis.FlushDB(ctx).Err())
}

func (l *lab) exports() string { return filepath.Join(l.dir, "exports") }

// load gives the tables a size, unless they have it.
func (l *lab) load(ctx context.Context, rows int64) error {
	if l.loaded == rows {
		return nil
	}
	progress("loading %s rows", grouped(rows))
	_, err := l.sql(ctx, l.databaseURL, fmt.Sprintf("\\set rows %d\n%s"+targetsSQL+wideSQL, rows, tablesSQL, wideRows(rows)))
	l.loaded = rows
	return err
}

// sql runs a script in psql, and returns the values that it prints.
func (l *lab) sql(ctx context.Context, address, script string) (string, error) {
	var complaints strings.Builder
	command := exec.CommandContext(ctx, l.psql, "-XqAt", "-v", "ON_ERROR_STOP=1", address)
	command.Stdin = strings.NewReader(script)
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("psql: %w: %s", err, complaints.String())
	}
	return strings.TrimSpace(string(out)), nil
}
