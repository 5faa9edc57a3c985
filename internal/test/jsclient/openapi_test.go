package jsclient

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
)

// description checks a worker's answers against its OpenAPI document.
type description struct {
	*harness.Stack
	compiler *jsonschema.Compiler
}

// check sends a request to the route with this path, where id fills the path's parameter.
func (d description) check(method, path, id, query, body string) {
	d.T.Helper()
	response := d.Call(method, strings.NewReplacer("{id}", id, "{name}", id).Replace(path)+"?"+query, body)
	require.Less(d.T, response.Status, 300, "%s %s: %s", method, path, response.Body)
	operation := fmt.Sprintf("openapi.json#/paths/%s/%s", strings.ReplaceAll(path, "/", "~1"), strings.ToLower(method))
	d.validate(fmt.Sprintf("%s/responses/%d", operation, response.Status), response.Body)
	if strings.HasPrefix(body, "{") {
		d.validate(operation+"/requestBody", []byte(body))
	}
}

func (d description) validate(pointer string, body []byte) {
	d.T.Helper()
	schema, err := d.compiler.Compile(pointer + "/content/application~1json/schema")
	require.NoError(d.T, err)
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	require.NoError(d.T, err)
	assert.NoError(d.T, schema.Validate(value), "%s", body)
}

func TestAnswersHaveTheTypesThatAreDescribed(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Setup{SQL: tables, Config: datasets, SourceSettings: "writable: true"})
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(s.Expect(http.StatusOK, "GET", "/openapi.json", "")))
	require.NoError(t, err)
	d := description{s, jsonschema.NewCompiler()}
	require.NoError(t, d.compiler.AddResource("openapi.json", document))

	checkLists := func() {
		for _, list := range strings.Fields("exports imports schedules layouts datasets targets formats functions session overview audit") {
			d.check("GET", "/v1/"+list, "", "", "")
		}
	}
	checkLists()

	const orders = `{"dataset": "orders", "context": {"tenant": 41}, "columns": ["id", {"field": "note", "max_length": 99, "overflow": "reject"}],
		"filter": {"field": "id", "op": "gte", "value": 1}, "sort": ["-id"]}`
	d.check("POST", "/v1/exports", "", "", orders)
	d.check("POST", "/v1/rows", "", "count=true&sums=total", orders)
	d.check("POST", "/v1/preview", "", "", `{"dataset": "notes"}`)
	d.check("GET", "/v1/datasets/{name}", "orders", "context[tenant]=41", "")
	d.check("GET", "/v1/datasets/{name}/rows", "orders", "context[tenant]=41&filter[id][gt]=1", "")
	d.check("GET", "/v1/datasets/{name}/values", "notes", "field=body", "")
	d.check("PUT", "/v1/layouts/{name}", "plain", "", `{"dataset": "notes"}`)
	d.check("PUT", "/v1/schedules/{name}", "daily", "", `{"cron": "0 6 * * *", "missed": "all", "spec": {"dataset": "notes"}}`)
	d.check("GET", "/v1/schedules/{name}/runs", "daily", "", "")
	d.check("POST", "/v1/schedules/{name}/run", "daily", "", "")
	d.check("GET", "/v1/schedules/{name}/runs", "daily", "", "")
	d.check("GET", "/v1/schedules/{name}/next", "daily", "", "")
	d.check("POST", "/v1/imports", "", "target=notes", "body\nhello\n")
	for _, spec := range []string{orders, `{"dataset": "broken"}`} {
		id := s.Submit(spec)
		d.check("GET", "/v1/exports/{id}", id, "wait=60s", "")
		d.check("GET", "/v1/exports/{id}/spec", id, "", "")
	}
	for _, file := range []string{"body\nfine\n", "body\n\"\"\n"} {
		id := s.SubmitImport("target=notes", file)
		d.check("GET", "/v1/imports/{id}", id, "wait=60s", "")
		d.check("GET", "/v1/imports/{id}/problems", id, "", "")
	}
	checkLists()
}

func TestAnyOriginMayLoadTheElementsAndRevalidatesThem(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, harness.Setup{}).As("")
	script := s.Call("GET", "/embed.js", "", "Origin", "https://app.example.com")
	require.Equal(t, http.StatusOK, script.Status)
	assert.Equal(t, "*", script.Header.Get("Access-Control-Allow-Origin"))
	assert.Contains(t, script.Text(), `define("outflow-export"`)
	assert.Equal(t, http.StatusNotModified, s.Call("GET", "/embed.js", "", "If-None-Match", script.Header.Get("ETag")).Status)
}
