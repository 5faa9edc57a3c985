package spec_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
)

// textFilters gives, for each condition, the same filter in JSON.
var textFilters = map[string]string{
	`total>=10`:                `{"field": "total", "op": "gte", "value": "10"}`,
	` total <= 10`:             `{"field": "total", "op": "lte", "value": "10"}`,
	`a>-1`:                     `{"field": "a", "op": "gt", "value": "-1"}`,
	`a<1`:                      `{"field": "a", "op": "lt", "value": "1"}`,
	`c.name=Ann  Lee, >=1 `:    `{"field": "c.name", "op": "eq", "value": "Ann  Lee, >=1 "}`,
	`name!=O'Neil`:             `{"field": "name", "op": "ne", "value": "O'Neil"}`,
	`name~" a"b "`:             `{"field": "name", "op": "contains", "value": " a\"b "}`,
	`name!~'x'`:                `{"field": "name", "op": "not_contains", "value": "x"}`,
	`name=`:                    `{"field": "name", "op": "eq", "value": ""}`,
	`"unit price"==1`:          `{"field": "unit price", "op": "eq", "value": "1"}`,
	`id in 1, 2`:               `{"field": "id", "op": "in", "value": ["1", "2"]}`,
	`id in `:                   `{"field": "id", "op": "in", "value": []}`,
	`a NOT_IN "x,y", 'z ',,'q`: `{"field": "a", "op": "not_in", "value": ["x,y", "z ", "", "'q"]}`,
	`a between 1,`:             `{"field": "a", "op": "between", "value": ["1", ""]}`,
	`at during last_month`:     `{"field": "at", "op": "during", "value": "last_month"}`,
	`note is_null`:             `{"field": "note", "op": "is_null"}`,
	`note is_null false`:       `{"field": "note", "op": "is_null", "value": "false"}`,
	`count(items)>=5`:          `{"field": "items", "aggregate": "count", "op": "gte", "value": "5"}`,
	` {"not": {"field": "a", "value": 1.10}}`: `{"not": {"field": "a", "value": 1.10}}`,
}

func TestFilterTextGivesTheSameTreeAsJSON(t *testing.T) {
	t.Parallel()
	for text, want := range textFilters {
		got, err := spec.ParseFilter(text)
		require.NoError(t, err, text)
		assert.Equal(t, filterFromJSON(t, want), got, text)
	}
}

func TestFilterTextRefusesWhatItCannotRead(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		``:                         "names no field",
		`=1`:                       "names no field",
		`total`:                    `filter "total": it has no operator`,
		`a betwxen 1,2`:            `unknown operator "betwxen"; did you mean "between"?`,
		`a between 1`:              "between takes two values",
		`name~`:                    "would match every row",
		`a starts_with ''`:         "would match every row",
		`id not_in `:               "would match every row",
		"a=\xff":                   "not UTF-8",
		`{"field": `:               "not valid JSON",
		`{"or": [{"feild": "a"}]}`: `filter.or[0]: unknown key "feild"; did you mean "field"?`,
	} {
		_, err := spec.ParseFilter(text)
		requireSpecError(t, err, spec.CodeInvalidSpec, want)
	}
	_, err := spec.ParseFilter(strings.Repeat(`{"not":`, 511) + "{}" + strings.Repeat("}", 511))
	requireSpecError(t, err, spec.CodeLimitExceeded, "nesting depth")
}

func TestColumnsAndSortsTakeAggregates(t *testing.T) {
	t.Parallel()
	assert.Equal(t, spec.Column{Field: "items.price", Aggregate: "sum", Label: "SUM(items.price)"}, spec.ParseColumn(" SUM(items.price)"))
	assert.Equal(t, spec.Column{Field: "price(usd)"}, spec.ParseColumn("price(usd)"))
	assert.Equal(t, spec.Column{Field: "count"}, spec.ParseColumn("count"))
	assert.Equal(t, spec.Sort{Field: "items", Aggregate: "count", Desc: true}, spec.ParseSort("-count(items)"))
	assert.Equal(t, spec.Sort{Field: "customer.name"}, spec.ParseSort("customer.name"))
}

func FuzzParseFilter(f *testing.F) {
	for text := range textFilters {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		filter, err := spec.ParseFilter(text)
		if err != nil {
			require.ErrorAs(t, err, new(*spec.Error))
			return
		}
		require.NotNil(t, filter)
		requireSurvivesJSON(t, spec.Spec{Filter: filter})
	})
}
