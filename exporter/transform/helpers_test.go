package transform_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/transform"
)

// prepare reads a call written as `name [args] @locale`, in the zone Europe/Berlin.
func prepare(t *testing.T, call string, input exporter.Type) (transform.Step, error) {
	t.Helper()
	call, locale, _ := strings.Cut(call, " @")
	name, list, hasArgs := strings.Cut(call, " ")
	var args []spec.Value
	if hasArgs {
		require.NoError(t, json.Unmarshal([]byte(list), &args))
	}
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	functions := transform.Builtin()
	i := slices.IndexFunc(functions, func(f transform.Function) bool { return f.Name == name })
	require.NotEqual(t, -1, i, name)
	return functions[i].New(transform.Call{Input: input, Args: args, Locale: locale, Location: berlin})
}

// example is a call, its input and the expected result, which is "kind text", or "error: " and
// part of a message.
type example struct {
	call string
	in   exporter.Value
	want string
}

func check(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		step, err := prepare(t, e.call, exporter.Type{Kind: e.in.Kind()})
		require.NoError(t, err, e.call)
		// The second time shows that nothing is left over in reused buffers.
		for range 2 {
			got, err := step.Apply(e.in)
			if message, fails := strings.CutPrefix(e.want, "error: "); fails {
				assert.ErrorContains(t, err, message, e.call)
			} else if assert.NoError(t, err, e.call) {
				assert.Equal(t, e.want, got.Kind().String()+" "+got.String(), "%s of %s", e.call, e.in)
				assert.Contains(t, []exporter.Kind{got.Kind(), exporter.Mixed}, kindFor(got, step), e.call)
			}
		}
	}
}

func kindFor(v exporter.Value, step transform.Step) exporter.Kind {
	if v.IsNull() {
		return exporter.Null
	}
	return step.Output.Kind
}

func text(s string) exporter.Value    { return exporter.TextValue(s) }
func integer(n int64) exporter.Value  { return exporter.IntValue(n) }
func decimal(s string) exporter.Value { return exporter.BytesValue(exporter.Decimal, []byte(s)) }
func jsonOf(s string) exporter.Value  { return exporter.BytesValue(exporter.JSON, []byte(s)) }
