package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks"
)

var salesSetup = setup{
	SQL: `CREATE EXTENSION citext; CREATE TYPE size AS ENUM ('small', 'large');
		CREATE TABLE sales (id int PRIMARY KEY, at timestamptz, day date, local timestamp, region text, size size, login citext, amount numeric(30, 2),
			big bigint, ratio float4, price money, took interval, ref uuid, paid bool, extra json, labels text[], spot point);
		INSERT INTO sales VALUES
			(1, '2025-01-31 23:30Z', '2025-01-31', '2025-01-31 23:30', 'north', 'large', 'Ann', 0.10, 9007199254740993, 0.5, 1.50, '1 hour',
				'00000000-0000-0000-0000-000000000002', true, '{"n": 1}', '{a}'),
			(2, '2025-04-06 12:00Z', '2025-04-06', '2025-04-06 12:00', 'Total', 'small', 'ann', 0.20, 9007199254740995, 1.5, 2.00, '2 hours',
				'00000000-0000-0000-0000-000000000001', false, '{"n": "x"}', '{a}'),
			(3, 'infinity', NULL, NULL, NULL, 'small', 'Bo', 100000000000000000000.01, NULL, NULL, NULL, NULL, NULL, NULL, '{"n": 4}', '{a,b}'),
			(4, NULL, NULL, NULL, '', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
		CREATE TABLE notes (sale_id int, word text);
		INSERT INTO notes VALUES (1, 'x'), (1, 'x'), (1, 'y'), (2, 'x');
		CREATE TABLE words AS SELECT 'x' AS word, 3 AS score UNION SELECT 'y', 40`,
	Config: `
limits: {columns: 20, filled_groups: 1000}
datasets:
  sales:
    table: sales
    computed: {area: region, never: "nullif(day, day)"}
    presets: {spring: {filter: {field: day, op: between, value: [2025-03-01, 2025-05-31]}, sort: [-id]}}
    relations:
      notes: {dataset: notes, join: {id: sale_id}, many: true}
      words: {dataset: words, through: notes, join: {id: sale_id}, through_join: {word: word}}
  notes: {table: notes}
  words: {table: words}
  twice: {sql: "SELECT 1 AS id FROM generate_series(1, 2)", key: [id], relations: {notes: {dataset: notes, join: {id: sale_id}, many: true}}}
  capped: {table: sales, max_rows: 2}
  coded: {table: sales, fields: [{name: region, map: {N: north}}, {name: paid, operators: []}]}
  many: {sql: "SELECT i AS id FROM generate_series(1, 30) i"}`,
}

// summaryOfQuery streams the summary that a query string asks for, with a space between its lines.
func (s *stack) summaryOfQuery(dataset, query string) string {
	s.T.Helper()
	file := s.Expect(http.StatusOK, "GET", "/v1/datasets/"+dataset+"/export?options[include_bom]=false&"+query, "")
	return strings.ReplaceAll(strings.TrimSpace(string(file)), "\n", " ")
}

func TestSummariesOfEveryType(t *testing.T) {
	t.Parallel()
	s := start(t, salesSetup)
	for query, want := range map[string]string{
		"measures=sum(amount),median(amount),sum(big),median(big)":             "100000000000000000000.31,0.2,18014398509481988,9007199254740994",
		"measures=median(amount)&filter[id][lt]=3":                             "0.15",
		"measures=sum(price),avg(took),median(took),avg(ratio)":                "3.50,01:30:00,01:30:00,1",
		"measures=min(ref),max(paid),max(size),min(labels)":                    `00000000-0000-0000-0000-000000000001,true,large,"[""a""]"`,
		"measures=sum(extra.n),count(extra),count(spot)":                       "5,3,0",
		"measures=count_distinct(login),count_distinct(extra)":                 "2,3",
		"measures=count,count(spot),count/count(spot)":                         "4,0,",
		"measures=sum(ratio),count,sum(ratio)/count&totals=grand":              "2,4,0.5,total",
		"by=size&measures=count":                                               "small,2 large,1 ,1",
		"by=extra.n&measures=count":                                            "x,1 1,1 4,1 ,1",
		"by=labels&measures=count&limit=1":                                     `"[""a""]",2`,
		"by=region,area&measures=count&filter[id]=1&totals=all":                "north,north,1,group north,,1,subtotal ,,1,total",
		"by=size&measures=avg(took),avg(ratio),max(ref)&totals=grand&limit=0":  ",01:30:00,1,00000000-0000-0000-0000-000000000002,total",
		"by=notes.word&measures=count,count(notes),min(ref),sum(took)&limit=1": "x,2,3,00000000-0000-0000-0000-000000000001,03:00:00",

		// Only an instant moves with the zone.
		"by=month(at),month(day),month(local)&filter[id]=1&timezone=Europe/Berlin":                      "2025-02-01,2025-01-01,2025-01-01",
		"by=hour(local)&filter[id]=1&timezone=Asia/Kathmandu":                                           "2025-01-31T23:00:00",
		"by=quarter(at)&measures=count&fill=true":                                                       "2025-01-01,1 2025-04-01,1 Infinity,1 ,1",
		"by=month(day)&measures=count,sum(big)&fill=true&preset=spring":                                 "2025-03-01,0, 2025-04-01,1,9007199254740995 2025-05-01,0,",
		"by=month(day)&measures=count&fill=true&filter[day][gt]=2025-02-28":                             "2025-03-01,0 2025-04-01,1",
		"by=year(day),quarter(day)&measures=count&fill=true&filter[day][between]=2024-12-31,2025-03-31": "2024-01-01,2024-10-01,0 2025-01-01,2025-01-01,1",

		// The clocks move from 02:00 to 02:30, and the last hour still appears.
		"by=hour(at)&fill=true&filter[at][between]=2025-10-05T01:00:00,2025-10-05T03:10:00&timezone=Australia/Lord_Howe": "2025-10-05T01:00:00+10:30 " +
			"2025-10-05T01:30:00+10:30 2025-10-05T03:00:00+11:00",
	} {
		assert.Equal(t, want, s.summaryOfQuery("sales", "options[include_headers]=false&"+query), query)
	}
	assert.Equal(t, "notes.word,count x,2 y,2", s.summaryOfQuery("twice", "by=notes.word&measures=count"), "rows with one row key are two rows")
	assert.Equal(t, "\ufeffall,second\n43,3\n", s.ExportFile(`{"dataset": "sales", "summary": {"measures": [
		{"field": "words.score", "aggregate": "sum", "label": "all"},
		{"field": "words.score", "aggregate": "sum", "label": "second", "filter": {"field": "notes.sale_id", "value": 2}}]}}`),
		"a row counts once when a filter holds for only some of its links")
}

func TestPivotHeadings(t *testing.T) {
	t.Parallel()
	s := start(t, salesSetup)
	for query, want := range map[string]string{
		"pivot=region&measures=count&totals=grand&filter[id][gt]=1": "(empty),Total (2),(none),Total,row_type 1,1,1,3,total",
		"pivot=paid&measures=count,sum(id)&filter[id][lt]=3":        "false: count,false: sum(id),true: count,true: sum(id) 1,2,1,1",
		"pivot=login&by=size&measures=count&filter[id][lt]=3":       "size,Ann small,1 large,1",
		"pivot=region&measures=count&filter[id]=0":                  "(none) 0",
		"pivot=month(day)&measures=count&fill=true&preset=spring":   "2025-03-01,2025-04-01,2025-05-01 0,1,0",

		// One of two filled fields has no dates.
		"by=year(never)&pivot=month(day)&measures=sum(id)&fill=true&filter[id][lt]=3": "year(never),2025-01-01,2025-02-01,2025-03-01,2025-04-01 ,1,,,2",
		"by=month(day)&pivot=year(never)&measures=count&fill=true&preset=spring":      "month(day),(none) 2025-03-01,0 2025-04-01,1 2025-05-01,0",
	} {
		assert.Equal(t, want, s.summaryOfQuery("sales", query), query)
	}
	assert.Equal(t, "\ufeffsize,other,NORTH,Total,row_type\nlarge,0,1,1,group\nunknown,4,0,4,group\n,4,1,5,total\n",
		s.ExportFile(`{"dataset": "sales", "filter": {"field": "id", "op": "in", "value": [1, 4]}, "summary": {"totals": "grand",
		"by": [{"field": "size", "default": "unknown"}], "measures": [{"field": "id", "aggregate": "sum", "default": 0}],
		"pivot": {"field": "region", "transform": ["upper", {"fn": "null_if", "args": [""]}], "default": "other"}}}`))

	const months = `"dataset": "sales", "summary": {"measures": [{"aggregate": "count"}],
		"pivot": {"field": "day", "bucket": "month", "number_format": "mmm yyyy"}}`
	assert.Equal(t, "\ufeff2025-01-01,2025-04-01,(none)\n1,1,2\n", s.ExportFile(`{`+months+`}`))
	book := s.workbook(s.Submit(`{"sheets": [{"name": "months", ` + months + `}]}`))
	assert.Equal(t, []string{"Jan 2025", "Apr 2025", "(none)"}, rawCells(t, book, "months")[0])
}

func TestASummaryThatMakesNoSenseIsRefusedWithItsPlace(t *testing.T) {
	t.Parallel()
	s := start(t, salesSetup)
	const count = `"measures": [{"aggregate": "count", "label": "n"}]`
	for summary, want := range map[string]string{
		`{}`: "summary.measures: the summary has nothing to measure",
		`{"measures": [{"field": "region", "aggregate": "sum"}]}`:                                    `summary.measures[0]: sum needs numbers, and "region" is text`,
		`{"measures": [{"field": "day", "aggregate": "median"}]}`:                                    `summary.measures[0]: median needs numbers, and "day" is date`,
		`{"measures": [{"field": "spot", "aggregate": "max"}]}`:                                      "summary.measures[0]: max needs values that can be compared",
		`{"measures": [{"field": "notes", "aggregate": "sum"}]}`:                                     `summary.measures[0]: "notes" is a relation`,
		`{"measures": [{"field": "id", "aggregate": "mean"}]}`:                                       `summary.measures[0].aggregate: unknown aggregate "mean"`,
		`{"measures": [{"aggregate": "sum"}]}`:                                                       "summary.measures[0]: sum needs a field",
		`{"measures": [{"field": "id"}]}`:                                                            "summary.measures[0]: a measure has exactly one of aggregate and divide",
		`{"measures": [{"divide": ["a"]}]}`:                                                          "summary.measures[0].divide: divide takes the labels of two measures",
		`{"measures": [{"divide": ["a", "a"], "label": "a"}]}`:                                       `summary.measures[0].divide: the ratio "a" depends on itself`,
		`{"measures": [{"aggregate": "count"}, {"aggregate": "count"}]}`:                             `summary.measures[1]: two columns have the label "count"`,
		`{"measures": [{"aggregate": "count"}, {"divide": ["count", "cont"]}]}`:                      `summary.measures[1].divide[1]: unknown measure "cont"; did you mean "count"?`,
		`{"measures": [{"field": "day", "aggregate": "max"}, {"divide": ["max(day)", "max(day)"]}]}`: "summary.measures[1].divide[0]: divide needs numbers",
		`{"measures": [{"aggregate": "count", "filter": {"field": "nope", "value": 1}}]}`:            `summary.measures[0].filter: unknown field "nope"`,
		`{"measures": [{"aggregate": "count", "label": "row_type"}], "totals": "grand"}`:             `summary.measures[0]: with totals, the label "row_type"`,
		`{"by": [{"field": "amount", "bucket": "month"}]}`:                                           `summary.by[0].bucket: a bucket needs a date or a timestamp, and "amount" is numeric`,
		`{"by": [{"field": "day", "bucket": "hour"}]}`:                                               `summary.by[0].bucket: "day" is a date, and has no hours`,
		`{"by": [{"field": "day", "bucket": "month'"}]}`:                                             `summary.by[0].bucket: unknown bucket`,
		`{"by": ["spot"]}`:                                                   `summary.by[0]: cannot group by "spot"`,
		`{"by": ["regio"]}`:                                                  `summary.by[0]: unknown field "regio"`,
		`{"by": ["size"], "fill": true}`:                                     "summary.fill: only date buckets can be filled",
		`{"by": ["size"], "pivot": "size", ` + count + `}`:                   `summary.pivot: the summary already groups by "size"`,
		`{"totals": "some", ` + count + `}`:                                  "summary.totals: unknown kind of totals",
		`{"week_start": "friday", ` + count + `}`:                            "summary.week_start: unknown start of the week",
		`{"having": {"field": "id", "value": 1}, ` + count + `}`:             `summary.having: unknown measure "id"`,
		`{"having": {"has": "notes"}, ` + count + `}`:                        "summary.having: having compares measures",
		`{"pivot": {"field": "size", "transform": ["nope"]}, ` + count + `}`: `summary.pivot.transform[0]: unknown function`,
		`{` + count + `}, "sort": ["id"]`:                                    `sort[0]: unknown label "id"`,
		`{` + count + `}, "columns": ["id"]`:                                 "columns: a summary replaces columns",
		`{` + count + `}, "expand": "notes"`:                                 "expand: a summary replaces expand",
		`{` + count + `}, "shards": 2`:                                       "shards: a summary",
		`{` + count + `}, "track": true`:                                     "track: a summary",
		`{` + count + `}, "consistency": "resumable"`:                        "cannot be resumable",
	} {
		s.SubmitRejected(`{"dataset": "sales", "summary": `+summary+`}`, http.StatusUnprocessableEntity, want)
	}
	s.SubmitRejected(`{"rows": [], "summary": {`+count+`}}`, http.StatusUnprocessableEntity, "summary: a database computes a summary")

	for request, want := range map[string]string{
		`"many", "summary": {"pivot": "id", ` + count + `}`:                             "limits.columns",
		`"sales", "summary": {"by": [{"field": "at", "bucket": "hour"}], "fill": true}`: "limits.filled_groups",
		`"capped", "summary": {"by": ["id"]}`:                                           "max_rows",
		`"capped", "summary": {"by": ["id"], "totals": "grand", ` + count + `}`:         "max_rows",
	} {
		export := s.Wait(s.Submit(`{"dataset": ` + request + `}`))
		failure := export.Err()
		assert.Equal(t, spec.CodeLimitExceeded, errorCode(t, failure), request)
		assert.ErrorContains(t, failure, want)
	}
	assert.Len(t, s.ExportRows(`{"dataset": "capped", "limit": 2, "summary": {"by": ["id"], "pivot": "size", "totals": "grand", `+count+`}}`), 3,
		"max_rows counts groups")
}

func TestSummariesOnEveryPath(t *testing.T) {
	t.Parallel()
	s := start(t, salesSetup)
	const (
		summary = `{"by": ["size"], "measures": [{"aggregate": "count"}], "having": {"field": "count", "op": "gt", "value": {"param": "over"}}, "totals": "grand"}`
		want    = "\ufeffsize,count,row_type\nsmall,2,group\n,4,total\n"
	)
	fixed := strings.Replace(summary, `{"param": "over"}`, "1", 1)
	assert.Equal(t, want, s.ExportFile(`{"dataset": "sales", "summary": `+fixed+`}`))

	out, _ := s.runEnqueue(cli.ExitOK, "run", "sales", "-c", tempFile(t, "outflow.yaml", s.Config),
		"--by", "size", "--measures", "count", "--having", "count>1", "--totals", "grand")
	assert.Equal(t, want, out)

	client, err := tasks.NewClient(tasks.Options{RedisURL: s.Redis.URL})
	require.NoError(t, err)
	defer client.Close()
	queued, err := client.Enqueue(t.Context(), spec.Spec{Dataset: "sales", Summary: &spec.Summary{
		By: []spec.Group{{Field: "size"}}, Measures: []spec.Measure{{Aggregate: "count"}}, Having: spec.Where("count", spec.OpGt, spec.Int(1)), Totals: "grand",
	}})
	require.NoError(t, err)
	assert.Equal(t, want, string(s.Download(queued.ID)))

	s.Expect(http.StatusCreated, "PUT", "/v1/layouts/sizes", `{"dataset": "sales", "sort": ["count"], "summary": `+summary+`}`)
	s.Expect(http.StatusCreated, "PUT", "/v1/layouts/list", `{"dataset": "sales", "sort": ["-id"], "columns": ["id"]}`)
	assert.Equal(t, want, s.ExportFile(`{"layout": "sizes", "params": {"over": 1}}`))
	assert.Equal(t, want, s.ExportFile(`{"layout": "list", "summary": `+fixed+`}`))
	assert.Equal(t, []int{1, 2, 3, 4}, s.ExportIDs(`{"layout": "sizes"}`))

	s.Expect(http.StatusCreated, "PUT", "/v1/schedules/sizes", `{"cron": "0 7 1 * *", "spec": {"dataset": "sales", "summary": `+fixed+`}}`)
	run := harness.Decode[tasks.PendingExport](t, s.Call("POST", "/v1/schedules/sizes/run", ""), http.StatusAccepted)
	assert.Equal(t, want, string(s.Download(run.ID)))

	book := s.workbook(s.Submit(`{"sheets": [{"dataset": "notes"},
		{"name": "paid", "dataset": "sales", "summary": {"by": ["size"], "pivot": "paid", "measures": [{"aggregate": "count"}], "totals": "grand"}, "limit": 1},
		{"name": "words", "dataset": "sales", "summary": {"pivot": "notes.word", "measures": [{"field": "id", "aggregate": "avg"}]}}]}`))
	assert.Equal(t, [][]string{{"size", "false", "true", "(none)", "Total"}, {"small", "1", "0", "1", "2"}, {"Total", "1", "1", "2", "4"}}, rawCells(t, book, "paid"))
	assert.Equal(t, [][]string{{"x", "y", "(none)"}, {"1.5", "1", "3.5"}}, rawCells(t, book, "words"))

	parts := s.partsOf(s.Submit(`{"dataset": "sales", "max_rows_per_file": 1, "summary": ` + fixed + `}`))
	assert.Equal(t, []string{"\ufeffsize,count,row_type\nsmall,2,group\n", "\ufeffsize,count,row_type\n,4,total\n"}, parts)
}

func TestPagesOfASummaryNameTheRowsOfEachGroup(t *testing.T) {
	t.Parallel()
	s := start(t, salesSetup)
	const request = `{"dataset": "sales", "format": "xlsx", "limit": 2,
		"summary": {"by": [{"field": "at", "bucket": "month"}], "pivot": "paid", "measures": [{"aggregate": "count"}], "totals": "grand"}}`
	first := harness.Decode[api.Rows](t, s.Call("POST", "/v1/rows?limit=2&count=true&sums=id", request), http.StatusOK)
	assert.Equal(t, int64(2), *first.Count)
	assert.Equal(t, "10", string(first.Sums["id"]))
	assert.Equal(t, spec.Where("paid", spec.OpEq, spec.Text("false")), first.Columns[1].Filter)
	assert.Equal(t, "at between [\"2025-04-01\",\"2025-04-30\"]", describeCondition(first.Groups[1].Filter))
	var roles []string
	for _, column := range first.Columns {
		roles = append(roles, column.Role)
	}
	assert.Equal(t, []string{"group", "measure", "measure", "measure", "total", "row_type"}, roles)

	last := harness.Decode[api.Rows](t, s.Call("POST", "/v1/rows?limit=2&cursor="+url.QueryEscape(*first.NextCursor), request), http.StatusOK)
	assert.JSONEq(t, `[{"at": null, "false": 1, "true": 1, "(none)": 2, "Total": 4, "row_type": "total"}]`, string(last.Data))
	assert.Equal(t, 1, last.Groups[0].RolledUp)
	assert.Nil(t, last.NextCursor)
	assert.Len(t, harness.Decode[api.Rows](t, s.Call("POST", "/v1/preview", request), http.StatusOK).Groups, 3, "the total comes on top of the limit")

	mapped := harness.Decode[api.Rows](t, s.Call("GET", "/v1/datasets/coded/rows?by=region&filter[region]=N", ""), http.StatusOK)
	assert.Equal(t, `region eq "N"`, describeCondition(mapped.Groups[0].Filter))
	unfilterable := harness.Decode[api.Rows](t, s.Call("GET", "/v1/datasets/coded/rows?by=paid", ""), http.StatusOK)
	assert.Nil(t, unfilterable.Groups[0].Filter)
}

func describeCondition(f *spec.Filter) string {
	return f.Field + " " + string(f.Op) + " " + strings.Join(strings.Fields(string(f.Value)), "")
}
