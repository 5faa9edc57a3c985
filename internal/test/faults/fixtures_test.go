package faults

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// The gate is an advisory lock. While it is closed, an export of things stops at row 3,000. On its way it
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
	// shortLease lets an attempt be replaced soon. On a busy machine that can happen
	// to a healthy one too, so a test that counts attempts uses longLease.
	shortLease = "lease: 2s, max_crashes: 100"
	longLease  = "lease: 5m"
)

// smallFilesVariable in a worker's environment limits the files that it writes to 64 KiB.
const smallFilesVariable = "OUTFLOW_TEST_SMALL_FILES"

func TestMain(m *testing.M) {
	if os.Getenv(smallFilesVariable) != "" {
		if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 64 << 10, Max: 64 << 10}); err != nil {
			panic(err)
		}
	}
	harness.Main(m)
}

// stack adds to the harness a proxy that can cut off Postgres, and direct access to job records.
type stack struct {
	*harness.Stack
	postgres *proxy
	store    *store.Store
}

// prepare returns a stack that has the dataset things and no worker yet. The worker
// settings are the inside of a YAML mapping. Because setup.Config follows that dataset,
// it may start with more datasets, indented by two spaces.
func prepare(t *testing.T, workerSettings string, setup harness.Setup) *stack {
	t.Helper()
	setup.SQL = thingsSQL
	setup.Config = fmt.Sprintf(`log: {format: json}
worker: {%s}
datasets:
  things: {table: things, computed: {gate: "gate(id)"}}
%s`, workerSettings, setup.Config)
	s := &stack{Stack: harness.Prepare(t, setup)}
	s.postgres = newProxy(t, s.DB.URL)
	s.store = store.New(s.Redis.Client)
	s.Reconfigure(s.DB.URL, s.postgres.url)
	return s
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
func (s *stack) closeGate() (open func()) { return s.DB.Lock(s.T, 1) }

// formats returns the names of the built-in formats.
func (s *stack) formats() (names []string) {
	s.T.Helper()
	var list struct{ Data []struct{ Name string } }
	require.NoError(s.T, json.Unmarshal(s.Expect(http.StatusOK, "GET", "/v1/formats", ""), &list))
	for _, format := range list.Data {
		names = append(names, format.Name)
	}
	require.NotEmpty(s.T, names)
	return names
}

func (s *stack) stored(id string) *store.Record {
	s.T.Helper()
	rec, err := s.store.Get(s.T.Context(), id)
	require.NoError(s.T, err)
	return rec
}

// waitForRecord returns an export once a condition is true of its record.
// The export must not end first.
func (s *stack) waitForRecord(id, what string, condition func(*store.Record) bool) (rec *store.Record) {
	s.T.Helper()
	harness.Eventually(s.T, what, func() bool {
		rec = s.stored(id)
		held := condition(rec)
		require.True(s.T, held || !rec.Status.Ended(), "never: %s; it is %s: %v", what, rec.Status, rec.Error)
		return held
	})
	return rec
}

// waitUntilMidway returns an export once it has read rows, and if it is resumable has a checkpoint.
func (s *stack) waitUntilMidway(id string) *store.Record {
	s.T.Helper()
	return s.waitForRecord(id, "it is midway", func(r *store.Record) bool {
		return r.Status == record.Running && r.Rows > 0 && (r.Checkpoint == nil || r.CheckpointRows > 0)
	})
}

func (s *stack) waitUntilEnded(id string) *store.Record {
	s.T.Helper()
	return s.waitForRecord(id, "it ends", func(r *store.Record) bool { return r.Status.Ended() })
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

// verifiedDownload waits for an export, which must complete with the file that its record describes.
func (s *stack) verifiedDownload(id string) outcome {
	s.T.Helper()
	rec := s.waitUntilEnded(id)
	require.NoError(s.T, rec.Err())
	file := s.Expect(http.StatusOK, "GET", "/v1/exports/"+id+"/download", "")
	require.Equal(s.T, rec.SHA256, digest(file))
	require.EqualValues(s.T, rec.Bytes, len(file))
	return outcome{rec.Rows, rec.SHA256}
}

// cleanRun runs a spec with no fault, and deletes the export.
func (s *stack) cleanRun(spec string) outcome {
	s.T.Helper()
	id := s.Submit(spec)
	defer s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+id, "")
	return s.verifiedDownload(id)
}

// requireSameAsCleanRun requires that an export gives a clean run's file, and leaves no other.
func (s *stack) requireSameAsCleanRun(id string, clean outcome) *store.Record {
	s.T.Helper()
	require.Equal(s.T, clean, s.verifiedDownload(id))
	rec := s.stored(id)
	s.waitForDiskContents(rec.ObjectKey)
	return rec
}
