package transform_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/transform"
)

func TestEveryFunctionIsDocumentedOnce(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/functions.md")
	require.NoError(t, err)
	for _, f := range transform.Builtin() {
		assert.Equal(t, 1, strings.Count(string(page), "| `"+f.Name+"("+strings.Join(f.Args, ", ")+")` |"), f.Name)
	}
}

func TestBadArgumentsAreRefusedByName(t *testing.T) {
	t.Parallel()
	for call, want := range map[string]string{
		`trim [["a"]]`:                    "argument 1 (characters) must be text",
		`replace ["", "a"]`:               "(old) must not be empty",
		`replace ["a", null]`:             "argument 2 (new) is required",
		`regex_replace ["(", ""]`:         "missing closing )",
		`regex_replace ["(ab){999}", ""]`: "limit of 1000 parts",
		`regex_replace ["` + strings.Repeat("(a)", 21) + `", ""]`: "limit of 20 groups",
		`regex_replace ["(a)", "$2"]`:                             `names the group "2"`,
		`pad_left [1001]`:                                         "from 0 to 1000",
		`pad_right [3, "ab"]`:                                     "(fill) must be one character",
		`slice [1.5]`:                                             "(start) must be a whole number",
		`prefix ["` + strings.Repeat("a", 1001) + `"]`:            "limit of 1000 characters",
		`mask [-1]`:                                               "(keep_last) must be a whole number",
		`hash ["sha265"]`:                                         `did you mean "sha256"?`,
		`round [101]`:                                             "from -100 to 100",
		`scale [1e100]`:                                           "at most 100 digits",
		`scale [1e99999]`:                                         "over the limit",
		`add ["NaN"]`:                                             "(amount) must be a number",
		`number_format [2, ",", ","]`:                             "other than the decimal separator",
		`money ["dollars"]`:                                       "ISO 4217",
		`percent [-1]`:                                            "from 0 to 100",
		`date_format ["YYYY"]`:                                    "strftime pattern",
		`date_format ["%Y%"]`:                                     `unknown directive "%"`,
		`date_format ["%Q"]`:                                      `unknown directive "%Q"`,
		`timezone ["Mars/Base"]`:                                  `unknown time zone "Mars/Base"`,
		`date_part ["years"]`:                                     `did you mean "year"?`,
		`date_trunc ["eon"]`:                                      "choose from: day",
		`unix ["days"]`:                                           "choose from: milliseconds, seconds",
		`map [["a"]]`:                                             "in an object",
		`map [{"a": 1e9999}]`:                                     `cannot be read at "a"`,
		`translate [{"de": "x"}]`:                                 "in an object",
		`translate [{"not a tag": {}}]`:                           "locales as its keys",
		`yes_no [["a"]]`:                                          "in an object",
		`null_if [{}]`:                                            "must be text",
		`json_extract ["a..b"]`:                                   "from 1 to 32 keys",
		`json_extract [[true]]`:                                   "only keys and indexes",
	} {
		_, err := prepare(t, call, exporter.Type{Kind: exporter.Mixed})
		assert.ErrorContains(t, err, want, call)
	}
}

func TestAColumnOfTheWrongTypeIsRefused(t *testing.T) {
	t.Parallel()
	for _, call := range []string{
		`round`, `floor`, `ceil`, `abs`, `scale [2]`, `add [2]`, `number_format`, `money ["USD"]`, `percent`, `date_format ["%F"]`,
		`timezone ["UTC"]`, `date`, `date_part ["day"]`, `date_trunc ["day"]`, `unix`, `yes_no`, `json_extract ["a"]`, `join`,
	} {
		_, err := prepare(t, call, exporter.Type{Kind: exporter.UUID})
		assert.ErrorContains(t, err, ", not uuid", call)
	}
}

func TestOutputTypesHoldEveryResult(t *testing.T) {
	t.Parallel()
	sized := func(precision, scale int) exporter.Type {
		return exporter.Type{Kind: exporter.Decimal, Precision: precision, Scale: scale}
	}
	small, mixed := exporter.Type{Kind: exporter.Int, Bits: 16}, exporter.Type{Kind: exporter.Mixed}
	for _, c := range []struct {
		call     string
		in, want exporter.Type
	}{
		{`round [1]`, sized(5, 2), sized(5, 1)},
		{`round [2]`, mixed, sized(0, 0)},
		{`scale [0.01]`, small, sized(7, 2)},
		{`scale [12.5]`, sized(5, 2), sized(8, 3)},
		{`add [0.001]`, sized(5, 2), sized(7, 3)},
		{`abs`, small, exporter.Type{Kind: exporter.Int, Bits: 32}},
		{`map [{"1": 100000}]`, small, exporter.Type{Kind: exporter.Int}},
		{`map [{"1": "one"}]`, small, mixed},
		{`map [{"1": "one"}, null]`, small, exporter.Type{Kind: exporter.Text}},
		{`null_if [0]`, small, small},
	} {
		step, err := prepare(t, c.call, c.in)
		require.NoError(t, err)
		assert.Equal(t, c.want, step.Output, c.call)
	}
}

// AllocsPerRun counts the whole process, so this test is not parallel.
func TestCommonFunctionsDoNotAllocate(t *testing.T) {
	name, price, day := text(" Ann Lée "), decimal("1234.567"), exporter.EpochValue(exporter.TimestampTZ, 8e14, 19800)
	for call, in := range map[string]exporter.Value{
		`upper`: name, `lower`: name, `trim`: name, `replace ["n", "m"]`: name, `pad_left [20]`: name, `slice [1, 3]`: name,
		`mask`: name, `hash`: name, `map [{"a": "b"}]`: name, `yes_no`: exporter.BoolValue(true), `round [2]`: price,
		`money ["USD"]`: price, `date_format ["%d %b %Y"]`: day, `timezone ["Asia/Tokyo"]`: day, `date_trunc ["day"]`: day,
	} {
		step, err := prepare(t, call, exporter.Type{Kind: in.Kind()})
		require.NoError(t, err)
		assert.Zero(t, testing.AllocsPerRun(50, func() { _, err = step.Apply(in) }), call)
		assert.NoError(t, err)
	}
}
