package strict_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/codec/strict"
)

type part struct {
	Size int8 `json:"size"`
}

type document struct {
	Name   string          `json:"name"`
	On     bool            `json:"on"`
	Ratio  float64         `json:"ratio"`
	Tags   []string        `json:"tags"`
	Parts  []part          `json:"parts"`
	ByName map[string]part `json:"by_name"`
	Raw    json.RawMessage `json:"raw"`
}

func parse(t *testing.T, input string) *strict.Node {
	t.Helper()
	node, err := strict.ParseJSON([]byte(input))
	require.NoError(t, err)
	return node
}

func TestDecodeKeepsDefaultsDigitsAndOrder(t *testing.T) {
	t.Parallel()
	got := document{Name: "kept", On: true}
	require.Nil(t, strict.Decode(parse(t, "\ufeff"+`{"name": null, "ratio": 0.5, "tags": 1.10, "by_name": {"a": {"size": 3}},
		"raw": {"z": 12345678901234567890.10, "a": [1e400, null, "\n"]}}`), &got))
	assert.Equal(t, document{
		Name: "kept", On: true, Ratio: 0.5, Tags: []string{"1.10"}, ByName: map[string]part{"a": {3}},
		Raw: json.RawMessage(`{"z":12345678901234567890.10,"a":[1e400,null,"\n"]}`),
	}, got)
}

func TestDecodeNamesThePlaceAndTheNearestKey(t *testing.T) {
	t.Parallel()
	for input, want := range map[string]string{
		`{"Name": "a"}`:                     `unknown key "Name"; did you mean "name"?`,
		`{"parts": [{}, {"szie": 1}]}`:      `parts[1]: unknown key "szie"; did you mean "size"?`,
		`{"parts": [{"colour": 1}]}`:        `parts[0]: unknown key "colour"; choose from: size`,
		`{"by_name": {"a": {}, "a": {}}}`:   `by_name: key "a" is given twice`,
		`{"by_name": {"a": {"size": 128}}}`: `by_name.a.size: expected a whole number, found 128`,
		`{"on": "true"}`:                    `on: expected true or false, found text`,
		`{"ratio": "secret"}`:               `ratio: expected a number, found text`,
		`{"tags": {}}`:                      `tags: expected a list, found an object`,
		`{"name": "a\u0000"}`:               `name: text cannot contain a NUL character`,
	} {
		err := strict.Decode(parse(t, input), new(document))
		require.NotNil(t, err, input)
		assert.Equal(t, want, err.Error())
	}
}

func TestUntypedTextServesAsANumber(t *testing.T) {
	t.Parallel()
	var n int
	require.Nil(t, strict.Decode(&strict.Node{Kind: strict.String, Text: "42", Untyped: true}, &n))
	assert.Equal(t, 42, n)
}

func TestParseRefusesAllButOneValue(t *testing.T) {
	t.Parallel()
	for input, want := range map[string]string{
		"": "ends too early", `{"a": [1`: "ends too early", "{} {}": "more follows", "\"\xff\"": "not UTF-8",
		`{"a" 1}`: "near byte", "[1,]": "near byte", "{1: 2}": "near byte", `{"a": }`: "near byte", "[}": "near byte",
	} {
		_, err := strict.ParseJSON([]byte(input))
		assert.ErrorContains(t, err, want, input)
	}
}

func TestNestingStopsAtTheLimit(t *testing.T) {
	t.Parallel()
	deepest := strings.Repeat("[", strict.MaxDepth) + strings.Repeat("]", strict.MaxDepth)
	assert.Equal(t, deepest, string(parse(t, deepest).JSON()))
	_, err := strict.ParseJSON([]byte("[" + deepest + "]"))
	assert.ErrorIs(t, err, strict.ErrTooDeep)
}

func TestEveryASCIICharacterReadsBackFromAString(t *testing.T) {
	t.Parallel()
	for c := range rune(128) {
		want, got := "é"+string(c)+"x", ""
		require.NoError(t, json.Unmarshal(strict.AppendString(nil, want), &got))
		assert.Equal(t, want, got)
	}
}

func TestHintsAndQuotesStayShort(t *testing.T) {
	t.Parallel()
	assert.Equal(t, strings.Repeat("é", 80)+"…", strict.Truncate(strings.Repeat("é", 81)))
	assert.Equal(t, "there are none to choose from", strict.Suggest("a", nil))
	assert.Equal(t, "choose from: a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w, x, y, …",
		strict.Suggest("12345", strings.Split("zyxwvutsrqponmlkjihgfedcba", "")))
}
