package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/tasks/record"
)

func TestSchedulesFromTheConfig(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{config: `schedules: {night: {cron: "30 2 * * *", timezone: Europe/Berlin, spec: {dataset: pets}}}`}))
	assert.JSONEq(t, `{"times": ["2026-03-29T03:00:00+02:00", "2026-03-30T02:30:00+02:00"]}`,
		string(s.call("GET", "/v1/schedules/night/next?from=2026-03-28T12:00:00Z&count=2", "").body))
	assert.JSONEq(t, `{"times": ["2026-10-25T02:30:00+02:00", "2026-10-26T02:30:00+01:00"]}`,
		string(s.call("GET", "/v1/schedules/night/next?from=2026-10-24T12:00:00Z&count=2", "").body))
	assert.Equal(t, 409, s.call("PUT", "/v1/schedules/night", `{"cron": "@daily", "spec": {"dataset": "pets"}}`).status)
	assert.Equal(t, 409, s.call("DELETE", "/v1/schedules/night", "").status)

	s.runEnqueue(0, "schedule", "pause", "night")
	assert.Nil(t, decoded[schedule.View](t, s.call("GET", "/v1/schedules/night", ""), 200).NextRun)
	file, _ := s.runEnqueue(0, "schedule", "run", "night", "-o", "-")
	assert.Equal(t, petsCSV, file)
	history, _ := s.runEnqueue(0, "schedule", "history", "night")
	assert.Regexp(t, `completed +\w+ +3 +run by hand`, history)
	assert.NotNil(t, decoded[schedule.View](t, s.call("POST", "/v1/schedules/night/resume", ""), 200).NextRun)

	_, err := outflow.NewWorker(t.Context(), outflow.Options{Config: []byte(strings.Replace(s.config, "{dataset: pets}}", "{dataset: pest}}", 1))})
	assert.ErrorContains(t, err, `schedules.night: unknown dataset "pest"`)
}

func TestAKeysScheduleIsItsOwnAndKeepsItsScope(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	one := s.as("one")
	const definition = `{"cron": "0 0 1 1 *", "spec": {"dataset": "scoped", "columns": ["id"], "context": {"tenant": "2"}}}`
	require.Equal(t, 201, one.call("PUT", "/v1/schedules/mine", definition).status)
	assert.Equal(t, 403, one.call("PUT", "/v1/schedules/other", strings.Replace(definition, "scoped", "things", 1)).status)
	assert.Equal(t, 404, s.as("bare").call("POST", "/v1/schedules/mine/run", "").status)
	assert.Empty(t, decoded[api.List[schedule.View]](t, s.as("bare").call("GET", "/v1/schedules", ""), 200).Data)

	export := decoded[record.PendingExport](t, s.call("POST", "/v1/schedules/mine/run", ""), 202)
	assert.Equal(t, "mine", export.Schedule)
	assert.Equal(t, "\ufeffid\n1\n2\n", string(one.download(export.ID)))

	s.restartWith("name: one,", "name: renamed,")
	assert.True(t, decoded[schedule.View](t, s.call("GET", "/v1/schedules/one:mine", ""), 200).Stopped)
	assert.Equal(t, 403, s.call("POST", "/v1/schedules/mine/run", "").status)
	assert.Equal(t, 204, s.call("DELETE", "/v1/schedules/mine", "").status)
}

func TestIncrementalRunsExportEachChangeOnce(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	const definition = `{"cron": "0 0 1 1 *", "incremental": {"field": "at", "lag": "0s"}, "spec": {"dataset": "things", "columns": ["id"]}}`
	for _, bad := range []string{`"day"`, `"name"`, `"secret"`} {
		assert.Equal(t, 422, s.call("PUT", "/v1/schedules/changes", strings.Replace(definition, `"at"`, bad, 1)).status, bad)
	}
	require.Equal(t, 201, s.call("PUT", "/v1/schedules/changes", definition).status)
	run := func() string {
		return string(s.download(decoded[record.PendingExport](t, s.call("POST", "/v1/schedules/changes/run", ""), 202).ID))
	}
	assert.Equal(t, "\ufeffid\n1\n2\n3\n", run())
	s.db.Exec(t, "UPDATE things SET at = now() WHERE id IN (2, 4)")
	assert.Equal(t, "\ufeffid\n2\n4\n", run())
	assert.Equal(t, "\ufeffid\n", run())
}
