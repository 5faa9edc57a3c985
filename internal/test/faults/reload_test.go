package faults

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

const (
	plainDataset = "  plain: {table: things}"
	plainSpec    = `{"dataset": "plain", "limit": 3}`
)

func (s *stack) overview() api.Overview {
	s.T.Helper()
	return harness.Decode[api.Overview](s.T, s.Call("GET", "/v1/overview", ""), http.StatusOK)
}

func TestAReloadAppliesToNewWorkAndLetsRunningJobsFinish(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease+", shutdown_grace: 1ms", harness.Setup{Keys: "  - {name: ann, token: " + harness.Token("ann") + "}"})
	w := s.StartWorkerProcess()
	clean := s.cleanRun(things())
	original := s.Config
	open := s.closeGate()
	running := s.Submit(things())
	s.waitUntilMidway(running)
	link := s.Get(running).StatusURL

	s.Reconfigure(`things: {table: things, computed: {gate: "gate(id)"}}`, "plain: {table: things}")
	s.Reconfigure("name: ann, token: "+harness.Token("ann"), "name: bob, token: "+harness.Token("bob"))
	require.Contains(t, w.Reload(s.Config), "config reloaded")

	assert.Len(t, s.ExportRows(plainSpec), 3)
	s.SubmitRejected(things(), http.StatusUnprocessableEntity, "unknown dataset")
	s.As("ann").Expect(http.StatusUnauthorized, "GET", "/v1/exports", "")
	s.As("bob").Expect(http.StatusOK, "GET", "/v1/exports", "")
	s.As("").Expect(http.StatusOK, "GET", link, "")

	open()
	assert.Equal(t, clean, s.verifiedDownload(running))
	assert.Equal(t, 1, s.stored(running).Attempts)

	require.Contains(t, w.Reload(original), "config reloaded")
	assert.Equal(t, clean, s.cleanRun(things()))
	w.Terminate()
}

func TestABadConfigIsNotLoaded(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease, harness.Setup{Config: plainDataset})
	w := s.StartWorkerProcess()
	edit := func(old, replacement string) string { return strings.Replace(s.Config, old, replacement, 1) }

	for reason, config := range map[string]string{
		"outflow.yaml:1":              "datasets: [",
		"nowhere":                     edit("plain: {table: things}", "plain: {table: nowhere}"),
		"http.listen: this setting":   edit("127.0.0.1:0", "127.0.0.1:1"),
		"every caller is an admin":    edit("  - {name: admin, token: "+s.Token+", admin: true}", ""),
		"schedules.nightly":           s.Config + "schedules: {nightly: {cron: never, spec: {dataset: plain}}}",
		"pdf.fonts[0]: cannot use":    s.Config + "pdf: {fonts: [/no/such.ttf]}",
		"tracing.endpoint: must be a": s.Config + "tracing: {endpoint: collector}",
	} {
		line := w.Reload(config)
		assert.Contains(t, line, "was not reloaded")
		assert.Contains(t, line, reason)
	}
	assert.Len(t, s.ExportRows(plainSpec), 3)
	assert.Contains(t, s.Call("GET", "/metrics", "").Text(), "outflow_config_reload_failed 1")

	require.Contains(t, w.Reload(s.Config), "config reloaded")
	assert.Contains(t, s.Call("GET", "/metrics", "").Text(), "outflow_config_reload_failed 0")
}

func TestJobsFromBeforeAReloadCountAgainstTheConcurrency(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease+", concurrency: 1", harness.Setup{Config: plainDataset})
	w := s.StartWorkerProcess()
	open := s.closeGate()
	running := s.Submit(things())
	s.waitUntilMidway(running)
	require.Contains(t, w.Reload(s.Config), "config reloaded")

	waiting, err := s.store.Create(t.Context(), store.Submission{Spec: spec.Spec{Dataset: "plain"}})
	require.NoError(t, err)
	s.waitForRecord(waiting.ID, "its task is handed back", func(r *store.Record) bool { return r.TaskID != waiting.TaskID })
	assert.Zero(t, s.stored(waiting.ID).Attempts)

	s.Reconfigure("concurrency: 1", "concurrency: 2")
	require.Contains(t, w.Reload(s.Config), "config reloaded")
	s.verifiedDownload(waiting.ID)
	assert.Equal(t, record.Running, s.stored(running).Status)
	open()
	s.verifiedDownload(running)
}

func TestAStopAfterAReloadHandsBackTheJobsOfTheOldConfig(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease+", shutdown_grace: 100ms", harness.Setup{})
	w := s.StartWorkerProcess()
	s.closeGate()
	id := s.Submit(things())
	s.waitUntilMidway(id)
	require.Contains(t, w.Reload(s.Config), "config reloaded")

	w.Terminate()
	rec := s.stored(id)
	assert.Equal(t, record.Pending, rec.Status)
	assert.Zero(t, rec.Crashes+rec.TransientFailures)
}

func TestAnOpenEventStreamKeepsNoConnectionsOfAReplacedConfig(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease, harness.Setup{Config: plainDataset})
	w := s.StartWorkerProcess()
	later := s.Get(s.Submit(`{"dataset": "plain", "run_at": "2999-01-01T00:00:00Z"}`))

	for range 5 {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, strings.Replace(later.StatusURL, "?", "/events?", 1), nil)
		require.NoError(t, err)
		stream, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, stream.StatusCode)
		t.Cleanup(func() { _ = stream.Body.Close() })
		s.Expect(http.StatusOK, "GET", "/v1/datasets/plain/rows", "")
		require.Contains(t, w.Reload(s.Config), "config reloaded")
	}
	harness.Eventually(t, "only the current config has a connection", func() bool {
		return len(s.DB.Select(t, "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'outflow'")) <= 1
	})
}
