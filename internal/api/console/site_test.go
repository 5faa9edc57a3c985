package console_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

// site is a worker with a database and a Redis of its own.
type site struct {
	t     *testing.T
	db    *testenv.DB
	redis *testenv.RedisServer
	url   string
}

type setup struct {
	// config is YAML with anything but redis, sources, disks and http.
	sql, config string
	// disk is a new folder when empty.
	disk    string
	formats []exporter.Format
}

const (
	tokenPrefix = "token-for-tests-of-"
	adminKey    = "\nkeys:\n  - {name: ops, token: " + tokenPrefix + "ops, admin: true}\n"
)

func start(t *testing.T, s setup) *site {
	t.Helper()
	db, redis := testenv.Postgres(t), testenv.Redis(t)
	db.Exec(t, s.sql)
	config := fmt.Sprintf("redis: %q\nsources: {default: {url: %q, writable: true}}\ndisks: {local: %q}\nhttp: {listen: \"127.0.0.1:0\"}\n%s",
		redis.URL, db.URL, cmp.Or(s.disk, t.TempDir()), s.config)
	worker, err := outflow.NewWorker(t.Context(), outflow.Options{
		Config: []byte(config), Formats: s.formats, Logger: slog.New(slog.NewTextHandler(t.Output(), nil)),
	})
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- worker.Run(ctx) }()
	t.Cleanup(func() {
		cancel()
		require.NoError(t, <-done)
	})
	return &site{t: t, db: db, redis: redis, url: worker.URL()}
}

// visit opens a page in a new browser, and signs in there.
func (s *site) visit(key, page string) *tab {
	s.t.Helper()
	b := newTab(s.t)
	b.open(s.url + "/#/" + page)
	b.signIn(key)
	return b
}

func (b *tab) signIn(key string) {
	b.t.Helper()
	b.fill("Access token", tokenPrefix+key)
	b.press("Sign in")
	b.sees(".account", key)
}

// call is the admin's, and must succeed.
func call[T any](s *site, method, route, body string) (answer T) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+"/v1/"+route, strings.NewReader(body))
	require.NoError(s.t, err)
	request.Header.Set("Authorization", "Bearer "+tokenPrefix+"ops")
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	require.Less(s.t, response.StatusCode, 300, "%s", data)
	require.NoError(s.t, json.Unmarshal(data, &answer))
	return answer
}

// export returns an export once it has ended.
func (s *site) export(spec string) record.PendingExport {
	s.t.Helper()
	id := call[record.PendingExport](s, "POST", "exports", spec).ID
	return call[record.PendingExport](s, "GET", "exports/"+id+"?wait=1m", "")
}

// readCSV gives NULL as a tab's table does. In the file it is the only field with nothing
// in it, not even quotes.
func readCSV(t *testing.T, file []byte) (rows [][]string) {
	t.Helper()
	file = bytes.TrimPrefix(file, []byte("\ufeff"))
	reader, lines := csv.NewReader(bytes.NewReader(file)), bytes.Split(file, []byte("\n"))
	for {
		row, err := reader.Read()
		if err == io.EOF {
			return rows
		}
		require.NoError(t, err)
		for i := range row {
			if line, column := reader.FieldPos(i); !bytes.HasPrefix(lines[line-1][column-1:], []byte(`"`)) {
				row[i] = cmp.Or(row[i], null)
			}
		}
		rows = append(rows, row)
	}
}

// valve lets the batches of CSV exports through one at a time, until it is opened.
type valve struct {
	batches chan struct{}
	open    func()
}

func newValve() *valve {
	v := &valve{batches: make(chan struct{}, 8)}
	v.open = sync.OnceFunc(func() { close(v.batches) })
	return v
}

func (v *valve) pass() { v.batches <- struct{}{} }

func (v *valve) formats() []exporter.Format {
	held := format.CSV()
	held.New = func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
		encoder, err := format.CSV().New(w, table)
		return heldEncoder{encoder, v}, err
	}
	return []exporter.Format{held}
}

type heldEncoder struct {
	exporter.Encoder
	valve *valve
}

func (e heldEncoder) Encode(batch *exporter.Batch) error {
	<-e.valve.batches
	return e.Encoder.Encode(batch)
}
