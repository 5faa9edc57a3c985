package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/test/harness"
)

var things = setup{
	SQL: `CREATE TYPE size AS ENUM ('small', 'large');
		CREATE TABLE things (id int PRIMARY KEY, tenant int, name text, active boolean, at timestamptz, day date, price numeric,
		  size size, state int, doc jsonb, tags varchar(9)[], host inet, secret text);
		INSERT INTO things VALUES
		  (1, 1, 'a_b', true, '2025-03-31 23:59:59.999999Z', current_date - 3, 9007199254740993.1, 'small', 1, '{"n": 9, "s": "web", "l": ["x", 1]}', '{a,b}', '10.0.0.1', 'x'),
		  (2, 1, 'axb', false, '2025-04-01 00:00Z', current_date - 400, 9007199254740993.2, 'large', 2, '{"n": 10.0, "s": "Shop", "l": []}', '{b}', '10.0.0.2', 'x'),
		  (3, 2, 'Lee, Ann', false, '2025-03-31 05:00Z', '2025-03-31', 0, 'large', 2, '{"n": "many", "s": null}', '{}', NULL, 'x'),
		  (4, 2, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'x');
		CREATE TABLE parts (id int PRIMARY KEY, thing_id int REFERENCES things); INSERT INTO parts VALUES (1, 1), (2, 3)`,
	Keys: `  - {name: one, token: ` + harness.Token("one") + `, datasets: [scoped, parts, owned], context: {tenant: 1}}
  - {name: bare, token: ` + harness.Token("bare") + `, datasets: [scoped]}`,
	Config: `datasets:
  things:
    table: things
    fields: [id, name, active, at, day, price, size, doc, tags, host,
             {name: phase, column: state, map: {new: 1, done: 2}}, {name: title, column: name, operators: [eq]}]
    search: [name, id]
    presets:
      off: {filter: {field: active, value: false}, sort: [-id]}
      first: {filter: {field: tenant, value: 1}}
  scoped:
    table: things
    fields: [id, {name: name, distinct: true}, price]
    scope: {field: tenant, value: {context: tenant}}
  parts: {table: parts, relations: {thing: {dataset: scoped}}}
  owned: {table: parts, scope: {has: thing}, relations: {thing: {dataset: scoped}}}`,
}

func TestOperators(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	for condition, want := range map[string][]int{
		`name contains "_"`: {1}, `name like "A*B"`: {1, 2}, `name like "a_b"`: {1}, `name not_like "a*"`: {3, 4},
		`name eq "Lee, Ann"`: {3}, `name eq "it's"`: {}, `name ne "axb"`: {1, 3, 4},
		`active eq false`: {2, 3}, `active eq "Yes"`: {1}, `id in []`: {}, `id not_in []`: {1, 2, 3, 4},
		`id lt 99999999999999999999`: {1, 2, 3, 4}, `id in [1, 5000000000]`: {1}, `id eq 2.0`: {2},
		`price eq 9007199254740993.2`: {2}, `price eq 0`: {3}, `size gt "small"`: {2, 3}, `phase in ["done"]`: {2, 3},
		`at lte "2025-03-31"`: {1, 3}, `at gt "2025-03-31"`: {2}, `at in ["2025-04-01", "2025-03-31T07:00+02:00"]`: {2, 3},
		`at between ["2025-03-31 05:00", "2025-03-31"]`: {1, 3}, `at is_null true`: {4}, `at is_null false`: {1, 2, 3},
		`at time_between ["22:00", "01:00"]`: {1, 2}, `day during "last_7_days"`: {1}, `day eq "2025-03-31"`: {3},
		`doc.n gt 9`: {2}, `doc.n eq "10"`: {2}, `doc.n in ["many", 9]`: {1, 3}, `doc.s contains "SH"`: {2}, `doc.s is_null true`: {3, 4},
		`doc.l contains "1"`: {1}, `doc.l.0 eq "x"`: {1}, `doc.s ne "web"`: {2, 3, 4},
		`tags contains "b"`: {1, 2}, `tags contains ["a", "b"]`: {1}, `tags in ["a", "z"]`: {1}, `tags eq []`: {3}, `tags not_contains "a"`: {2, 3, 4},
		`host gt "10.0.0.1"`: {2}, `host ends_with ".1"`: {1},
	} {
		parts := strings.SplitN(condition, " ", 3)
		assert.Equal(t, want, s.ExportIDs(fmt.Sprintf(`{"dataset": "things", "filter": {"field": %q, "op": %q, "value": %s}}`, parts[0], parts[1], parts[2])), condition)
	}
	assert.Equal(t, []int{1, 2}, s.ExportIDs(`{"dataset": "things", "timezone": "Asia/Tokyo", "filter": {"field": "at", "value": "2025-04-01"}}`))
	assert.Equal(t, []int{3}, s.ExportIDs(`{"dataset": "things", "search": "ann LEE 3", "presets": ["off"]}`))
	assert.Equal(t, []int{3, 2}, s.ExportIDs(`{"dataset": "things", "presets": ["off"]}`))
	assert.Equal(t, []int{2}, s.ExportIDs(`{"dataset": "things", "presets": ["first", "off"]}`))
}

func TestBadFiltersNameTheirPlaceAndCause(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	for filter, mention := range map[string]string{
		`{"field": "secret", "value": "x"}`:                                                  `filter: unknown field "secret"`,
		`{"or": [{"field": "nme", "value": "x"}]}`:                                           `filter.or[0]: unknown field "nme" in dataset things; did you mean "name"?`,
		`{"field": "id", "value": "abc"}`:                                                    `filter.value: "abc" is not a number`,
		`{"field": "id", "value": 1.5}`:                                                      `not a whole number`,
		`{"field": "id", "value": null}`:                                                     `is_null`,
		`{"field": "id", "value": [1]}`:                                                      `use the operator in`,
		`{"field": "id", "op": "gtee", "value": 1}`:                                          `did you mean "gte"?`,
		`{"field": "id", "op": "between", "value": [1]}`:                                     `two values`,
		`{"field": "id", "value": {"context": "tenant"}}`:                                    `not an object`,
		`{"field": "name", "value": "a\u0000"}`:                                              `NUL`,
		`{"field": "size", "value": "larg"}`:                                                 `did you mean "large"?`,
		`{"field": "phase", "value": 2}`:                                                     `choose from: done, new`,
		`{"field": "title", "op": "contains", "value": "a"}`:                                 `it takes: eq`,
		`{"field": "day", "value": "2025-02-30"}`:                                            `not a date`,
		`{"field": "day", "op": "during", "value": "last_monht"}`:                            `did you mean "last_month"?`,
		`{"field": "host", "value": "nowhere"}`:                                              `inet`,
		`{"field": "id", "value": 1, "and": []}`:                                             `exactly one of`,
		`{}`:                                                                                 `exactly one of`,
		strings.Repeat(`{"not": `, 200) + `{}` + strings.Repeat(`}`, 200):                    `limits.filter_depth`,
		`{"or": [` + strings.Repeat(`{"field": "id", "value": 1}, `, 1000) + `{"and": []}]}`: `limits.filter_conditions`,
		`{"field": "id", "op": "in", "value": [` + strings.Repeat(`1,`, 50_000) + `1]}`:      `limits.list_values`,
	} {
		s.SubmitRejected(`{"dataset": "things", "filter": `+filter+`}`, 422, mention)
	}
	s.SubmitRejected(`{"dataset": "things", "sort": ["secret"]}`, 422, "secret")
	s.SubmitRejected(`{"dataset": "parts", "columns": ["thing.secret"], "context": {"tenant": "1"}}`, 422, "secret")
	s.SubmitRejected(`{"dataset": "parts", "columns": [{"template": "{thing.tenant}"}], "context": {"tenant": "1"}}`, 422, "tenant")
}

func TestScopeCannotBeLifted(t *testing.T) {
	t.Parallel()
	s := start(t, things)
	s.SubmitRejected(`{"dataset": "scoped"}`, 422, "tenant")
	s.SubmitRejected(`{"dataset": "scoped", "context": {"tenant": " "}}`, 422, "tenant")
	s.as("bare").SubmitRejected(`{"dataset": "scoped", "context": {"tenant": "2"}}`, 422, "tenant")

	one := s.as("one")
	assert.Equal(t, []int{1, 2}, one.ExportIDs(`{"dataset": "scoped", "context": {"tenant": "2"},
		"filter": {"or": [{"field": "id", "op": "gt", "value": 0}, {"field": "id", "value": 3}]}}`))
	assert.Equal(t, [][]string{{"1", "a_b"}, {"2", ""}}, one.ExportRows(`{"dataset": "parts", "columns": ["id", "thing.name"]}`))
	assert.Equal(t, []int{1}, one.ExportIDs(`{"dataset": "owned"}`))
	assert.JSONEq(t, `{"columns": [{"label": "id", "type": "integer"}], "data": [{"id": 1}, {"id": 2}],
		"count": 2, "sums": {"id": 3}, "next_cursor": null}`,
		string(one.Call("GET", "/v1/datasets/scoped/rows?fields=id&count=true&sums=id&context[tenant]=2", "").Body))
	assert.JSONEq(t, `{"data": ["a_b"], "more": false}`, string(one.Call("GET", "/v1/datasets/parts/values?field=thing.name", "").Body))
	assert.Contains(t, string(one.Call("GET", "/v1/datasets/scoped", "").Body), `"values":["a_b","axb"]`)
	assert.Equal(t, 403, one.Call("GET", "/v1/datasets/things/rows", "").Status)
	assert.NotContains(t, string(one.Call("GET", "/v1/datasets", "").Body), `"name":"things"`)
}
