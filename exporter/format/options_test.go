package format_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
)

func TestCSVWritesTheseBytes(t *testing.T) {
	t.Parallel()
	const bare = `"include_bom": false, "include_headers": false`
	line := func(values ...exporter.Value) table { return newTable(make([]string, len(values)), values) }
	date := exporter.TimeValue(exporter.Date, dueTime())
	for name, c := range map[string]struct {
		options string
		source  table
		want    string
	}{
		"defaults":             {"", newTable([]string{"a", "b,c"}, row{null(), text("")}), "\ufeffa,\"b,c\"\n,\"\"\n"},
		"no rows":              {`"include_bom": false`, oneColumn(), "v\n"},
		"nothing at all":       {bare, oneColumn(), ""},
		"line ending":          {`"line_ending": "\r\n"`, oneColumn(text("a\r\nb")), "\ufeffv\r\n\"a\r\nb\"\r\n"},
		"forced, but not NULL": {`"force_enclosure": true`, oneColumn(integer(1), null()), "\ufeff\"v\"\n\"1\"\n\n"},
		"null text":            {bare + `, "null_text": "\\N"`, line(null(), text(`\N`), text("")), `\N,"\N",""` + "\n"},
		"number as null text":  {bare + `, "null_text": "0"`, line(null(), integer(0), integer(10)), `0,"0",10` + "\n"},
		"guarded as null text": {bare + `, "null_text": "'-"`, line(null(), text("-")), `'-,"'-"` + "\n"},
		"decimal comma": {
			bare + `, "delimiter": ";", "decimal_separator": ","`,
			line(decimal("-7.50"), exporter.Float64Value(0.5), text("1.5"), array("[1.5]")), "-7,50;0,5;1.5;[1.5]\n",
		},
		"point is the delimiter": {bare + `, "decimal_separator": ","`, line(decimal("1.5"), decimal("2")), `"1,5",2` + "\n"},
		"wide point":             {bare + `, "decimal_separator": "٫"`, line(decimal("1.5")), "1٫5\n"},
		"delimiter in scalars":   {bare + `, "delimiter": "-"`, line(date, integer(-1), integer(1)), `"2025-02-01"-"-1"-1` + "\n"},
		"wide delimiter": {
			bare + `, "delimiter": "§", "enclosure": "«"`, line(text("©"), text("©§"), text("a«")), "©§«©§«§«a«««\n",
		},
		"apostrophe encloses":   {bare + `, "enclosure": "'"`, line(text("=1"), text(`"`)), `'''=1',"` + "\n"},
		"end of data":           {bare, oneColumn(text(`\.`)), `"\."` + "\n"},
		"end of data, escorted": {bare, line(text(`\.`), null()), `\.,` + "\n"},
		"first value is a BOM":  {bare, oneColumn(text("\ufeffa"), text("\ufeffa")), "\"\ufeffa\"\n\ufeffa\n"},
		"SYLK label":            {`"include_bom": false`, newTable([]string{"IDs", "ID"}, row{text("ID"), null()}), "\"IDs\",ID\nID,\n"},
		"SYLK value":            {bare, oneColumn(text("ID7"), text("ID8")), "\"ID7\"\nID8\n"},
		"formulas": {
			bare, line(text("=1"), text("+1"), text("-1"), text("@a"), text("\ta"), text("\r\n"), text("''=1"), binary("\xfb")),
			"'=1,'+1,'-1,'@a,'\ta,\"'\r\n\",'''=1,'+w==\n",
		},
		"not formulas": {
			bare, line(text("'a"), text("'"), text(" =1"), integer(-1), decimal("-1.0"), jsonValue("-1"),
				exporter.Float64Value(math.Inf(-1)), exporter.EpochValue(exporter.Date, math.MinInt64, 0)),
			"'a,', =1,-1,-1.0,-1,-Infinity,-Infinity\n",
		},
		"formula label": {"", newTable([]string{"=a"}), "\ufeff'=a\n"},
		"no guard":      {`"escape_formulas": false`, newTable([]string{"=a"}, row{text("=1")}), "\ufeff=a\n=1\n"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, _ := export(t, format.CSV(), c.options, c.source)
			assert.Equal(t, c.want, got)
		})
	}
}

func TestJSONWritesTheseBytes(t *testing.T) {
	t.Parallel()
	source := newTable([]string{"a", "b"},
		row{decimal("1.50"), jsonValue("{\"k\": [1e400,\r\n \"x \\\" y\"]}")}, row{exporter.BoolValue(true), null()})
	for options, want := range map[string]string{
		`"pretty_print": false`: `[{"a":1.50,"b":{"k":[1e400,"x \" y"]}},{"a":true,"b":null}]`,
		`"pretty_print": false, "include_metadata": true`: `{"data":[{"a":1.50,"b":{"k":[1e400,"x \" y"]}},{"a":true,"b":null}],` +
			`"metadata":{"dataset":"orders","rows":2,"columns":["a","b"],"exported_at":"2025-02-01T03:00:00+07:00"}}`,
		"": `[
  {
    "a": 1.50,
    "b": {"k":[1e400,"x \" y"]}
  },
  {
    "a": true,
    "b": null
  }
]`,
		`"include_metadata": true`: `{
  "data": [
    {
      "a": 1.50,
      "b": {"k":[1e400,"x \" y"]}
    },
    {
      "a": true,
      "b": null
    }
  ],
  "metadata": {
    "dataset": "orders",
    "rows": 2,
    "columns": ["a","b"],
    "exported_at": "2025-02-01T03:00:00+07:00"
  }
}`,
	} {
		got, _ := export(t, format.JSON(), options, source)
		assert.Equal(t, want+"\n", got, options)
	}
	got, _ := export(t, format.JSONL(), "", source)
	assert.Equal(t, `{"a":1.50,"b":{"k":[1e400,"x \" y"]}}`+"\n"+`{"a":true,"b":null}`+"\n", got)
}

func TestBigNumbersBecomeStringsOneByOne(t *testing.T) {
	t.Parallel()
	tiny := "0." + strings.Repeat("0", 400) + "1"
	for _, c := range []struct {
		value exporter.Value
		elem  exporter.Kind
		want  string
	}{
		{value: integer(1<<53 - 1), want: `9007199254740991`},
		{value: integer(1 - 1<<53), want: `-9007199254740991`},
		{value: integer(1 << 53), want: `"9007199254740992"`},
		{value: integer(math.MinInt64), want: `"-9223372036854775808"`},
		{value: decimal("-1234567890123.45"), want: `-1234567890123.45`},
		{value: decimal("12345678901234.56"), want: `"12345678901234.56"`},
		{value: decimal("1234567890123456"), want: `"1234567890123456"`},
		{value: decimal("0.000123456789012345"), want: `0.000123456789012345`},
		{value: decimal("1.500000000000000000"), want: `1.500000000000000000`},
		{value: decimal(tiny), want: `"` + tiny + `"`},
		{value: decimal("NaN"), want: `"NaN"`},
		{value: exporter.Float64Value(0.30000000000000004), want: `0.30000000000000004`},
		{value: jsonValue(`[9007199254740993]`), want: `[9007199254740993]`},
		{array(`[[1,-9007199254740993],[null,9007199254740991]]`), exporter.Int, `[[1,"-9007199254740993"],[null,9007199254740991]]`},
		{array(`[1.5,"NaN",0.1234567890123456]`), exporter.Decimal, `[1.5,"NaN","0.1234567890123456"]`},
		{array(`[0.30000000000000004]`), exporter.Float64, `[0.30000000000000004]`},
		{array(`["a 9007199254740993"]`), exporter.Text, `["a 9007199254740993"]`},
		{value: array(`[9007199254740993,1.2345678901234567e+300]`), want: `["9007199254740993",1.2345678901234567e+300]`},
	} {
		source := oneColumn(c.value)
		source.columns[0].Elem = c.elem
		got, _ := export(t, format.JSONL(), `"big_numbers_as_strings": true`, source)
		assert.Equal(t, `{"v":`+c.want+"}\n", got)
	}
}

func TestInvalidUTF8InLabelsAndNestedJSONIsCounted(t *testing.T) {
	t.Parallel()
	got, warnings := export(t, format.JSONL(), "", newTable([]string{"\xff", "v"}, row{null(), jsonValue("[\"\xff\",\"a\"]")}))
	assert.Equal(t, "{\"\ufffd\":null,\"v\":[\"\ufffd\",\"a\"]}\n", got)
	assert.Equal(t, []exporter.Warning{
		{Code: "invalid_character", Column: "\xff", Count: 1},
		{Code: "invalid_character", Column: "v", Count: 1, FirstRow: 1},
	}, warnings)
}

func TestXMLWritesTheseBytes(t *testing.T) {
	t.Parallel()
	got, _ := export(t, format.XML(), `"root_element": "orders", "item_element": "order"`,
		newTable([]string{"a b", "a_b", "2024 a&b", "größe"}, row{null(), text(""), text("<&>\r\n"), decimal("1.0")}))
	assert.Equal(t, `<?xml version="1.0" encoding="UTF-8"?>
<orders xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <order>
    <a_b_2 xsi:nil="true"/>
    <a_b></a_b>
    <_2024_a_b>&lt;&amp;&gt;&#13;
</_2024_a_b>
    <größe>1.0</größe>
  </order>
</orders>
`, got)
}

func TestBadOptionsAreRefusedByName(t *testing.T) {
	t.Parallel()
	for name, cases := range map[string][]string{
		"csv": {
			`"delimiter": ""`, `"delimiter": ";;"`, `"delimiter": "\n"`, `"delimiter": "\""`, `"enclosure": ""`,
			`"enclosure": "\r"`, `"line_ending": "|"`, `"null_text": "a,b"`, `"null_text": "\"\""`, `"null_text": "\\."`,
			`"decimal_separator": "0"`, `"decimal_separator": "-"`, `"include_bom": "yes"`,
		},
		"tsv":  {`"null_text": "a\tb"`},
		"json": {`"pretty_print": 1`},
		"xml":  {`"root_element": "a b"`, `"root_element": ""`, `"item_element": "1st"`, `"item_element": "ns:a"`},
	} {
		f, err := format.Builtin().Find(name)
		require.NoError(t, err)
		for _, options := range cases {
			var specErr *spec.Error
			require.ErrorAs(t, check(newJob(t, f, options, oneColumn())), &specErr, options)
			assert.Equal(t, spec.CodeInvalidSpec, specErr.Code)
			assert.Regexp(t, `^options\.`+strings.Split(options, `"`)[1]+": ", specErr.Message)
		}
	}
}
