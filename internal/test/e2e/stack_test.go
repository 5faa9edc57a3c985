package e2e

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks"
	"github.com/outflow/outflow/tasks/record"
)

// stack is a database, a Redis, a local disk and a worker in this process, all one
// test's own. Its calls are made with one key: the admin's, unless `as` says otherwise.
type stack struct {
	t     *testing.T
	db    *testenv.DB
	redis *testenv.RedisServer
	// dir is the local disk, url the worker's address and config its whole config.
	dir, url, config string
	token            string
	// stop ends the worker as a signal would, and waits for it.
	stop func()
}

// setup describes a stack.
type setup struct {
	// sql is run first, after the sample shop if shop is set.
	sql  string
	shop bool
	// database holds options for CREATE DATABASE.
	database string
	// config is YAML with anything but redis, sources, disks, http and keys. Those
	// take further lines from the fields of the same names, indented by two spaces.
	config, sources, disks, http, keys string
	options                            outflow.Options
}

// tokenOf returns the token to give a key in a test's config.
func tokenOf(key string) string { return "token-for-tests-of-" + key }

// start returns a stack with a running worker.
func start(t *testing.T, s setup) *stack {
	t.Helper()
	st := prepare(t, s)
	st.startWorker(s.options)
	return st
}

// prepare returns a stack with no worker yet.
func prepare(t *testing.T, s setup) *stack {
	t.Helper()
	st := &stack{t: t, db: testenv.PostgresWith(t, s.database), redis: testenv.Redis(t), dir: t.TempDir(), token: tokenOf("admin")}
	if s.shop {
		st.db.LoadShop(t)
	}
	if s.sql != "" {
		st.db.Exec(t, s.sql)
	}
	st.config = fmt.Sprintf(`redis: %q
sources:
  default: %q
%s
disks:
  local: %q
%s
http:
  listen: 127.0.0.1:0
%s
keys:
  - {name: admin, token: %s, admin: true}
%s
%s
`, st.redis.URL, st.db.URL, strings.ReplaceAll(s.sources, "$DATABASE", st.db.URL), st.dir, s.disks, s.http, st.token, s.keys, s.config)
	return st
}

// startWorker starts a worker on the stack's config, and makes it the one that is called.
func (s *stack) startWorker(options outflow.Options) {
	s.t.Helper()
	options.Config, options.Logger = []byte(s.config), slog.New(slog.NewTextHandler(s.t.Output(), nil))
	worker, err := outflow.NewWorker(s.t.Context(), options)
	require.NoError(s.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- worker.Run(ctx) }()
	t := s.t
	s.url, s.stop = worker.URL(), sync.OnceFunc(func() {
		cancel()
		require.NoError(t, <-done)
	})
	s.t.Cleanup(s.stop)
}

// as returns the stack as another key sees it; "" sends no token.
func (s *stack) as(key string) *stack {
	other := *s
	if other.token = ""; key != "" {
		other.token = tokenOf(key)
	}
	return &other
}

// in returns the stack for a subtest.
func (s *stack) in(t *testing.T) *stack {
	other := *s
	other.t = t
	return &other
}

func (s *stack) client() *tasks.Client {
	client, err := tasks.NewClient(tasks.Options{RedisURL: s.redis.URL})
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = client.Close() })
	return client
}

type response struct {
	status int
	header http.Header
	body   []byte
}

// call sends a request to a path or a whole URL. headers are names and values in turn.
func (s *stack) call(method, target, body string, headers ...string) response {
	s.t.Helper()
	if strings.HasPrefix(target, "/") {
		target = s.url + target
	}
	request, err := http.NewRequestWithContext(s.t.Context(), method, target, strings.NewReader(body))
	require.NoError(s.t, err)
	if s.token != "" {
		request.Header.Set("Authorization", "Bearer "+s.token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	answer, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	defer answer.Body.Close()
	data, err := io.ReadAll(answer.Body)
	require.NoError(s.t, err)
	return response{status: answer.StatusCode, header: answer.Header, body: data}
}

// decoded requires a status, and returns the JSON body.
func decoded[T any](t *testing.T, r response, status int) (body T) {
	t.Helper()
	require.Equal(t, status, r.status, "%s", r.body)
	require.NoError(t, json.Unmarshal(r.body, &body), "%s", r.body)
	return body
}

// submit posts a spec, which must be accepted, and returns the export's id.
func (s *stack) submit(spec string) string {
	s.t.Helper()
	return decoded[record.PendingExport](s.t, s.call("POST", "/v1/exports", spec), http.StatusAccepted).ID
}

func (s *stack) get(id string) record.PendingExport {
	s.t.Helper()
	return decoded[record.PendingExport](s.t, s.call("GET", "/v1/exports/"+id, ""), http.StatusOK)
}

// wait returns an export once it has ended.
func (s *stack) wait(id string) record.PendingExport {
	s.t.Helper()
	export := decoded[record.PendingExport](s.t, s.call("GET", "/v1/exports/"+id+"?wait=2m", ""), http.StatusOK)
	require.True(s.t, export.Status.Ended(), "still %s", export.Status)
	return export
}

// download waits for an export, which must complete, and returns its file.
func (s *stack) download(id string) []byte {
	s.t.Helper()
	export := s.wait(id)
	require.NoError(s.t, export.Err())
	r := s.call("GET", "/v1/exports/"+id+"/download", "")
	require.Equal(s.t, http.StatusOK, r.status, "%s", r.body)
	return r.body
}

func (s *stack) file(spec string) string {
	s.t.Helper()
	return string(s.download(s.submit(spec)))
}

// rows exports a spec with no options as CSV, unguarded, and returns all but the header.
func (s *stack) rows(spec string) [][]string {
	s.t.Helper()
	spec = `{"options": {"include_bom": false, "include_headers": false, "escape_formulas": false, "null_text": "␀"},` + strings.TrimSpace(spec)[1:]
	reader := csv.NewReader(bytes.NewReader(s.download(s.submit(spec))))
	rows, err := reader.ReadAll()
	require.NoError(s.t, err)
	for _, row := range rows {
		for i, value := range row {
			if value == "␀" {
				row[i] = ""
			}
		}
	}
	return rows
}

// ids exports the id column of a spec with no columns. It is never nil.
func (s *stack) ids(spec string) []int {
	s.t.Helper()
	ids := []int{}
	for _, row := range s.rows(`{"columns": ["id"],` + strings.TrimSpace(spec)[1:]) {
		id, err := strconv.Atoi(row[0])
		require.NoError(s.t, err)
		ids = append(ids, id)
	}
	return ids
}

// refused requires that a spec is refused with a status and a text that has each mention.
func (s *stack) refused(spec string, status int, mentions ...string) api.Problem {
	s.t.Helper()
	problem := decoded[api.Problem](s.t, s.call("POST", "/v1/exports", spec), status)
	for _, mention := range mentions {
		require.Contains(s.t, problem.Detail+"; "+problem.Hint, mention)
	}
	return problem
}
