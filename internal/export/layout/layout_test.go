package layout_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/export/layout"
)

// parse reads a spec in which $x stands for the placeholder of x, y or z.
func parse(t *testing.T, text string) spec.Spec {
	t.Helper()
	s, err := spec.Parse([]byte(strings.NewReplacer("$x", `{"param": "x"}`, "$y", `{"param": "y"}`, "$z", `{"param": "z"}`).Replace(text)))
	require.NoError(t, err, text)
	return s
}

func assertApplies(t *testing.T, saved, requested, want string) {
	t.Helper()
	s, a := parse(t, saved), parse(t, requested)
	got, err := layout.Apply(s, a)
	require.NoError(t, err, saved)
	assert.Equal(t, parse(t, want), got, saved)
	assert.Equal(t, parse(t, saved), s, "the layout was changed")
	assert.Equal(t, parse(t, requested), a, "the request was changed")
}

func TestRequestedFieldsReplaceJoinOrMerge(t *testing.T) {
	t.Parallel()
	assertApplies(t,
		`{"dataset": "d", "format": "xlsx", "columns": ["a"], "sort": ["a"], "limit": 5, "filter": {"has": "p"}, "presets": ["a", "b"],
		  "options": {"a": 1, "b": 1}, "context": {"a": "1"}, "metadata": {"a": "1"}}`,
		`{"layout": "l", "dataset": "d", "columns": ["b"], "limit": 0, "locale": "de", "filter": {"has": "q"}, "presets": ["b", "c"],
		  "options": {"b": 2}, "context": {"b": "2"}, "metadata": {"a": "2"}}`,
		`{"dataset": "d", "format": "xlsx", "columns": ["b"], "sort": ["a"], "limit": 0, "locale": "de", "presets": ["a", "b", "c"],
		  "filter": {"and": [{"has": "p"}, {"has": "q"}]}, "options": {"a": 1, "b": 2}, "context": {"a": "1", "b": "2"}, "metadata": {"a": "2"}}`)
}

func TestPlaceholdersAreFilledEverywhereButInRows(t *testing.T) {
	t.Parallel()
	const everywhere = `{"rows": [{"param": "x"}], "filter": {"not": {"field": "a", "op": "in", "value": [1, $x]}}, "options": {"o": {"k": [$x]}},
		"columns": [{"value": $x, "default": $y, "transform": [{"fn": "f", "args": [$x, $z]}], "filter": {"field": "a", "value": $x}}],
		"sort": [{"field": "a", "filter": {"field": "a", "value": $y}}]`
	assertApplies(t, everywhere+`, "params": {"y": "default", "z": ""}}`, `{"params": {"x": 12345678901234567890.10}}`,
		strings.NewReplacer("$x", "12345678901234567890.10", "$y", `"default"`, "$z", "null").Replace(everywhere)+"}")
}

func TestFilledValuesAreNotExpandedAgain(t *testing.T) {
	t.Parallel()
	assertApplies(t, `{}`, `{"options": {"a": $x, "b": $y}, "params": {"x": $y, "y": [$x]}}`, `{"options": {"a": $y, "b": [$x]}}`)
}

func TestAParameterOfAReplacedPartMayBeGivenOrNot(t *testing.T) {
	t.Parallel()
	assertApplies(t, `{"columns": [{"value": $x}, {"value": $y}]}`, `{"columns": ["a"], "params": {"x": 1}}`, `{"columns": ["a"]}`)
}

func TestAnOptionalParameterWithNoValueDropsItsCondition(t *testing.T) {
	t.Parallel()
	const gone, kept = `{"field": "a", "value": $x}`, `{"field": "b", "value": false}`
	for filter, want := range map[string]string{
		gone:                                    `null`,
		`{"field": "a", "value": $y}`:           `{"field": "a", "value": 0}`,
		`{"and": [` + gone + `, ` + kept + `]}`: `{"and": [` + kept + `]}`,
		`{"or": [{"and": [` + gone + `]}, {"not": ` + gone + `}, ` + kept + `]}`:   `{"or": [` + kept + `]}`,
		`{"not": {"or": [` + gone + `]}}`:                                          `null`,
		`{"and": [{"or": []}, ` + gone + `]}`:                                      `{"and": [{"or": []}]}`,
		`{"has": "r", "filter": ` + gone + `}`:                                     `null`,
		`{"field": "r", "aggregate": "count", "value": 1, "filter": ` + gone + `}`: `{"field": "r", "aggregate": "count", "value": 1}`,
		`{"field": "a", "op": "between", "value": [$y, $x]}`:                       `{"field": "a", "op": "gte", "value": 0}`,
		`{"field": "a", "op": "between", "value": [$x, 9]}`:                        `{"field": "a", "op": "lte", "value": 9}`,
		`{"field": "a", "op": "between", "value": [$x, $x]}`:                       `null`,
		`{"field": "a", "op": "between", "value": [1, $x, 2]}`:                     `{"field": "a", "op": "between", "value": [1, null, 2]}`,
		`{"field": "a", "op": "time_between", "value": [$x, "09:00"]}`:             `null`,
		`{"field": "a", "op": "in", "value": [$x, 1]}`:                             `{"field": "a", "op": "in", "value": [1]}`,
		`{"field": "a", "op": "in", "value": [$x]}`:                                `null`,
		`{"has": "r", "not": ` + gone + `}`:                                        `{"has": "r", "not": ` + gone + `}`,
	} {
		assertApplies(t, `{"filter": `+filter+`, "params": {"x": null, "y": 0}}`, `{}`, `{"filter": `+want+`}`)
	}
	assertApplies(t, `{"filter": `+gone+`, "params": {"x": 1}}`, `{"params": {"x": ""}}`, `{}`)
}

func TestApplyRefusesWithTheCause(t *testing.T) {
	t.Parallel()
	const needs = `{"dataset": "d", "filter": {"field": "a", "value": {"param": "first"}}}`
	for _, c := range []struct{ saved, requested, want string }{
		{needs, `{}`, `params: the parameter "first" is required`},
		{needs, `{"params": {"first": null}}`, `"first" is required`},
		{needs, `{"params": {"first": ""}}`, `"first" is required`},
		{needs, `{"params": {"frist": 1}}`, `params: unknown parameter "frist"; did you mean "first"?`},
		{`{}`, needs, `"first" is required`},
		{needs, `{"dataset": "e"}`, `dataset: the layout is not for the dataset "e"`},
		{needs, `{"rows": []}`, "rows: the layout already says what to export"},
		{`{"rows": []}`, `{"dataset": "e"}`, "not for the dataset"},
		{`{"layout": "other"}`, `{}`, "cannot start from another layout"},
	} {
		_, err := layout.Apply(parse(t, c.saved), parse(t, c.requested))
		var coded *spec.Error
		require.ErrorAs(t, err, &coded, c.want)
		assert.Equal(t, spec.CodeInvalidSpec, coded.Code)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestRepeatingAParameterCannotBlowASpecUp(t *testing.T) {
	t.Parallel()
	requested := spec.Spec{Params: map[string]spec.Value{"x": spec.Text(strings.Repeat("a", 500_000))}}
	_, err := layout.Apply(parse(t, `{"options": {"a": [$x, $x]}}`), requested)
	require.NoError(t, err)
	_, err = layout.Apply(parse(t, `{"options": {"a": [`+strings.Repeat("$x,", 20_000)+`1]}}`), requested)
	var coded *spec.Error
	require.ErrorAs(t, err, &coded)
	assert.Equal(t, spec.CodeLimitExceeded, coded.Code)
}

func TestParamsListsWhatALayoutUses(t *testing.T) {
	t.Parallel()
	saved := parse(t, `{"filter": {"field": "a", "op": "between", "value": [$y, $x]}, "options": {"a": $z, "b": $x},
		"params": {"y": null, "z": 1, "unused": {"param": "w"}}}`)
	assert.Equal(t, []layout.Param{
		{Name: "x", Required: true}, {Name: "y", Default: spec.Value("null")}, {Name: "z", Default: spec.Int(1)},
	}, layout.Params(saved))
}

func TestIsParamFindsOnlyPlaceholders(t *testing.T) {
	t.Parallel()
	for value, want := range map[string]bool{
		`{"param": "a"}`: true, `[1, {"k": {"p\u0061ram": "a"}}]`: true,
		``: false, `"{\"param\": \"a\"}"`: false, `{"param": 1}`: false, `{"param": "a", "b": 1}`: false, `{`: false,
	} {
		assert.Equal(t, want, layout.IsParam(spec.Value(value)), value)
	}
}
