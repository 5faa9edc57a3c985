package faults

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

// While the gate is closed, an export of things stops at row 3,000. On its way it
// lingers at row 1,000 for long enough that a resumable one makes a checkpoint. The
// function claims to be stable, or the server would run it for every row before the first.
const thingsSQL = `
CREATE TABLE things AS SELECT i AS id, 'Größe "' || md5(i::text) || '"' AS name, nullif(i % 7, 0) * 1.25::numeric(8, 2) AS price,
  i / 3.0::float8 AS ratio, i % 2 = 0 AS even, timestamptz '2025-01-01Z' + i * interval '61 min' AS seen,
  date '2025-01-01' + i AS day, jsonb_build_object('n', i) AS details, ARRAY[i, NULL] AS list, int4send(i) AS raw
FROM generate_series(1, 4000) i;
ALTER TABLE things ADD PRIMARY KEY (id); ANALYZE things;
CREATE FUNCTION gate(id int) RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN
  IF id = 1000 AND NOT pg_try_advisory_xact_lock_shared(1) THEN PERFORM pg_sleep(0.6); END IF;
  IF id = 3000 THEN PERFORM pg_advisory_xact_lock_shared(1); END IF;
  RETURN NULL;
END $$`

const (
	adminToken = "token-for-tests-of-admin"
	// shortLease lets an attempt be replaced soon. On a busy machine that can happen
	// to a healthy one too, so a test that counts attempts uses longLease.
	shortLease = "lease: 2s, max_crashes: 100"
	longLease  = "lease: 5m"
)

// stack is a database, a Redis and a local disk, all one test's own.
type stack struct {
	t        *testing.T
	db       *testenv.DB
	postgres *proxy
	redis    *testenv.RedisServer
	store    *store.Store
	// dir is the local disk, config that of the next worker, and url the latest one's address.
	dir, config, url string
}

// setup holds YAML for the config: worker is the inside of a mapping, disks, keys and
// datasets are further lines of theirs, and config is anything else.
type setup struct{ worker, disks, keys, datasets, config string }

// prepare returns a stack with no worker yet.
func prepare(t *testing.T, with setup) *stack {
	t.Helper()
	s := &stack{t: t, db: testenv.Postgres(t), redis: testenv.Redis(t), dir: t.TempDir()}
	s.db.Exec(t, thingsSQL)
	s.postgres, s.store = newProxy(t, s.db.URL), store.New(s.redis.Client)
	s.config = fmt.Sprintf(`redis: %q
sources: {default: {url: %q}}
log: {format: json}
http: {listen: "127.0.0.1:0"}
worker: {%s}
disks:
  local: %q
  %s
keys:
  - {name: admin, token: %s, admin: true}
  %s
datasets:
  things: {table: things, computed: {gate: "gate(id)"}}
  %s
%s
`, s.redis.URL, s.postgres.url, with.worker, s.dir, with.disks, adminToken, with.keys, with.datasets, with.config)
	return s
}

// reconfigure replaces a text in the config of the workers to come.
func (s *stack) reconfigure(old, replacement string) {
	s.t.Helper()
	require.Contains(s.t, s.config, old)
	s.config = strings.Replace(s.config, old, replacement, 1)
}

// things returns a spec with further keys. All are due at one time, so that files
// which state a time agree.
func things(keys ...string) string {
	return `{` + strings.Join(append(keys, `"dataset": "things", "chunk_size": 500, "run_at": "2025-06-01T00:00:00Z"`), ", ") + `}`
}

const resumable = `"consistency": "resumable"`

// inBothModes runs a test for each consistency, which it gets as a key of a spec.
func inBothModes(t *testing.T, test func(t *testing.T, mode string)) {
	for _, mode := range []spec.Consistency{spec.Snapshot, spec.Resumable} {
		t.Run(string(mode), func(t *testing.T) {
			t.Parallel()
			test(t, fmt.Sprintf(`"consistency": %q`, mode))
		})
	}
}

// closeGate holds exports of things until open is called.
func (s *stack) closeGate() (open func()) { return s.db.Lock(s.t, 1) }

func send(ctx context.Context, method, url, token, body string) (status int, answer []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, err
}

// call sends the admin's request to the latest worker.
func (s *stack) call(method, path, body string) (status int, answer []byte) {
	s.t.Helper()
	status, answer, err := send(s.t.Context(), method, s.url+path, adminToken, body)
	require.NoError(s.t, err)
	return status, answer
}

// expect is call for a request that must get this status.
func (s *stack) expect(want int, method, path, body string) []byte {
	s.t.Helper()
	status, answer := s.call(method, path, body)
	require.Equal(s.t, want, status, "%s %s: %.500s", method, path, answer)
	return answer
}

func (s *stack) submit(spec string) (id string) {
	s.t.Helper()
	var export record.PendingExport
	require.NoError(s.t, json.Unmarshal(s.expect(http.StatusAccepted, "POST", "/v1/exports", spec), &export))
	return export.ID
}

// formats returns the names of the built-in formats.
func (s *stack) formats() (names []string) {
	s.t.Helper()
	var list struct{ Data []struct{ Name string } }
	require.NoError(s.t, json.Unmarshal(s.expect(http.StatusOK, "GET", "/v1/formats", ""), &list))
	for _, format := range list.Data {
		names = append(names, format.Name)
	}
	require.NotEmpty(s.t, names)
	return names
}

// patience bounds a wait that should be short.
const patience = 2 * time.Minute

// soon waits for something that gives no signal of its own.
func (s *stack) soon(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(25 * time.Millisecond) {
		require.True(s.t, time.Now().Before(deadline), "never: %s", what)
	}
}

func (s *stack) get(id string) *store.Record {
	s.t.Helper()
	rec, err := s.store.Get(s.t.Context(), id)
	require.NoError(s.t, err)
	return rec
}

// until returns an export once something holds of it. It must not end first.
func (s *stack) until(id, what string, holds func(*store.Record) bool) (rec *store.Record) {
	s.t.Helper()
	s.soon(what, func() bool {
		rec = s.get(id)
		held := holds(rec)
		require.True(s.t, held || !rec.Status.Ended(), "never: %s; it is %s: %v", what, rec.Status, rec.Error)
		return held
	})
	return rec
}

// midway returns an export once it has read rows, and if it is resumable has a checkpoint.
func (s *stack) midway(id string) *store.Record {
	s.t.Helper()
	return s.until(id, "it is midway", func(r *store.Record) bool {
		return r.Status == record.Running && r.Rows > 0 && (r.Checkpoint == nil || r.CheckpointRows > 0)
	})
}

func (s *stack) ended(id string) *store.Record {
	s.t.Helper()
	return s.until(id, "it ends", func(r *store.Record) bool { return r.Status.Ended() })
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// outcome is what two runs of one spec must agree on.
type outcome struct {
	rows   int64
	sha256 string
}

// downloaded waits for an export, which must complete with the file that its record describes.
func (s *stack) downloaded(id string) outcome {
	s.t.Helper()
	rec := s.ended(id)
	require.NoError(s.t, rec.Err())
	file := s.expect(http.StatusOK, "GET", "/v1/exports/"+id+"/download", "")
	require.Equal(s.t, rec.SHA256, digest(file))
	require.EqualValues(s.t, rec.Bytes, len(file))
	return outcome{rec.Rows, rec.SHA256}
}

// clean runs a spec with no fault, and deletes the export.
func (s *stack) clean(spec string) outcome {
	s.t.Helper()
	id := s.submit(spec)
	defer s.expect(http.StatusNoContent, "DELETE", "/v1/exports/"+id, "")
	return s.downloaded(id)
}

// endsLike requires that an export gives a clean run's file, and leaves no other.
func (s *stack) endsLike(id string, clean outcome) *store.Record {
	s.t.Helper()
	require.Equal(s.t, clean, s.downloaded(id))
	rec := s.get(id)
	s.diskHolds(rec.ObjectKey)
	return rec
}
