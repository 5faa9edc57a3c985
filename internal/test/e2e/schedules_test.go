package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/workercmd"
	"github.com/outflow/outflow/internal/schedule"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/tasks/record"
)

func TestSchedulesFromTheConfig(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{Config: `schedules: {night: {cron: "30 2 * * *", timezone: Europe/Berlin, spec: {dataset: pets}}}`}))
	assert.JSONEq(t, `{"times": ["2026-03-29T03:00:00+02:00", "2026-03-30T02:30:00+02:00"]}`,
		string(s.Call("GET", "/v1/schedules/night/next?from=2026-03-28T12:00:00Z&count=2", "").Body))
	assert.JSONEq(t, `{"times": ["2026-10-25T02:30:00+02:00", "2026-10-26T02:30:00+01:00"]}`,
		string(s.Call("GET", "/v1/schedules/night/next?from=2026-10-24T12:00:00Z&count=2", "").Body))
	assert.Equal(t, 409, s.Call("PUT", "/v1/schedules/night", `{"cron": "@daily", "spec": {"dataset": "pets"}}`).Status)
	assert.Equal(t, 409, s.Call("DELETE", "/v1/schedules/night", "").Status)

	s.runEnqueue(0, "schedule", "pause", "night")
	assert.Nil(t, harness.Decode[schedule.View](t, s.Call("GET", "/v1/schedules/night", ""), 200).NextRun)
	file, _ := s.runEnqueue(0, "schedule", "run", "night", "-o", "-")
	assert.Equal(t, petsCSV, file)
	history, _ := s.runEnqueue(0, "schedule", "history", "night")
	assert.Regexp(t, `completed +\w+ +3 +run by hand`, history)
	assert.NotNil(t, harness.Decode[schedule.View](t, s.Call("POST", "/v1/schedules/night/resume", ""), 200).NextRun)

	_, err := outflow.NewWorker(t.Context(), outflow.Options{Config: []byte(strings.Replace(s.Config, "{dataset: pets}}", "{dataset: pest}}", 1))})
	assert.ErrorContains(t, err, `schedules.night: unknown dataset "pest"`)
}

func TestAnAPIKeysScheduleIsItsOwnAndKeepsItsScope(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	one := s.as("one")
	const definition = `{"cron": "0 0 1 1 *", "spec": {"dataset": "scoped", "columns": ["id"], "context": {"tenant": "2"}}}`
	require.Equal(t, 201, one.Call("PUT", "/v1/schedules/mine", definition).Status)
	assert.Equal(t, 403, one.Call("PUT", "/v1/schedules/other", strings.Replace(definition, "scoped", "things", 1)).Status)
	assert.Equal(t, 404, s.as("bare").Call("POST", "/v1/schedules/mine/run", "").Status)
	assert.Empty(t, harness.Decode[api.List[schedule.View]](t, s.as("bare").Call("GET", "/v1/schedules", ""), 200).Data)

	export := harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/schedules/mine/run", ""), 202)
	assert.Equal(t, "mine", export.Schedule)
	assert.Equal(t, "\ufeffid\n1\n2\n", string(one.Download(export.ID)))

	s.restartWith("name: one,", "name: renamed,")
	assert.True(t, harness.Decode[schedule.View](t, s.Call("GET", "/v1/schedules/one:mine", ""), 200).Stopped)
	assert.Equal(t, 403, s.Call("POST", "/v1/schedules/mine/run", "").Status)
	assert.Equal(t, 204, s.Call("DELETE", "/v1/schedules/mine", "").Status)
}

func TestIncrementalRunsExportEachChangeOnce(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	const definition = `{"cron": "0 0 1 1 *", "incremental": {"field": "at", "lag": "0s"}, "spec": {"dataset": "things", "columns": ["id"]}}`
	for _, bad := range []string{`"day"`, `"name"`, `"secret"`} {
		assert.Equal(t, 422, s.Call("PUT", "/v1/schedules/changes", strings.Replace(definition, `"at"`, bad, 1)).Status, bad)
	}
	require.Equal(t, 201, s.Call("PUT", "/v1/schedules/changes", definition).Status)
	run := func() string {
		return string(s.Download(harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/schedules/changes/run", ""), 202).ID))
	}
	assert.Equal(t, "\ufeffid\n1\n2\n3\n", run())
	s.DB.Exec(t, "UPDATE things SET at = now() WHERE id IN (2, 4)")
	assert.Equal(t, "\ufeffid\n2\n4\n", run())
	assert.Equal(t, "\ufeffid\n", run())
}

func TestAnIncrementalFieldWithNoZoneNeedsTheSpecsOwn(t *testing.T) {
	t.Parallel()
	s := start(t, setup{Config: `datasets: {t: {sql: "SELECT localtimestamp AS at"}}`})
	const definition = `{"cron": "0 0 1 1 *", "timezone": "Europe/Berlin", "incremental": {"field": "at"}, "spec": {"dataset": "t"`
	assert.Contains(t, string(s.Call("PUT", "/v1/schedules/changes", definition+`}}`).Body), "has no time zone")
	assert.Equal(t, 201, s.Call("PUT", "/v1/schedules/changes", definition+`, "timezone": "UTC"}}`).Status)
}

func TestTheManualsMonthlyReportReachesFinance(t *testing.T) {
	t.Parallel()
	_, example, _ := strings.Cut(readFile(t, testenv.Root(t)+"/docs/schedules.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	box := mailbox.Start(t, "starttls")
	s := start(t, setup{
		SQL: `CREATE TABLE orders (id int PRIMARY KEY, created_at timestamptz);
			INSERT INTO orders SELECT i, date_trunc('month', now(), 'Europe/Berlin') + days * interval '1 day'
			FROM (VALUES (1, -45), (2, -20), (3, -5), (4, 5)) v(i, days)`,
		Config: "datasets: {orders: {table: orders}}\n" + strings.NewReplacer(
			"host: smtp.example.com, username: reports", fmt.Sprintf("host: 127.0.0.1, port: %d, ca_file: %q, username: %s", box.Port, box.CAFile, mailbox.Username),
			"${SMTP_PASSWORD}", mailbox.Password).Replace(example),
	})
	var report strings.Builder
	require.Zero(t, cli.Run(t.Context(), workercmd.New(), []string{"check", "--config", tempFile(t, "outflow.yaml", s.Config)}, &report, &report), &report)
	next, _ := s.runEnqueue(0, "schedule", "next", "monthly-orders", "-n", "2")
	assert.Regexp(t, `^(\d{4}-\d\d-01T07:00:00\+0[12]:00\n){2}$`, next)
	id, _ := s.runEnqueue(0, "schedule", "run", "monthly-orders", "--wait")
	export, got := s.Get(strings.TrimSpace(id)), box.Next(t)
	assert.Equal(t, "Last month's orders: 2 rows", got.Subject)
	assert.Regexp(t, `^orders-[\d-]{10}\.xlsx$`, export.Filename)
	assert.Equal(t, map[string]string{export.Filename: string(s.Download(export.ID))}, got.Attachments)
	history, _ := s.runEnqueue(0, "schedule", "history", "monthly-orders")
	assert.Contains(t, history, export.ID)
}
