package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/test/harness"
)

func dogsSetup() setup {
	return setup{
		SQL: `CREATE TABLE dogs (id int PRIMARY KEY, tenant int); INSERT INTO dogs SELECT i, 41 + i % 2 FROM generate_series(1, 5) i;
			CREATE TABLE walks (id int PRIMARY KEY, dog_id int REFERENCES dogs, region text)`,
		Config: `datasets:
  dogs: {table: dogs, scope: {field: tenant, value: {context: tenant}}, relations: {walks: {dataset: walks}}}
  walks: {table: walks, scope: {not: {field: region, op: in, value: [nowhere, {context: region}]}}}
`,
		Keys: fmt.Sprintf(`  - {name: acme, token: %s, datasets: [dogs], context: {tenant: "42", region: north}, may_set_context: [region]}`, harness.Token("acme")),
	}
}

func TestASessionCountsOnEveryWorkerButOnlyFromItsOwnPages(t *testing.T) {
	t.Parallel()
	s := start(t, dogsSetup())
	signedIn := s.as("acme").Call("POST", "/v1/session", "", "Origin", "https://exports.example.com")
	cookie, err := http.ParseSetCookie(signedIn.Header.Get("Set-Cookie"))
	require.NoError(t, err)
	assert.True(t, cookie.HttpOnly && cookie.Secure && cookie.SameSite == http.SameSiteStrictMode && cookie.MaxAge > 0, cookie.Raw)

	s.StartWorker(outflow.Options{})
	browser := func(method, path string, headers ...string) harness.Response {
		return s.as("").Call(method, path, `{"dataset": "dogs"}`, append(headers, "Cookie", cookie.Name+"="+cookie.Value)...)
	}
	own := []string{"Outflow-Session", "1"}
	assert.Equal(t, "acme", harness.Decode[api.Caller](t, browser("GET", "/v1/session", own...), 200).Name)
	assert.Equal(t, 202, browser("POST", "/v1/exports", append(own, "Origin", s.URL)...).Status)
	problemCode(t, browser("GET", "/v1/overview", own...), 403)
	problemCode(t, browser("POST", "/v1/session", own...), 401)

	problemCode(t, browser("GET", "/v1/exports"), 403)
	problemCode(t, browser("POST", "/v1/exports"), 403)
	problemCode(t, browser("POST", "/v1/exports", append(own, "Origin", "http://other.example")...), 403)
	problemCode(t, browser("POST", "/v1/exports", append(own, "Sec-Fetch-Site", "same-site")...), 403)
	preflight := browser("OPTIONS", "/v1/exports", "Origin", "http://other.example", "Access-Control-Request-Headers", "outflow-session")
	assert.Empty(t, preflight.Header.Get("Access-Control-Allow-Origin"))
}

func TestTheConsoleIsServedUnderAStrictPolicyAndHidesNoRoute(t *testing.T) {
	t.Parallel()
	s := start(t, dogsSetup()).as("")
	page := s.Call("GET", "/", "")
	assert.Equal(t, "text/html; charset=utf-8", page.Header.Get("Content-Type"))
	policy := page.Header.Get("Content-Security-Policy")
	assert.Subset(t, strings.Split(policy, "; "), []string{"default-src 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"})
	assert.NotContains(t, policy, "unsafe")
	assert.Equal(t, 304, s.Call("GET", "/", "", "If-None-Match", page.Header.Get("ETag")).Status)
	for _, path := range []string{"/index.html", "/console/", "/console/index.html", "/console/none.js", "/v1/none"} {
		assert.Equal(t, spec.CodeNotFound, problemCode(t, s.Call("GET", path, ""), 404), path)
	}
}

func TestACallerSeesOnlyTheContextThatItMaySet(t *testing.T) {
	t.Parallel()
	s := start(t, dogsSetup())
	acme := s.as("acme")
	context := func(s *stack) []api.ContextValue {
		return harness.Decode[api.Dataset](t, s.Call("GET", "/v1/datasets/dogs", ""), 200).Context
	}
	assert.Equal(t, []api.ContextValue{{Name: "region"}, {Name: "tenant", Required: true}}, context(s))
	assert.Equal(t, []api.ContextValue{{Name: "region", Default: "north"}}, context(acme))

	route := "/v1/exports/" + acme.Submit(`{"dataset": "dogs"}`) + "/spec"
	assert.JSONEq(t, `{"dataset": "dogs", "context": {"region": "north"}}`, string(acme.Call("GET", route, "").Body))
	assert.JSONEq(t, `{"dataset": "dogs", "context": {"region": "north", "tenant": "42"}}`, string(s.Call("GET", route, "").Body))

	id := s.Submit(`{"dataset": "dogs", "context": {"tenant": "41"}}`)
	problemCode(t, acme.Call("GET", "/v1/exports/"+id+"/spec", ""), 404)
	problemCode(t, s.as("").Call("GET", strings.Replace(s.Get(id).StatusURL, "?", "/spec?", 1), ""), 401)

	hooked, err := s.TasksClient().Enqueue(t.Context(), spec.Spec{Dataset: "dogs", Notify: []string{"http://127.0.0.1/secret-path"}})
	require.NoError(t, err)
	assert.Equal(t, []string{"http://127.0.0.1"}, harness.Decode[spec.Spec](t, s.Call("GET", "/v1/exports/"+hooked.ID+"/spec", ""), 200).Notify)
}

func TestAWholeSpecIsPagedWithinItsScope(t *testing.T) {
	t.Parallel()
	s := start(t, dogsSetup()).as("acme")
	const asked = `{"dataset": "dogs", "columns": [{"field": "id", "label": "No."}], "sort": ["-id"], "context": {"tenant": "41"}}`
	first := harness.Decode[api.Rows](t, s.Call("POST", "/v1/rows?limit=2&count=true", asked), 200)
	assert.JSONEq(t, `[{"No.": 5}, {"No.": 3}]`, string(first.Data))
	assert.Equal(t, new(int64(3)), first.Count)
	last := harness.Decode[map[string]json.RawMessage](t, s.Call("POST", "/v1/rows?cursor="+*first.NextCursor, asked), 200)
	assert.JSONEq(t, `[{"No.": 1}]`, string(last["data"]))
	assert.JSONEq(t, `null`, string(last["next_cursor"]))

	problemCode(t, s.Call("POST", "/v1/rows?cursor="+*first.NextCursor, `{"dataset": "dogs"}`), 400)
	problemCode(t, s.Call("POST", "/v1/rows", `{"dataset": "dogs", "limit": 1}`), 422)
	problemCode(t, s.Call("POST", "/v1/rows", `{"dataset": "walks"}`), 403)
}

func TestTheOverviewTellsWaitingExportsFromLaterOnes(t *testing.T) {
	t.Parallel()
	config := dogsSetup()
	config.Options.NoQueue = true
	s := start(t, config)
	first := s.as("acme").Submit(`{"dataset": "dogs"}`)
	s.as("acme").Submit(`{"dataset": "dogs"}`)
	s.as("acme").Submit(`{"dataset": "dogs", "run_at": "2999-01-01T00:00:00Z"}`)
	overview := harness.Decode[api.Overview](t, s.Call("GET", "/v1/overview", ""), 200)
	assert.Equal(t, []int{0, 2, 1}, []int{overview.Queue.Running, overview.Queue.Waiting, overview.Queue.Later})
	assert.Equal(t, s.Get(first).CreatedAt, *overview.Queue.WaitingSince)
	assert.Empty(t, overview.Workers)
	assert.Len(t, overview.Hours, 24)
}
