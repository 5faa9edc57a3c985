package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv/buckets"
	"github.com/outflow/outflow/tasks/record"
)

// requireNotReady requires that /readyz answers 503 and names this check.
func (s *stack) requireNotReady(check string) {
	s.T.Helper()
	var health api.Health
	require.NoError(s.T, json.Unmarshal(s.Expect(http.StatusServiceUnavailable, "GET", "/readyz", ""), &health))
	assert.Equal(s.T, "unavailable", health.Checks[check], health.Checks)
}

func (s *stack) awaitReady() {
	s.T.Helper()
	harness.Eventually(s.T, "the worker is ready", func() bool {
		return s.Call("GET", "/readyz", "").Status == http.StatusOK
	})
}

// waitForBackoff returns an export once it is waiting to retry after at least this many failures.
func (s *stack) waitForBackoff(id string, failures int) *store.Record {
	s.T.Helper()
	rec := s.waitForRecord(id, "it backs off", func(r *store.Record) bool { return r.Status == record.Pending && r.TransientFailures >= failures })
	assert.Equal(s.T, spec.CodeUnavailable, rec.LastError.Code)
	assert.NotEmpty(s.T, rec.LastError.Hint)
	return rec
}

func TestALostPostgresConnectionCostsOneAttempt(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, mode string) {
		s := prepare(t, longLease, harness.Setup{})
		s.StartWorkerProcess()
		clean, open := s.cleanRun(things()), s.closeGate()
		id := s.Submit(things(mode))
		s.waitUntilMidway(id)

		harness.Eventually(s.T, "its backend is ended", func() bool {
			return s.DB.Select(t, "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'") != nil
		})
		open()
		assert.Equal(t, 2, s.requireSameAsCleanRun(id, clean).Attempts)
	})
}

func TestAPostgresOutageIsWaitedOut(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease, harness.Setup{})
	s.StartWorkerProcess()
	clean, open := s.cleanRun(things()), s.closeGate()
	id := s.Submit(things(resumable))
	s.waitUntilMidway(id)

	s.postgres.cut()
	dials := s.postgres.dials.Load()
	waiting := s.waitForBackoff(id, 2)
	assert.GreaterOrEqual(t, waiting.NotBefore.Sub(waiting.AttemptStartedAt), time.Second, "the pause grows")
	assert.Less(t, s.postgres.dials.Load()-dials, int64(10*waiting.TransientFailures))
	s.requireNotReady("postgres:default")
	s.Expect(http.StatusServiceUnavailable, "GET", "/v1/datasets/things/rows", "")

	s.changeFirstRow()
	open()
	s.postgres.restore()
	s.awaitReady()
	assert.Nil(t, s.requireSameAsCleanRun(id, clean).LastError)
}

func TestAnOutageThatOutlastsItsAttemptsFailsTheExport(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease+", max_attempts: 2", harness.Setup{})
	s.StartWorkerProcess()
	s.closeGate()
	id := s.Submit(things(resumable))
	s.waitUntilMidway(id)

	s.postgres.cut()
	failed := s.waitUntilEnded(id)
	require.ErrorContains(t, failed.Err(), `gave up after 2 attempts: the database "default" cannot be reached`)
	assert.Equal(t, spec.CodeUnavailable, failed.Error.Code)
	s.waitForDiskContents()
}

// allocations returns how many objects the latest worker has allocated.
func (s *stack) allocations() float64 {
	s.T.Helper()
	match := regexp.MustCompile(`(?m)^go_memstats_mallocs_total (\S+)`).FindSubmatch(s.Expect(http.StatusOK, "GET", "/metrics", ""))
	require.NotNil(s.T, match)
	count, err := strconv.ParseFloat(string(match[1]), 64)
	require.NoError(s.T, err)
	return count
}

func TestAnExportOutlivesRedisAndNoWorkerSpinsMeanwhile(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease, harness.Setup{})
	s.StartWorkerProcess()
	clean, open := s.cleanRun(things()), s.closeGate()
	id := s.Submit(things(`"path": "copy.csv"`))
	s.waitUntilMidway(id)
	// A client that is refused stops dialling, so one worker is watched through a
	// proxy that takes every connection, and the other by its allocations.
	direct, watched := s.URL, newProxy(t, s.Redis.URL)
	s.Reconfigure(s.Redis.URL, watched.url)
	s.StartWorkerProcess()
	s.URL = direct

	s.Redis.Kill()
	dialsAtKill := watched.dials.Load()
	open()
	s.requireNotReady("redis")
	s.Expect(http.StatusServiceUnavailable, "GET", "/v1/exports/"+id, "")
	s.Expect(http.StatusServiceUnavailable, "POST", "/v1/exports", things())
	s.Expect(http.StatusOK, "GET", "/healthz", "")
	harness.Eventually(s.T, "the file is written", func() bool {
		return slices.ContainsFunc(s.listDisk(), func(name string) bool { return strings.Contains(name, id) && strings.HasSuffix(name, ".csv") })
	})
	// Every loop and pooled connection fails at once when Redis dies, so the rates are taken after that burst.
	harness.Eventually(s.T, "the first retries are over", func() bool { return watched.dials.Load()-dialsAtKill > 40 })
	start := time.Now()
	dials := watched.dials.Load()
	allocations := s.allocations()
	harness.Eventually(s.T, "Redis is tried again and again", func() bool { return watched.dials.Load()-dials > 80 })
	// A busy machine only lowers these rates.
	allocations = s.allocations() - allocations
	assert.Less(t, float64(watched.dials.Load()-dials)/time.Since(start).Seconds(), 50.0, "connections a second")
	assert.Less(t, allocations/time.Since(start).Seconds(), 30_000.0, "allocations a second")

	s.Redis.Start()
	s.awaitReady()
	assert.Equal(t, clean, s.verifiedDownload(id))
	assert.Equal(t, 1, s.stored(id).Attempts, "a finished file waits for Redis")
	assert.Equal(t, clean, s.cleanRun(things()))
	s.waitForDiskContents(s.stored(id).ObjectKey, "copy.csv")
}

func TestABucketThatFailsMidwayIsLeftNoUpload(t *testing.T) {
	t.Parallel()
	bucket := buckets.S3(t)
	s := prepare(t, longLease, harness.Setup{
		Disks:  fmt.Sprintf("  bucket: %q", bucket.URL+"&part_size_mib=5"),
		Config: `  wide: {table: things, fields: [id], computed: {gate: "gate(id)", pad: "repeat(md5(name), 100)"}}`,
	})
	s.StartWorkerProcess()
	clean, open := s.cleanRun(`{"dataset": "wide"}`), s.closeGate()
	id := s.Submit(`{"dataset": "wide", "chunk_size": 500, "disk": "bucket"}`)
	harness.Eventually(s.T, "a multipart upload is open", func() bool {
		held := s.listBucket(bucket)
		return len(held) == 1 && strings.HasPrefix(held[0], unfinishedUpload)
	})

	bucket.Fail()
	open()
	assert.Contains(t, s.waitForBackoff(id, 1).LastError.Message, `"bucket"`)
	s.requireNotReady("disk:bucket")
	bucket.Recover()
	assert.Equal(t, clean, s.verifiedDownload(id))
	waitForList(t, func() []string { return s.listBucket(bucket) }, s.stored(id).ObjectKey)
	s.waitForDiskContents()
}

// Only root may mount a small file system to fill. A limit on file size breaks a write
// for any user, but its error is permanent rather than transient.
func TestAFullDiskKeepsNoPartialFile(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, mode string) {
		s := prepare(t, longLease, harness.Setup{})
		if os.Geteuid() == 0 && exec.Command("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", s.Dir).Run() == nil {
			t.Cleanup(func() { assert.NoError(t, exec.Command("umount", s.Dir).Run()) })
			s.waitsForRoom(mode)
		}
		s.failsOnTooLargeAFile(mode)
	})
}

func (s *stack) waitsForRoom(mode string) {
	w, ballast := s.StartWorkerProcess(), filepath.Join(s.Dir, "ballast")
	require.NoError(s.T, os.WriteFile(ballast, make([]byte, 4<<20-64<<10), 0o600))
	id := s.Submit(things(mode))
	assert.Contains(s.T, s.waitForBackoff(id, 1).LastError.Message, "is full")

	require.NoError(s.T, os.Remove(ballast))
	s.requireSameAsCleanRun(id, s.cleanRun(things()))
	s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+id, "")
	waitForList(s.T, s.listRedis)
	w.Terminate()
}

func (s *stack) failsOnTooLargeAFile(mode string) {
	cramped := s.StartWorkerProcess(smallFilesVariable + "=1")
	failed := s.waitUntilEnded(s.Submit(things(mode, `"path": "copy.csv"`)))
	require.ErrorContains(s.T, failed.Err(), `the disk "local"`)
	assert.Equal(s.T, spec.CodeStorageFailed, failed.Error.Code)
	harness.Eventually(s.T, "the log has the cause", func() bool { return cramped.Logged("file too large") })
	s.waitForDiskContents()

	cramped.Terminate()
	s.StartWorkerProcess()
	var retried record.PendingExport
	require.NoError(s.T, json.Unmarshal(s.Expect(http.StatusAccepted, "POST", "/v1/exports/"+failed.ID+"/retry", ""), &retried))
	assert.Equal(s.T, s.cleanRun(things()), s.verifiedDownload(retried.ID))
	s.waitForDiskContents(s.stored(retried.ID).ObjectKey, "copy.csv")
}

func TestPermanentErrorsFailAtOnceWithACauseAndAHint(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T, mode string) {
		s := prepare(t, longLease+", concurrency: 1", harness.Setup{Config: `
  dropped: {table: dropped}
  denied: {table: denied}
  divided: {table: things, fields: [id], computed: {share: "1 / (3500 - id)"}}`})
		s.DB.Exec(t, `CREATE TABLE dropped (id int PRIMARY KEY, gone text); CREATE TABLE denied (id int PRIMARY KEY);
			GRANT SELECT ON ALL TABLES IN SCHEMA public TO pg_monitor`)
		// A role that every server has, since one made here would outlive the database.
		s.DB.Exec(t, "ALTER DATABASE "+s.DB.Select(t, "SELECT current_database()")[0][0]+" SET role = pg_monitor")
		s.StartWorkerProcess()
		cases := []struct {
			specKeys, cause string
			// A worker that has read the schema again no longer knows a dropped column.
			codes []spec.Code
		}{
			{`"dataset": "dropped", "columns": ["gone"]`, "gone", []spec.Code{spec.CodeSchemaChanged, spec.CodeUnknownField}},
			{`"dataset": "denied"`, "permission denied", []spec.Code{spec.CodeQueryFailed}},
			{`"dataset": "divided", "chunk_size": 500`, "division by zero", []spec.Code{spec.CodeQueryFailed}},
			{`"dataset": "things", "columns": [{"field": "name", "max_length": 5, "overflow": "reject"}]`, "max_length", []spec.Code{spec.CodeValueRejected}},
		}
		open := s.closeGate()
		ahead, ids := s.Submit(things()), []string{}
		s.waitUntilMidway(ahead)
		for _, c := range cases {
			ids = append(ids, s.Submit(`{`+mode+`, `+c.specKeys+`}`))
		}
		s.DB.Exec(t, "SET ROLE NONE; ALTER TABLE dropped DROP gone; REVOKE SELECT ON denied FROM pg_monitor")
		open()

		for i, c := range cases {
			failed := s.waitUntilEnded(ids[i])
			require.ErrorContains(t, failed.Err(), c.cause)
			assert.Contains(t, c.codes, failed.Error.Code, c.specKeys)
			assert.NotEmpty(t, failed.Error.Hint, c.specKeys)
			assert.Equal(t, 1, failed.Attempts, c.specKeys)
		}
		s.requireSameAsCleanRun(ahead, s.cleanRun(things()))
	})
}
