package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter"
)

func TestColumnObjects(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	const last = `{"dataset": "things", "filter": {"field": "id", "op": "gte", "value": 3}, `
	id := s.Submit(last + `"format": "jsonl", "locale": "de-AT", "columns": [
		{"template": "{{{id}}} {name}", "label": "t"}, {"value": 1.50, "label": "v", "labels": {"de": "Wert"}},
		{"field": "name", "transform": ["upper"], "max_length": 3, "default": "n/a"},
		{"field": "price", "default": "none"}, {"field": "doc.n"}]}`)
	assert.Equal(t, `{"t":"{3} Lee, Ann","Wert":1.50,"name":"LEE","price":0,"doc.n":"many"}
{"t":"{4} ","Wert":1.50,"name":"n/a","price":"none","doc.n":null}
`, string(s.Download(id)))
	assert.Equal(t, []exporter.Warning{{Code: "truncated", Column: "name", Count: 1, FirstRow: 1}}, s.Wait(id).Warnings)

	assert.Equal(t, [][]string{{"Lee, Ann"}, {""}}, s.ExportRows(last+`"columns": [{"field": "name", "max_length": 3, "overflow": "ignore"}]}`))
	assert.Equal(t, [][]string{{"k"}, {"k"}}, s.ExportRows(last+`"columns": [{"value": "k"}]}`))
	rejected := s.Wait(s.Submit(`{"dataset": "things", "columns": [{"field": "name", "max_length": 3, "overflow": "reject"}]}`))
	assert.ErrorContains(t, rejected.Err(), `row 3, column "name": the value has 8 characters`)
	assert.Equal(t, 1, rejected.Attempts)

	s.SubmitRejected(last+`"columns": [{"field": "name", "transform": ["uper"]}]}`, 422, "columns[0].transform[0]", `"upper"`)
	s.SubmitRejected(last+`"columns": [{"field": "id", "transform": [{"fn": "upper", "args": [1]}]}]}`, 422, "does not take 1 arguments")
	s.SubmitRejected(last+`"columns": ["id", "id"]}`, 422, "two columns")
}

func TestProducersOwnRows(t *testing.T) {
	t.Parallel()
	s := start(t, things).as("bare")
	const rows = `{"rows": [{"b": 9007199254740993, "a": {"x": "=1"}}, {"c": true, "b": 1.50}], "options": {"include_bom": false}`
	assert.Equal(t, "b,a,c\n9007199254740993,\"{\"\"x\"\":\"\"=1\"\"}\",\n1.50,,true\n", s.ExportFile(rows+`}`))
	assert.Equal(t, "a.x\n'=1\n", s.ExportFile(rows+`, "columns": ["a.x"], "limit": 1}`))
	assert.Equal(t, "[]", s.ExportFile(`{"rows": [], "format": "json"}`)[:2])
	s.SubmitRejected(rows+`, "sort": ["b"]}`, 422, "as it comes")
	s.SubmitRejected(`{"rows": [1]}`, 422, "rows[0]")
}

func TestLayouts(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	const saved = `{"dataset": "scoped", "columns": ["id"], "context": {"tenant": "2"}, "params": {"last": null}, "filter": {"and": [
		{"field": "id", "op": "gte", "value": {"param": "first"}}, {"field": "id", "op": "lte", "value": {"param": "last"}}]}}`
	assert.Equal(t, 403, s.as("one").Call("PUT", "/v1/layouts/from", saved).Status)
	assert.Equal(t, 422, s.Call("PUT", "/v1/layouts/from", `{"dataset": "scoped", "columns": ["secret"]}`).Status)
	assert.Equal(t, 201, s.Call("PUT", "/v1/layouts/from", saved).Status)
	assert.Equal(t, 200, s.Call("PUT", "/v1/layouts/from", saved).Status)

	assert.Equal(t, [][]string{{"3"}, {"4"}}, s.ExportRows(`{"layout": "from", "params": {"first": 2}}`))
	assert.Equal(t, [][]string{{"3"}}, s.ExportRows(`{"layout": "from", "params": {"first": 2, "last": 3}}`))
	assert.Equal(t, [][]string{{"2"}}, s.as("one").ExportRows(`{"layout": "from", "params": {"first": 2}}`), "a key keeps its own context")
	s.SubmitRejected(`{"layout": "from"}`, 422, "first")
	s.SubmitRejected(`{"layout": "form"}`, 422, `did you mean "from"?`)

	assert.Equal(t, 204, s.Call("DELETE", "/v1/layouts/from", "").Status)
	assert.Equal(t, 404, s.Call("GET", "/v1/layouts/from", "").Status)
}

func TestReuse(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	const spec = `{"dataset": "scoped", "context": {"tenant": "1"}`
	first := s.Submit(spec + `}`)
	assert.Equal(t, first, s.Submit(spec+`, "reuse": "10m"}`))
	s.Wait(first)
	assert.Equal(t, first, s.Submit(spec+`, "reuse": "10m", "idempotency_key": "k"}`))
	assert.NotEqual(t, first, s.Submit(spec+`, "reuse": "10m", "format": "json"}`))
	assert.NotEqual(t, first, s.Submit(`{"dataset": "scoped", "context": {"tenant": "2"}, "reuse": "10m"}`))
	assert.NotEqual(t, first, s.as("one").Submit(spec+`, "reuse": "10m"}`))
	assert.NotEqual(t, first, s.Submit(spec+`, "reuse": "1us"}`))
	assert.Equal(t, first, s.Submit(spec+`, "reuse": "10m", "idempotency_key": "k"}`), "the key stays with its export")
}
