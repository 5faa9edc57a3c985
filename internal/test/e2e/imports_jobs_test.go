package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

func TestARequestIsRefusedBeforeItsFileIsKept(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{Config: "limits: {upload_bytes: 20}"}))
	for query, mention := range map[string]string{
		"":                              "names no target",
		"target=peple":                  `did you mean "people"`,
		"target=people&dryrun=true":     `did you mean "dry_run"`,
		"target=people&dry_run=perhaps": "dry_run",
		"target=people&on_error=ignore": "on_error",
		"target=people&charset=utf-9":   "charset",
		"target=people&delimiter=ab":    "delimiter",
		"target=people&timezone=Mars":   "timezone",
		"target=people&notify=nobody":   "nobody",
		"target=people&disk=tape":       "tape",
		"target=people&priority=utmost": "priority",
	} {
		problem := harness.Decode[api.Problem](t, s.Call("POST", "/v1/imports?"+query, "id\n1\n"), http.StatusUnprocessableEntity)
		assert.Contains(t, problem.Detail+"; "+problem.Hint, mention)
	}
	long := strings.Repeat("1\n", 11)
	assert.Equal(t, spec.CodeTooLarge, problemCode(t, s.Call("POST", "/v1/imports?target=people", long), http.StatusRequestEntityTooLarge))

	// A body of no stated length is cut off at the limit too.
	request, err := http.NewRequestWithContext(t.Context(), "POST", s.URL+"/v1/imports?target=people", io.MultiReader(strings.NewReader(long)))
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+s.Token)
	answer, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer answer.Body.Close()
	assert.Equal(t, http.StatusRequestEntityTooLarge, answer.StatusCode)

	post := func(fields ...string) harness.Response {
		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		file, _ := form.CreateFormFile("file", "list.csv")
		fmt.Fprint(file, "id\n1\n")
		for _, name := range fields {
			require.NoError(t, form.WriteField(name, "true"))
		}
		require.NoError(t, form.Close())
		return s.Call("POST", "/v1/imports?target=people", body.String(), "Content-Type", form.FormDataContentType())
	}
	assert.Equal(t, spec.CodeUnreadable, problemCode(t, post("dry_run"), http.StatusBadRequest))
	assert.Empty(t, s.filesOnDisk())
	job := s.WaitImport(harness.Decode[record.PendingExport](t, post(), http.StatusAccepted).ID)
	assert.Equal(t, []any{"list.csv", int64(5), record.Counts{Inserted: 1}}, []any{job.Filename, job.Bytes, job.Counts})
}

func TestAnImportIsAJobLikeAnExport(t *testing.T) {
	t.Parallel()
	events := make(chan notify.Event, 8)
	s := start(t, withPeople(setup{
		SQL: `CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NEW; END $$;
CREATE TRIGGER gate AFTER INSERT ON people FOR EACH ROW EXECUTE FUNCTION gate()`,
		Options: outflow.Options{Callbacks: map[string]notify.Func{"app": func(_ context.Context, e notify.Event) error { events <- e; return nil }}},
	}))
	open := s.closeGate()
	id := s.SubmitImport("target=people&notify=app&metadata[user]=9", "id\n1\n2\n")
	running := s.waitForProgress(id)
	assert.Equal(t, record.Running, running.Status)
	assert.Equal(t, spec.CodeConflict, problemCode(t, s.Call("GET", "/v1/imports/"+id+"/report", ""), http.StatusConflict))
	assert.Equal(t, record.Canceled, harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/imports/"+id+"/cancel", ""), http.StatusOK).Status)
	assert.Equal(t, notify.ImportCanceled, nextEvent(t, events).Type)
	harness.Eventually(t, "the transaction ends", func() bool {
		return len(s.DB.Select(t, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'outflow import%'")) == 0
	})
	open()
	assert.Empty(t, s.tableRows("people"))

	retried := s.Call("POST", "/v1/imports/"+id+"/retry", "")
	done := s.WaitImport(harness.Decode[record.PendingExport](t, retried, http.StatusAccepted).ID)
	assert.Equal(t, s.URL+"/v1/imports/"+done.ID, retried.Header.Get("Location"))
	e := nextEvent(t, events)
	assert.Equal(t, []any{notify.ImportCompleted, record.Counts{Inserted: 2}, "9"}, []any{e.Type, e.Data.Counts, e.Data.Metadata["user"]})
	assert.Equal(t, done.ID, harness.Decode[record.PendingExport](t, s.as("").Call("GET", done.StatusURL, ""), http.StatusOK).ID)
	assert.Equal(t, http.StatusConflict, s.Call("POST", "/v1/imports/"+done.ID+"/retry", "").Status, "it would be applied twice")
	assert.Equal(t, http.StatusNotFound, s.Call("GET", "/v1/exports/"+done.ID, "").Status)
	assert.Empty(t, harness.Decode[record.Page](t, s.Call("GET", "/v1/exports", ""), http.StatusOK).Data)

	failed := s.requireImportFails("target=people&notify=app&idempotency_key=k", "id\nsecret\n", "secret")
	e = nextEvent(t, events)
	assert.Equal(t, notify.ImportFailed, e.Type)
	assert.NotContains(t, e.Data.Error.Error(), "secret")
	assert.Equal(t, failed.ID, s.SubmitImport("target=people&notify=app&idempotency_key=k", "id\nsecret\n"))
	assert.Equal(t, http.StatusConflict, s.Call("POST", "/v1/imports?target=people&notify=app&idempotency_key=k", "id\n3\n").Status)

	for _, id := range []string{id, failed.ID} {
		assert.Equal(t, http.StatusNoContent, s.Call("DELETE", "/v1/imports/"+id, "").Status)
	}
	harness.Eventually(t, "only the report and the changes of the applied import are left", func() bool { return len(s.filesOnDisk()) == 3 })
	assert.Empty(t, s.importReport(done))
	assert.Contains(t, string(s.Call("GET", "/metrics", "").Body), `outflow_imported_rows_total{outcome="inserted"} 2`)
}

func TestEnqueueImports(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{}))
	run := func(code int, args ...string) (stdout, stderr string) {
		return s.runEnqueue(code, append([]string{"import", "--url", s.URL, "--token", s.Token}, args...)...)
	}
	file, report := tempFile(t, "list.csv", "id,born\n1,03/04/2024\nx,\n"), filepath.Join(t.TempDir(), "report.csv")
	_, log := run(1, "people", file, "--wait")
	assert.Contains(t, log, "date_order")
	_, log = run(0, "people", file, "--date-order", "dmy", "--on-error", "skip", "--dry-run")
	assert.Contains(t, log, "rejected: row 3, column id, value \"x\": ")
	assert.Contains(t, log, "dry run: 2 rows, 1 inserted, 1 rejected; nothing was changed")
	run(1, "people", file, "--date-order", "dmy", "--report", report)
	assert.Contains(t, readFile(t, report), ",3,id,x,rejected,")
	assert.Empty(t, s.tableRows("people"))

	id, _ := run(0, "people", file, "--date-order", "dmy", "--on-error", "skip")
	_, log = s.runEnqueue(0, "wait", strings.TrimSpace(id))
	assert.Contains(t, log, "completed: 2 rows, 1 inserted, 1 rejected")
	assert.Equal(t, []string{"(1,,,2024-04-03,)"}, s.tableRows("people"))

	run(2, "people", file+".gone")
	run(2, "peple", file)
	_, log = s.runEnqueue(1, "import", "people", file, "--url", s.URL, "--token", "wrong")
	assert.Contains(t, log, "OUTFLOW_TOKEN")
}

func TestATargetThatDoesNotFitItsTableStopsTheStart(t *testing.T) {
	t.Parallel()
	s := prepare(t, setup{Sources: writable, SQL: "CREATE TABLE t (id int PRIMARY KEY, a text, b int, c int GENERATED ALWAYS AS (b) STORED); CREATE TABLE loose (a int)"})
	for target, mention := range map[string]string{
		"table: t, mode: insert":                         "imports.x.source: the source default is only read",
		"source: primary, table: t":                      "needs a `mode`",
		"source: primary, table: u, mode: insert":        "imports.x.table",
		"source: primary, table: loose, mode: upsert":    "needs a `key`",
		"$, columns: {aa: {}}":                           `imports.x.columns.aa: unknown column "aa"`,
		"$, columns: {c: {}}":                            "computes the column c",
		"$, columns: {a: {pattern: '('}}":                "pattern",
		"$, columns: {b: {values: [one]}}":               `"one"`,
		"$, columns: {a: {}, b: {aliases: [A]}}":         "also a header of another column",
		"$, shapes: {s: {set: {b: x}}}":                  "imports.x.shapes.s.set.b",
		"$, scope: {field: tenant, value: {context: t}}": "imports.x.scope",
		"$, options: {date_order: ydm}":                  "date_order",
	} {
		config := s.Config + "imports: {x: {" + strings.Replace(target, "$", "source: primary, table: t, mode: update", 1) + "}}"
		_, err := outflow.NewWorker(t.Context(), outflow.Options{Config: []byte(config)})
		assert.ErrorContains(t, err, mention, target)
	}
}
