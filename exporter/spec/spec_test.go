package spec_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
)

const shorthand = `{"dataset": "orders", "columns": ["id", {"field": "total", "label": "Sum"}],
	"sort": ["-total", {"field": "id", "nulls": "first"}], "limit": 0, "options": {"n": 12345678901234567890.10}}`

func TestParseReadsShorthandsAndKeepsDigits(t *testing.T) {
	t.Parallel()
	got, err := spec.Parse([]byte(shorthand))
	require.NoError(t, err)
	assert.Equal(t, spec.Spec{
		Dataset: "orders",
		Columns: []spec.Column{{Field: "id"}, {Field: "total", Label: "Sum"}},
		Sort:    []spec.Sort{{Field: "total", Desc: true}, {Field: "id", Nulls: "first"}},
		Limit:   new(int64(0)),
		Options: spec.Options{"n": spec.Value("12345678901234567890.10")},
	}, got)
}

func TestParseErrorsNameThePath(t *testing.T) {
	t.Parallel()
	for input, want := range map[string]struct {
		code spec.Code
		text string
	}{
		`{"datset": "a"}`:                    {spec.CodeInvalidSpec, `unknown key "datset"; did you mean "dataset"?`},
		`{"columns": ["a", {"lable": "b"}]}`: {spec.CodeInvalidSpec, `columns[1]: unknown key "lable"; did you mean "label"?`},
		`{"limit": 1, "limit": 2}`:           {spec.CodeInvalidSpec, `key "limit" is given twice`},
		`{"limit": 1.5}`:                     {spec.CodeInvalidSpec, `limit: expected a whole number, found 1.5`},
		`[]`:                                 {spec.CodeInvalidSpec, `expected an object, found a list`},
		`{"dataset": `:                       {spec.CodeUnreadable, `not valid JSON: it ends too early`},
		strings.Repeat("[", 100_000):         {spec.CodeLimitExceeded, `nesting depth is over the limit of 512`},
	} {
		_, err := spec.Parse([]byte(input))
		var specErr *spec.Error
		require.ErrorAs(t, err, &specErr, want.text)
		assert.Equal(t, want.code, specErr.Code)
		assert.Equal(t, want.text, specErr.Error())
	}
}

func TestUnmarshalIsAsStrictAsParse(t *testing.T) {
	t.Parallel()
	var payload struct{ Spec spec.Spec }
	assert.ErrorContains(t, json.Unmarshal([]byte(`{"Spec": {"Dataset": "a"}}`), &payload), `did you mean "dataset"?`)
}

func TestDecodeOptionsKeepsDefaultsAndNamesThePath(t *testing.T) {
	t.Parallel()
	type settings struct {
		Title string        `json:"title"`
		Wait  spec.Duration `json:"wait"`
		Sizes []int         `json:"sizes"`
	}
	got := settings{Title: "kept"}
	require.NoError(t, spec.DecodeOptions(spec.Options{"wait": spec.Text("90s"), "sizes": spec.List(spec.Int(1), spec.Int(2))}, &got))
	assert.Equal(t, settings{"kept", spec.Duration(90 * time.Second), []int{1, 2}}, got)
	require.ErrorContains(t, spec.DecodeOptions(spec.Options{"wait": spec.Text("-1s")}, &got), `options.wait: "-1s" is not a duration`)
	require.ErrorContains(t, spec.DecodeOptions(spec.Options{"sizes": spec.List(spec.Bool(true))}, &got), "options.sizes[0]: ")
}

func TestOnlyCodedErrorsArePermanent(t *testing.T) {
	t.Parallel()
	assert.True(t, spec.Permanent(fmt.Errorf("wrapped: %w", spec.Errorf(spec.CodeInvalidSpec, "bad"))))
	assert.False(t, spec.Permanent(spec.Errorf(spec.CodeUnavailable, "down")))
	assert.False(t, spec.Permanent(errors.New("unknown")))
}

// FuzzParse checks that any input is either rejected with a code, or survives a round trip through JSON.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{shorthand, "", "null", `{"columns": []}`, `{"sort": "--a"}`, `{"options": {"a": [null, {"<": 1e9}]}}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		parsed, err := spec.Parse(input)
		if err != nil {
			require.True(t, spec.Permanent(err), "%v", err)
			return
		}
		stored, err := json.Marshal(parsed)
		require.NoError(t, err)
		again, err := spec.Parse(stored)
		require.NoError(t, err)
		storedAgain, err := json.Marshal(again)
		require.NoError(t, err)
		require.Equal(t, string(stored), string(storedAgain))
	})
}
