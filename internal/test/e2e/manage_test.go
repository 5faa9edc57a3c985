package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks/record"
)

// soon waits for something that gives no signal of its own.
func soon(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "never: %s", what)
	}
}

func TestCancelStopsTheQueryAndIsFinal(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	open := s.closeGate()
	id := s.submit(gatedSpec)
	s.underWay(id)
	assert.Equal(t, 409, s.call("POST", "/v1/exports/"+id+"/retry", "").status)
	assert.Equal(t, record.Canceled, decoded[record.PendingExport](t, s.call("POST", "/v1/exports/"+id+"/cancel", ""), 200).Status)
	soon(t, "the query stops", func() bool {
		return s.db.Select(t, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'outflow' AND state <> 'idle'") == nil
	})
	soon(t, "its file is gone", func() bool { return len(s.filesOnDisk()) == 0 })
	open()

	again := decoded[record.PendingExport](t, s.call("POST", "/v1/exports/"+id+"/retry", ""), 202)
	assert.Equal(t, id, again.RetryOf)
	assert.EqualValues(t, 100_000, s.wait(again.ID).Rows)
	assert.Equal(t, record.Canceled, s.get(id).Status)
	assert.Equal(t, 409, s.call("GET", "/v1/exports/"+id+"/download", "").status)
	assert.Equal(t, 409, s.call("POST", "/v1/exports/"+again.ID+"/cancel", "").status)
}

func TestDeleteRemovesAllButTheCopyAtThePath(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	export := s.wait(s.submit(`{"dataset": "pets", "path": "kept.csv", "idempotency_key": "k", "consistency": "resumable"}`))
	s.runEnqueue(0, "delete", export.ID)
	assert.Equal(t, 404, s.as("").call("GET", export.DownloadURL, "").status)
	assert.Equal(t, 404, s.call("DELETE", "/v1/exports/"+export.ID, "").status)
	soon(t, "only the copy is left", func() bool { return slices.Equal(s.filesOnDisk(), []string{s.dir + "/kept.csv"}) })
	soon(t, "Redis holds nothing of it", func() bool {
		return !slices.ContainsFunc(s.redis.Client.Keys(t.Context(), "outflow:*").Val(), func(key string) bool { return !strings.HasPrefix(key, "outflow:link-") })
	})
}

func TestTimeoutAndRunAt(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	s.closeGate()
	failed := s.wait(s.submit(`{"dataset": "gated", "timeout": "300ms"}`))
	assert.Equal(t, spec.CodeTimeout, errorCode(t, failed.Err()))
	assert.Equal(t, 1, failed.Attempts)

	due := time.Now().Add(700 * time.Millisecond)
	late := s.wait(s.submit(fmt.Sprintf(`{"dataset": "pets", "run_at": %q}`, due.Format(time.RFC3339Nano))))
	assert.False(t, late.StartedAt.Before(due.Truncate(time.Microsecond)))
	assert.Equal(t, "2020-02-03.csv", s.wait(s.submit(`{"dataset": "pets", "run_at": "2020-02-03T04:05:06Z", "filename": "{date}"}`)).Filename)

	never := s.submit(`{"dataset": "pets", "run_at": "2999-01-01T00:00:00Z"}`)
	s.runEnqueue(0, "cancel", never)
	assert.Zero(t, s.wait(never).Attempts)
}

// startOrder waits for exports, and returns their names in the order that they started.
func (s *stack) startOrder(ids map[string]string) (names []string) {
	started := map[string]time.Time{}
	for name, id := range ids {
		names, started[name] = append(names, name), *s.wait(id).StartedAt
	}
	slices.SortFunc(names, func(a, b string) int { return started[a].Compare(started[b]) })
	return names
}

func TestPriorityOrdersTheQueue(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{config: "worker: {concurrency: 1}"}))
	open := s.closeGate()
	s.underWay(s.submit(gatedSpec))
	ids := map[string]string{}
	for _, priority := range []string{"low", "normal", "high"} {
		ids[priority] = s.submit(`{"dataset": "pets", "priority": "` + priority + `"}`)
	}
	open()
	assert.Equal(t, []string{"high", "normal", "low"}, s.startOrder(ids))
	s.refused(`{"dataset": "pets", "priority": "urgent"}`, 422, "priority")
}

func TestOneKeysBacklogStarvesNoOther(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{config: "worker: {concurrency: 1}", keys: `  - {name: busy, token: ` + tokenOf("busy") + `, datasets: [pets, gated], max_running: 1, max_unfinished: 3}
  - {name: calm, token: ` + tokenOf("calm") + `, datasets: [pets]}`}))
	open, busy := s.closeGate(), s.as("busy")
	s.underWay(busy.submit(gatedSpec))
	ids := map[string]string{"second": busy.submit(`{"dataset": "pets"}`)}
	ids["third"] = busy.submit(`{"dataset": "pets"}`)
	busy.refused(`{"dataset": "pets"}`, 429, "max_unfinished")
	ids["calm"] = s.as("calm").submit(`{"dataset": "pets"}`)
	open()
	assert.Equal(t, []string{"calm", "second", "third"}, s.startOrder(ids))
}

func TestSourceCapHoldsAcrossWorkers(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{}))
	s.config = strings.Replace(s.config, fmt.Sprintf("default: %q", s.db.URL), fmt.Sprintf("default: {url: %q, max_running: 1}", s.db.URL), 1)
	s.startWorker(setup{}.options)
	s.startWorker(setup{}.options)
	var ids []string
	for range 8 {
		ids = append(ids, s.submit(`{"dataset": "gated", "limit": 20000}`))
	}
	var exports []record.PendingExport
	for _, id := range ids {
		exports = append(exports, s.wait(id))
	}
	slices.SortFunc(exports, func(a, b record.PendingExport) int { return a.StartedAt.Compare(*b.StartedAt) })
	for i, export := range exports[1:] {
		require.NoError(t, export.Err())
		assert.False(t, export.StartedAt.Before(*exports[i].FinishedAt), "two ran at once")
	}
}

func TestDatasetCapsFailAnExportAtOnce(t *testing.T) {
	t.Parallel()
	s := start(t, setup{config: `datasets: {t: {sql: "SELECT generate_series(1, 100) AS id", max_rows: 10, max_bytes: 50}}`})
	assert.EqualValues(t, 10, s.wait(s.submit(`{"dataset": "t", "limit": 10}`)).Rows)
	for asked, mention := range map[string]string{`"limit": 11`: "max_rows", `"limit": 10, "format": "xml"`: "max_bytes"} {
		failed := s.wait(s.submit(`{"dataset": "t", ` + asked + `}`))
		assert.ErrorContains(t, failed.Err(), mention)
		assert.Equal(t, 1, failed.Attempts)
	}
}

func TestEventsEndWithTheExport(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	export := s.get(s.submit(`{"dataset": "pets", "run_at": "` + time.Now().Add(time.Second).Format(time.RFC3339Nano) + `"}`))
	stream := s.as("").call("GET", strings.Replace(export.StatusURL, "?", "/events?", 1), "")
	assert.Equal(t, "text/event-stream", stream.header.Get("Content-Type"))
	events := strings.Split(strings.TrimSpace(string(stream.body)), "\n\n")
	require.NoError(t, json.Unmarshal([]byte(strings.TrimPrefix(events[len(events)-1], "data: ")), &export))
	assert.Equal(t, petsCSV, string(s.as("").call("GET", export.DownloadURL, "").body))
	soon(t, "the metrics count it", func() bool {
		return strings.Contains(string(s.as("").call("GET", "/metrics", "").body), `outflow_rows_total{format="csv"} 3`)
	})
}

func TestResumableEqualsSnapshot(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		shop: true,
		sql:  `CREATE TABLE dupes AS SELECT nullif(i % 4, 0) AS id FROM generate_series(1, 30) i`,
		config: `datasets:
  orders: {table: shop.orders, relations: {items: {dataset: items}}}
  items: {table: shop.order_items}
  dupes: {table: dupes, key: [id]}
  keyless: {table: dupes}`,
	})
	for _, asked := range []string{
		`"dataset": "orders", "limit": 9000, "timezone": "Asia/Kolkata", "format": "json"`,
		`"dataset": "orders", "limit": 50, "chunk_size": 7, "sort": ["-id"], "expand": "items", "columns": ["id", "items.id", "details.channel"]`,
		`"dataset": "orders", "limit": 0`,
		`"dataset": "dupes", "chunk_size": 3`,
		`"dataset": "dupes", "chunk_size": 3, "limit": 10`,
	} {
		assert.Equal(t, s.file(`{`+asked+`}`), s.file(`{"consistency": "resumable", `+asked+`}`), asked)
	}
	s.refused(`{"dataset": "keyless", "consistency": "resumable"}`, 422, "needs a key")
	s.refused(`{"dataset": "orders", "consistency": "resumable", "sort": ["total"]}`, 422, "key order")
}
