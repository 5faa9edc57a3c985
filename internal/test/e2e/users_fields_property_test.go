package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/harness"
)

// Every hidden name starts with "secret". Every hidden text has "classified" in it, and every text of
// another tenant has "foreign".
const dealsSQL = `
CREATE TABLE clients (id int PRIMARY KEY, secret_org int, name text, secret_rating text);
CREATE TABLE deals (id int PRIMARY KEY, secret_org int, client_id int REFERENCES clients, secret_agent_id int REFERENCES clients,
	title text, total int, extra jsonb, secret_cents int, secret_note text, secret_doc jsonb);
CREATE TABLE lines (id int PRIMARY KEY, secret_org int, deal_id int REFERENCES deals, qty int, secret_cost int);
CREATE TABLE labels (id int PRIMARY KEY, name text, secret_code text);
CREATE TABLE deal_labels (deal_id int REFERENCES deals, label_id int REFERENCES labels, secret_org int, weight int, secret_by text,
	PRIMARY KEY (deal_id, label_id));
INSERT INTO clients SELECT i, 1 + i % 2, 'client ' || i FROM generate_series(1, 6) i;
INSERT INTO deals SELECT i, 1 + i % 2, 1 + i % 5, NULL, 'deal ' || i % 4, i % 5, jsonb_build_object('a', i % 3) FROM generate_series(1, 24) i;
INSERT INTO lines SELECT i, 1 + i % 3 / 2, 1 + i % 19, i % 4 FROM generate_series(1, 60) i;
INSERT INTO labels SELECT i, 'label ' || i FROM generate_series(1, 3) i;
INSERT INTO deal_labels SELECT d, l, 1 + (d + l) % 3 / 2, d % 4 FROM generate_series(1, 24) d, generate_series(1, 3) l WHERE d * l % 5 < 3;
`

// changeSecretsSQL gives new values to all that a member of tenant 1 cannot see, and changes which rows
// tenant 2 has. Its argument seeds the values.
const changeSecretsSQL = `SELECT setseed(%v);
CREATE OR REPLACE FUNCTION roll(sides int) RETURNS int LANGUAGE sql AS 'SELECT floor(random() * sides)::int';
UPDATE clients SET secret_rating = 'classified ' || roll(4);
UPDATE deals SET secret_agent_id = 1 + roll(6), secret_cents = roll(5), secret_note = 'classified ' || roll(4),
	secret_doc = jsonb_build_object('a', roll(3), 'b', 'classified');
UPDATE lines SET secret_cost = roll(5);
UPDATE labels SET secret_code = 'classified ' || roll(4);
UPDATE deal_labels SET secret_by = 'classified ' || roll(4);
UPDATE clients SET name = 'foreign ' || roll(4) WHERE secret_org = 2;
UPDATE deals SET title = 'foreign ' || roll(4), total = roll(5), client_id = 1 + roll(6) WHERE secret_org = 2;
UPDATE deal_labels SET weight = roll(5) WHERE secret_org = 2;
DELETE FROM lines WHERE secret_org = 2;
INSERT INTO lines SELECT 100 + i, 2, 1 + roll(24), roll(5), roll(5) FROM generate_series(1, 10 + roll(30)) i`

// dealsConfig marks with «» what a member must not notice. Without those parts, it is the config that a
// member's answers are compared with.
const dealsConfig = `
limits: {requests_per_minute: 100000}
roles:
  member: {datasets: [deals, clients, labels], layouts: [report], schedules: true}
  manager: {datasets: [deals]}
datasets:
  deals:
    table: deals
    fields: [id, «{name: secret_margin, column: secret_cents, roles: [manager]},» {name: title, distinct: true}, total, extra,
      «{name: secret_note, distinct: true, roles: [manager]}, {name: secret_doc, roles: [manager]}, {name: secret_org, roles: []},»
      «{name: secret_twice, roles: [manager]}»]
    computed: {«secret_twice: secret_cents * 2,» twice: total * 2}
    scope: &own {field: secret_org, value: {context: tenant}}
    search: [«secret_note, client.secret_rating, secret_agent.name, labels.deal_labels.secret_by,» title, client.name]
    sort: [«-secret_margin, secret_doc.a, {field: lines.secret_cost, aggregate: sum},» total]
    presets:
      large: {filter: {field: total, op: gte, value: 2}, sort: [-total]}
      «secret_own: {filter: {field: total, value: 1}, roles: [manager]}»
      «secret_field: {filter: {not: {or: [{field: id, value: 2}, {field: secret_margin, op: gt, value: 2}]}}}»
      «secret_column: {filter: {field: secret_cents, op: gt, value: 2}}»
      «secret_sort: {sort: [client.secret_rating]}»
      «secret_relation: {filter: {has: secret_agent}}»
      «secret_inner: {filter: {has: lines, filter: {field: lines.secret_cost, value: 1}}}»
      «secret_link: {sort: [{field: labels, aggregate: count, filter: {field: deal_labels.secret_by, value: classified 1}}]}»
      stocked: {filter: {has: lines, filter: {field: qty, op: gt, value: 1}}}
    relations:
      client: {dataset: clients}
      «secret_agent: {dataset: clients, roles: [manager]}»
      lines: {dataset: lines}
      labels: {dataset: labels, through: deal_labels}
  clients:
    table: clients
    fields: [«{name: secret_rating, roles: [manager]},» id, name]
    scope: *own
    search: [«secret_rating»]
    relations: {deals: {dataset: deals, join: {id: client_id}} «, secret_deals: {dataset: deals, join: {id: secret_agent_id}, roles: [manager]}»}
  lines:
    table: lines
    fields: [id, qty, «{name: secret_cost, roles: [manager]}»]
    scope: *own
  labels:
    table: labels
    fields: [id, name, «{name: secret_code, roles: [manager]}»]
    sort: [«secret_code»]
    relations: {deals: {dataset: deals, through: deal_labels}}
  deal_labels:
    table: deal_labels
    fields: [weight, «{name: secret_by, roles: [manager]}»]
    scope: *own
`

var (
	withSecrets    = harness.Issuers + strings.NewReplacer("«", "", "»", "").Replace(dealsConfig)
	withoutSecrets = harness.Issuers + regexp.MustCompile(`«[^»]*»`).ReplaceAllString(dealsConfig, "")
)

func startDeals(t *testing.T, config string) *stack {
	return start(t, setup{SQL: dealsSQL + fmt.Sprintf(changeSecretsSQL, 0.1), Config: config})
}

func TestNoSpecRevealsOrDependsOnAHiddenFieldOrAnotherTenantsRow(t *testing.T) {
	t.Parallel()
	const seed, count = 17, 300
	hiding := startDeals(t, withSecrets)
	member := hiding.AsUser("1", "ann", "member")
	unaware := startDeals(t, withoutSecrets).AsUser("1", "ann", "member")

	random := requestGenerator{Rand: rand.New(rand.NewPCG(seed, 0))}
	requests := make([]randomRequest, count)
	answers := make([]string, count)
	statuses := map[int]int{}
	for i := range requests {
		request := random.request()
		status, answer := request.send(member)
		requests[i] = request
		answers[i] = answer
		statuses[status]++

		require.NotRegexp(t, "classified|foreign", answer, "a hidden value is in the answer to %v", request)
		for _, name := range regexp.MustCompile(`secret_\w+`).FindAllString(answer, -1) {
			require.Regexp(t, name+`\b`, request.target+request.body, "a hidden name is in %s", answer)
		}
		_, expected := request.send(unaware)
		require.Equal(t, expected, answer, "a config without the hidden parts answers otherwise to %v", request)
	}
	assert.Len(t, statuses, 2, statuses)
	assert.Greater(t, statuses[http.StatusOK], count/3, statuses)
	assert.Greater(t, statuses[http.StatusUnprocessableEntity], count/5, statuses)

	hiding.DB.Exec(t, fmt.Sprintf(changeSecretsSQL, 0.2))
	for i, request := range requests {
		_, answer := request.send(member)
		require.Equal(t, answers[i], answer, "hidden values decide the answer to %v", request)
	}
}

type randomRequest struct{ method, target, body string }

var nextCursor = regexp.MustCompile(`"next_cursor":\s*"([^"]+)"`)

// send returns the status and the text of the answer. A cursor is encrypted anew each time, so the page
// that it leads to stands in its place.
func (r randomRequest) send(s *harness.Stack) (int, string) {
	response := s.Call(r.method, r.target, r.body)
	answer := response.Text()
	if cursor := nextCursor.FindStringSubmatch(answer); cursor != nil {
		answer += s.Call(r.method, r.target+"&cursor="+cursor[1], r.body).Text()
	}
	return response.Status, nextCursor.ReplaceAllString(answer, "more")
}

// vocabulary holds the names that requests use for one dataset. In each list, those after the bar are
// hidden, or are misspellings of hidden ones.
type vocabulary struct{ dataset, fields, childFields, relations, presets string }

var vocabularies = []vocabulary{
	{
		dataset: "deals",
		fields: "id title total twice extra.a client.name client.id | secret_margin secret_margi secret_cents secret_note secret_twice secret_org " +
			"secret_doc.a secret_note.a client.secret_rating client.secret_ratin secret_agent.name secret_agen.name client nothing",
		childFields: "lines.qty lines.id labels.id labels.deal_labels.weight client.deals.total labels.deals.total | " +
			"lines.secret_cost labels.secret_code labels.deal_labels.secret_by labels.deal_labels.secret_b client.secret_deals.total",
		relations: "lines labels client.deals | secret_agent secret_agen client.secret_deals",
		presets:   "large stocked | secret_own secret_ow secret_field secret_column secret_sort secret_relation secret_inner secret_link",
	},
	{
		dataset: "clients", fields: "id name | secret_rating secret_ratin nothing",
		childFields: "deals.total deals.lines.qty deals.labels.id | deals.secret_margin deals.secret_doc.a secret_deals.total deals.secret_agent.id",
		relations:   "deals deals.lines | secret_deals deals.secret_agent",
	},
	{
		dataset: "labels", fields: "id name | secret_code",
		childFields: "deals.total deals.deal_labels.weight deals.client.id | deals.secret_twice deals.deal_labels.secret_by deals.client.secret_rating",
		relations:   "deals deals.lines | deals.secret_agent",
	},
}

type requestGenerator struct {
	*rand.Rand
	vocabulary
}

func (g requestGenerator) oneIn(n int) bool { return g.IntN(n) == 0 }

// pick returns one of a list's words, and seldom one from after its bar.
func (g requestGenerator) pick(list string) string {
	usual, rare, _ := strings.Cut(list, "|")
	words := strings.Fields(usual)
	if rare != "" && g.oneIn(8) {
		words = strings.Fields(rare)
	}
	return words[g.IntN(len(words))]
}

func (g requestGenerator) request() randomRequest {
	g.vocabulary = vocabularies[max(g.IntN(6)-3, 0)]
	path := "/v1/datasets/" + g.dataset
	query := url.Values{}
	switch g.IntN(12) {
	case 0:
		return randomRequest{"GET", g.pick("/v1/datasets " + path + " " + path + "?relation=" + g.pick(g.relations)), ""}
	case 1:
		query.Set("field", g.pick(g.fields))
		query.Set("filter["+g.pick(g.childFields)+"][ne]", g.pick("0 1 2"))
		return randomRequest{"GET", path + "/values?" + query.Encode(), ""}
	case 2:
		query.Set("format", g.pick("csv json"))
		query.Set("sort", g.pick(g.fields))
		return randomRequest{"GET", path + "/export?" + query.Encode(), ""}
	}
	query.Set("limit", g.pick("3 50"))
	query.Set("count", "true")
	if g.oneIn(3) {
		query.Set("sums", g.pick("id | "+g.pick(g.fields)+" secret_margin")+",sum("+g.pick(g.childFields)+")")
	}
	body, _ := json.Marshal(g.spec())
	return randomRequest{"POST", "/v1/rows?" + query.Encode(), string(body)}
}

func (g requestGenerator) spec() spec.Spec {
	s := spec.Spec{Dataset: g.dataset}
	for i := range g.IntN(4) {
		column := g.column()
		column.Label = fmt.Sprint("column ", i)
		s.Columns = append(s.Columns, column)
	}
	if g.oneIn(2) {
		s.Filter = new(g.filter(2))
	}
	if g.oneIn(4) {
		s.Sort = append(s.Sort, spec.Sort{Field: g.pick(g.fields), Desc: g.oneIn(2)})
	}
	if g.oneIn(6) {
		s.Sort = append(s.Sort, spec.Sort{Field: g.pick(g.childFields), Aggregate: g.pick("count max")})
	}
	if g.oneIn(5) {
		s.Search = g.pick("1 2 3 client classified foreign")
	}
	if g.presets != "" && g.oneIn(3) {
		s.Presets = []string{g.pick(strings.Replace(g.presets, "|", "large stocked", 1))}
	}
	if g.oneIn(6) {
		s.Expand = g.pick(g.relations)
	}
	if g.oneIn(4) {
		return spec.Spec{Dataset: s.Dataset, Summary: g.summary(), Filter: s.Filter, Search: s.Search, Presets: s.Presets}
	}
	return s
}

func (g requestGenerator) summary() *spec.Summary {
	summary := &spec.Summary{
		By: []spec.Group{{Field: g.pick(g.fields)}},
		Measures: []spec.Measure{
			{Field: g.pick(g.childFields), Aggregate: g.pick("sum avg median max count_distinct")},
			{Field: g.pick(g.relations), Aggregate: "count", Filter: g.innerFilter()},
		},
		Totals: "grand",
	}
	if g.oneIn(2) {
		summary.Pivot = &spec.Group{Field: g.pick(g.childFields)}
	}
	return summary
}

func (g requestGenerator) column() spec.Column {
	switch g.IntN(6) {
	case 0:
		return spec.Column{Template: "{" + g.pick(g.fields) + "} and {concat(" + g.pick(g.childFields) + ")}"}
	case 1:
		return spec.Column{Field: g.pick(g.childFields), Aggregate: g.pick("count sum avg min max first last list concat")}
	case 2:
		return spec.Column{Field: g.pick(g.relations), Aggregate: "count", Filter: g.innerFilter()}
	}
	return spec.Column{Field: g.pick(g.fields)}
}

func (g requestGenerator) filter(depth int) spec.Filter {
	switch kind := g.IntN(7); {
	case kind == 0 && depth > 0:
		return spec.Filter{And: []spec.Filter{g.filter(depth - 1), g.filter(depth - 1)}}
	case kind == 1 && depth > 0:
		return spec.Filter{Or: []spec.Filter{g.filter(depth - 1), {Not: new(g.filter(depth - 1))}}}
	case kind == 2:
		return spec.Filter{Has: g.pick(g.relations), Filter: g.innerFilter()}
	case kind == 3:
		condition := g.condition(g.childFields)
		condition.Aggregate = g.pick("count sum max")
		return condition
	case kind == 4:
		return g.condition(g.childFields)
	}
	return g.condition(g.fields)
}

func (g requestGenerator) innerFilter() *spec.Filter {
	return new(g.condition("id | secret_cost secret_code secret_margin deal_labels.secret_by lines.secret_cost"))
}

func (g requestGenerator) condition(paths string) spec.Filter {
	return spec.Filter{Field: g.pick(paths), Op: spec.Op(g.pick("eq ne ne gt lte")), Value: spec.Value(g.pick("1 2 3"))}
}
