package spec_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
)

// queryFilters gives, for each query string, the same filter in JSON.
var queryFilters = map[string]string{
	"filter[b]=paid&filter[a][gte]=10&filter[b][ne]=0": `{"and": [{"field": "b", "op": "eq", "value": "paid"},
		{"field": "a", "op": "gte", "value": "10"}, {"field": "b", "op": "ne", "value": "0"}]}`,
	"filter%5Bc.name%5D%5Bcontains%5D=a+b%26%25": `{"field": "c.name", "op": "contains", "value": "a b&%"}`,
	"filter[a]=1,2;filter[b]=3":                  `{"field": "a", "op": "eq", "value": "1,2;filter[b]=3"}`,
	"filter[a]=+":                                `{"field": "a", "op": "eq", "value": " "}`,
	"filter[id][in]=1,2":                         `{"field": "id", "op": "in", "value": ["1", "2"]}`,
	"filter[id][]=1,2&filter[id][]=3":            `{"field": "id", "op": "in", "value": ["1,2", "3"]}`,
	"filter[id][not_in][0]=1,2&filter[id][not_in][99999999999999999999]=3": `{"field": "id", "op": "not_in", "value": ["1,2", "3"]}`,
	"filter[id][in][]=&filter[a]=x&filter[id][in][]=2": `{"and": [{"field": "id", "op": "in", "value": ["2"]},
		{"field": "a", "op": "eq", "value": "x"}]}`,
	"filter[id][in]=":   `{"field": "id", "op": "in", "value": []}`,
	"filter[id][in][]=": `{"field": "id", "op": "in", "value": []}`,
	"filter=&filter[a]=&filter[b][not_in]=&filter[c][between]=,&filter[d][between]=&filter[e][is_null]=": `null`,
	"filter[or][0][a]=&filter[not][b]=&filter[has][items][c]=&filter[has][tags]=&filter[has]=":           `null`,
	"filter[a][between]=1,2":                          `{"field": "a", "op": "between", "value": ["1", "2"]}`,
	"filter[a][between]=1,":                           `{"field": "a", "op": "gte", "value": "1"}`,
	"filter[a][between][]=&filter[a][between][]=2":    `{"field": "a", "op": "lte", "value": "2"}`,
	"filter[a][between][1]=2":                         `{"field": "a", "op": "lte", "value": "2"}`,
	"filter[a][between][1]=2&filter[a][between][0]=1": `{"field": "a", "op": "between", "value": ["1", "2"]}`,
	"filter[a][is_null]=false":                        `{"field": "a", "op": "is_null", "value": "false"}`,
	"filter[a][not_null]":                             `{"field": "a", "op": "not_null"}`,
	"filter[or][0][a]=1&filter[or][1][b]=2&filter[or][0][c]=3&filter[or][2][d]=": `{"or": [
		{"and": [{"field": "a", "op": "eq", "value": "1"}, {"field": "c", "op": "eq", "value": "3"}]},
		{"field": "b", "op": "eq", "value": "2"}]}`,
	"filter[or][a]=1&filter[or][][b]=2&filter[or][][c]=3": `{"or": [{"field": "a", "op": "eq", "value": "1"},
		{"field": "b", "op": "eq", "value": "2"}, {"field": "c", "op": "eq", "value": "3"}]}`,
	"filter[not][and][0][or][0][a][]=1": `{"not": {"and": [{"or": [{"field": "a", "op": "in", "value": ["1"]}]}]}}`,
	"filter[has][items][n][gt]=2&filter[has][items][p.sku]=x": `{"has": "items", "filter": {"and": [
		{"field": "n", "op": "gt", "value": "2"}, {"field": "p.sku", "op": "eq", "value": "x"}]}}`,
	"filter[has]=items&filter[has][tags]=false&filter[has][notes]=1": `{"and": [{"has": "items"}, {"not": {"has": "tags"}}, {"has": "notes"}]}`,
	"filter[items][count][gte]=5":                                    `{"field": "items", "aggregate": "count", "op": "gte", "value": "5"}`,
	"filter[items][count]=0":                                         `{"field": "items", "aggregate": "count", "op": "eq", "value": "0"}`,
	"filter[sum(items.price)][lt]=9":                                 `{"field": "items.price", "aggregate": "sum", "op": "lt", "value": "9"}`,
}

func filterFromJSON(t *testing.T, text string) *spec.Filter {
	t.Helper()
	s, err := spec.Parse([]byte(`{"filter": ` + text + `}`))
	require.NoError(t, err)
	return s.Filter
}

func requireSpecError(t *testing.T, err error, code spec.Code, text string) {
	t.Helper()
	var coded *spec.Error
	require.ErrorAs(t, err, &coded, "expected %q", text)
	assert.Equal(t, code, coded.Code, "%v", err)
	assert.ErrorContains(t, err, text)
}

func requireSurvivesJSON(t *testing.T, s spec.Spec) {
	t.Helper()
	data, err := json.Marshal(s)
	require.NoError(t, err)
	again, err := spec.Parse(data)
	require.NoError(t, err)
	require.Equal(t, s, again)
}

func TestQueryStringGivesTheSameTreeAsJSON(t *testing.T) {
	t.Parallel()
	for query, want := range queryFilters {
		got, err := spec.ParseQuery(query)
		require.NoError(t, err, query)
		assert.Equal(t, spec.Spec{Filter: filterFromJSON(t, want)}, got, query)
	}
}

const everyKey = "sort=-count(items),+id&fields=id,sum(items.price)&fields[]=a,b&search=ann+lee&preset=a,b&preset=c&preset=" +
	"&expand=items&limit=0&timezone=Asia/Tokyo&locale=de&format=&format=xlsx&filename=f&layout=l&params[from]=1" +
	"&params[ids][]=1&params[ids][]=2&context[tenant]=42&options[a]=true&options[b]=1.50&options[c]=007&options[d]=;&options[e]="

func TestQueryStringReadsTheOtherKeys(t *testing.T) {
	t.Parallel()
	want, err := spec.Parse([]byte(`{"sort": [{"field": "items", "aggregate": "count", "desc": true}, "id"],
		"columns": ["id", {"field": "items.price", "aggregate": "sum", "label": "sum(items.price)"}, "a,b"],
		"search": "ann lee", "presets": ["a", "b", "c"], "expand": "items", "limit": 0, "timezone": "Asia/Tokyo",
		"locale": "de", "format": "xlsx", "filename": "f", "layout": "l", "params": {"from": "1", "ids": ["1", "2"]},
		"context": {"tenant": "42"}, "options": {"a": true, "b": 1.50, "c": "007", "d": ";", "e": ""}}`))
	require.NoError(t, err)
	got, err := spec.ParseQuery(everyKey)
	require.NoError(t, err)
	assert.Equal(t, want, got)
}

func TestQueryStringSkipsIgnoredKeys(t *testing.T) {
	t.Parallel()
	got, err := spec.ParseQuery("cursor=x&&sums[]=total&limit=many&search=a", "cursor", "sums", "limit")
	require.NoError(t, err)
	assert.Equal(t, spec.Spec{Search: "a"}, got)
}

func TestQueryStringRefusesWhatItCannotRead(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]string{
		"filter[a]=100%":             "filter[a]: a % is not followed by two hexadecimal digits",
		"filter%zz[a]=1":             "two hexadecimal digits",
		"filter[a]=%ff":              "filter[a]: the text is not UTF-8",
		"filter[a]=%00":              "NUL",
		"filter[%00]=1":              "NUL",
		"filtre[a]=1":                `unknown key "filtre"; did you mean "filter"?`,
		"cursr=1":                    `did you mean "cursor"?`,
		"dataset=x":                  `unknown key "dataset"`,
		"filter[a][cotnains]=":       `filter[a][cotnains]: unknown operator "cotnains"; did you mean "contains"?`,
		"filter[a][cuont][gt]=1":     `did you mean "count"?`,
		"filter[a=1":                 "brackets do not pair up",
		"filter[a]x=1":               "brackets do not pair up",
		"filter=a":                   "names no field",
		"filter[or][0]=a":            "names no field",
		"filter[has][][a]=1":         "names no relation",
		"filter[has][items]=maybe":   "expected true or false",
		"filter[a][gt][]=1":          "gt takes one value",
		"filter[a][in][x]=1":         "only [] or an index",
		"filter[a][between]=1":       "filter[a][between]: between takes two values",
		"filter[a][between]=1,2,":    "between takes two values",
		"filter[a][between][2]=1":    "between takes two values",
		"filter[a][time_between]=1,": "time_between takes two values",
		"limit=-1":                   "limit: expected a whole number",
		"search=a&search=b":          "search: it is given twice",
		"search[a]=b":                "no brackets",
		"sort[id]=desc":              "sort takes a list of names",
		"context=1":                  "context takes one name",
		"context[a]=1&context[a]=2":  "given twice",
		"params[a]=1&params[a][]=2":  "given twice",
	} {
		_, err := spec.ParseQuery(query, "cursor")
		requireSpecError(t, err, spec.CodeInvalidSpec, want)
	}
}

func TestQueryStringNestsOnlyAsDeepAsJSONCan(t *testing.T) {
	t.Parallel()
	var query, prefix string
	for depth := 0; ; depth++ {
		query += "&filter" + prefix + "[a][in]=1&filter" + prefix + "[has][b]=no"
		s, err := spec.ParseQuery(query)
		if err != nil {
			requireSpecError(t, err, spec.CodeLimitExceeded, "nesting depth")
			assert.Greater(t, depth, 100)
			break
		}
		if depth > 120 {
			requireSurvivesJSON(t, s)
		}
		prefix += "[or][0]"
	}
	_, err := spec.ParseQuery("filter" + strings.Repeat("[not]", 200_000) + "[a]=1")
	requireSpecError(t, err, spec.CodeLimitExceeded, "nesting depth")
	assert.Less(t, len(err.Error()), 200)
}

func FuzzParseQuery(f *testing.F) {
	f.Add(everyKey)
	for query := range queryFilters {
		f.Add(query)
	}
	f.Fuzz(func(t *testing.T, query string) {
		s, err := spec.ParseQuery(query)
		if err != nil {
			require.ErrorAs(t, err, new(*spec.Error))
			return
		}
		requireSurvivesJSON(t, s)
	})
}

func ExampleParseQuery() {
	s, err := spec.ParseQuery("filter[id][in]=1,2&filter[name]=&sort=-id&page=3", "page")
	if err != nil {
		fmt.Println(err)
		return
	}
	data, _ := json.Marshal(s)
	fmt.Println(string(data))
	// Output: {"filter":{"field":"id","op":"in","value":["1","2"]},"sort":[{"field":"id","desc":true}]}
}
