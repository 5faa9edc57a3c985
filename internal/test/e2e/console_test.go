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
)

func kennel() setup {
	return setup{
		sql: `CREATE TABLE dogs (id int PRIMARY KEY, tenant int); INSERT INTO dogs SELECT i, 41 + i % 2 FROM generate_series(1, 5) i;
			CREATE TABLE walks (id int PRIMARY KEY, dog_id int REFERENCES dogs, region text)`,
		config: `datasets:
  dogs: {table: dogs, scope: {field: tenant, value: {context: tenant}}, relations: {walks: {dataset: walks}}}
  walks: {table: walks, scope: {not: {field: region, op: in, value: [nowhere, {context: region}]}}}
`,
		keys: fmt.Sprintf(`  - {name: acme, token: %s, datasets: [dogs], context: {tenant: "42", region: north}, may_set_context: [region]}`, tokenOf("acme")),
	}
}

func TestASessionCountsOnEveryWorkerButOnlyFromItsOwnPages(t *testing.T) {
	t.Parallel()
	s := start(t, kennel())
	signedIn := s.as("acme").call("POST", "/v1/session", "", "Origin", "https://exports.example.com")
	cookie, err := http.ParseSetCookie(signedIn.header.Get("Set-Cookie"))
	require.NoError(t, err)
	assert.True(t, cookie.HttpOnly && cookie.Secure && cookie.SameSite == http.SameSiteStrictMode && cookie.MaxAge > 0, cookie.Raw)

	s.startWorker(outflow.Options{})
	browser := func(method, path string, headers ...string) response {
		return s.as("").call(method, path, `{"dataset": "dogs"}`, append(headers, "Cookie", cookie.Name+"="+cookie.Value)...)
	}
	own := []string{"Outflow-Session", "1"}
	assert.Equal(t, "acme", decoded[api.Caller](t, browser("GET", "/v1/session", own...), 200).Name)
	assert.Equal(t, 202, browser("POST", "/v1/exports", append(own, "Origin", s.url)...).status)
	problemCode(t, browser("GET", "/v1/overview", own...), 403)
	problemCode(t, browser("POST", "/v1/session", own...), 401)

	problemCode(t, browser("GET", "/v1/exports"), 403)
	problemCode(t, browser("POST", "/v1/exports"), 403)
	problemCode(t, browser("POST", "/v1/exports", append(own, "Origin", "http://other.example")...), 403)
	problemCode(t, browser("POST", "/v1/exports", append(own, "Sec-Fetch-Site", "same-site")...), 403)
	preflight := browser("OPTIONS", "/v1/exports", "Origin", "http://other.example", "Access-Control-Request-Headers", "outflow-session")
	assert.Empty(t, preflight.header.Get("Access-Control-Allow-Origin"))
}

func TestTheConsoleIsServedUnderAStrictPolicyAndHidesNoRoute(t *testing.T) {
	t.Parallel()
	s := start(t, kennel()).as("")
	page := s.call("GET", "/", "")
	assert.Equal(t, "text/html; charset=utf-8", page.header.Get("Content-Type"))
	policy := page.header.Get("Content-Security-Policy")
	assert.Subset(t, strings.Split(policy, "; "), []string{"default-src 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"})
	assert.NotContains(t, policy, "unsafe")
	assert.Equal(t, 304, s.call("GET", "/", "", "If-None-Match", page.header.Get("ETag")).status)
	for _, path := range []string{"/index.html", "/console/", "/console/index.html", "/console/none.js", "/v1/none"} {
		assert.Equal(t, spec.CodeNotFound, problemCode(t, s.call("GET", path, ""), 404), path)
	}
}

func TestACallerSeesOnlyTheContextThatItMaySet(t *testing.T) {
	t.Parallel()
	s := start(t, kennel())
	acme := s.as("acme")
	context := func(s *stack) []api.ContextValue {
		return decoded[api.Dataset](t, s.call("GET", "/v1/datasets/dogs", ""), 200).Context
	}
	assert.Equal(t, []api.ContextValue{{Name: "region"}, {Name: "tenant", Required: true}}, context(s))
	assert.Equal(t, []api.ContextValue{{Name: "region", Default: "north"}}, context(acme))

	route := "/v1/exports/" + acme.submit(`{"dataset": "dogs"}`) + "/spec"
	assert.JSONEq(t, `{"dataset": "dogs", "context": {"region": "north"}}`, string(acme.call("GET", route, "").body))
	assert.JSONEq(t, `{"dataset": "dogs", "context": {"region": "north", "tenant": "42"}}`, string(s.call("GET", route, "").body))

	id := s.submit(`{"dataset": "dogs", "context": {"tenant": "41"}}`)
	problemCode(t, acme.call("GET", "/v1/exports/"+id+"/spec", ""), 404)
	problemCode(t, s.as("").call("GET", strings.Replace(s.get(id).StatusURL, "?", "/spec?", 1), ""), 401)

	hooked, err := s.client().Enqueue(t.Context(), spec.Spec{Dataset: "dogs", Notify: []string{"http://127.0.0.1/secret-path"}})
	require.NoError(t, err)
	assert.Equal(t, []string{"http://127.0.0.1"}, decoded[spec.Spec](t, s.call("GET", "/v1/exports/"+hooked.ID+"/spec", ""), 200).Notify)
}

func TestAWholeSpecIsPagedWithinItsScope(t *testing.T) {
	t.Parallel()
	s := start(t, kennel()).as("acme")
	const asked = `{"dataset": "dogs", "columns": [{"field": "id", "label": "No."}], "sort": ["-id"], "context": {"tenant": "41"}}`
	first := decoded[api.Rows](t, s.call("POST", "/v1/rows?limit=2&count=true", asked), 200)
	assert.JSONEq(t, `[{"No.": 5}, {"No.": 3}]`, string(first.Data))
	assert.Equal(t, new(int64(3)), first.Count)
	last := decoded[map[string]json.RawMessage](t, s.call("POST", "/v1/rows?cursor="+*first.NextCursor, asked), 200)
	assert.JSONEq(t, `[{"No.": 1}]`, string(last["data"]))
	assert.JSONEq(t, `null`, string(last["next_cursor"]))

	problemCode(t, s.call("POST", "/v1/rows?cursor="+*first.NextCursor, `{"dataset": "dogs"}`), 400)
	problemCode(t, s.call("POST", "/v1/rows", `{"dataset": "dogs", "limit": 1}`), 422)
	problemCode(t, s.call("POST", "/v1/rows", `{"dataset": "walks"}`), 403)
}

func TestTheOverviewTellsWaitingExportsFromLaterOnes(t *testing.T) {
	t.Parallel()
	config := kennel()
	config.options.NoQueue = true
	s := start(t, config)
	first := s.as("acme").submit(`{"dataset": "dogs"}`)
	s.as("acme").submit(`{"dataset": "dogs"}`)
	s.as("acme").submit(`{"dataset": "dogs", "run_at": "2999-01-01T00:00:00Z"}`)
	overview := decoded[api.Overview](t, s.call("GET", "/v1/overview", ""), 200)
	assert.Equal(t, []int{0, 2, 1}, []int{overview.Queue.Running, overview.Queue.Waiting, overview.Queue.Later})
	assert.Equal(t, s.get(first).CreatedAt, *overview.Queue.WaitingSince)
	assert.Empty(t, overview.Workers)
	assert.Len(t, overview.Hours, 24)
}
