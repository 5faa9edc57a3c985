package tabular_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

func requireFormat(t *testing.T, data, want string) {
	t.Helper()
	f, err := open(t.Context(), data, tabular.Options{})
	require.NoError(t, err)
	defer f.Close()
	require.Equal(t, want, f.Format())
}

func TestEachObjectOfAJSONFileIsARow(t *testing.T) {
	t.Parallel()
	objects := []string{
		`{"id": 12345678901234567890.10, "name": "Zoë\n\ud83d\ude00"}`,
		"{\n  \"name\": \"\",\n  \"\\u0069d\": null\n}",
		`{}`,
		`{"name": "name", "id": "id"}`,
		`{"city": [1, {"a": "]"}], "id": true, "name": "'=1"}`,
	}
	list := "[\n" + strings.Join(objects, ",\n") + "\n]\n"
	for format, files := range map[string][]string{
		"json":  {list, `{"data": ` + list + `}`, `{"data":` + list + `, "metadata": {"rows": 5}}`},
		"jsonl": {strings.Join(objects, "\n"), "\n" + strings.Join(objects, "\r\n\r\n") + "\r\n"},
	} {
		for _, text := range files {
			for _, data := range []string{text, "\ufeff" + text, encode(t, "utf-16le", "\ufeff"+text), encode(t, "utf-16be", text)} {
				requireFormat(t, data, format)
				requireLines(t, data, tabular.Options{}, "id|name|city",
					"1:json 12345678901234567890.10|Zoë\n😀|∅", "2:∅||∅", "3:∅|∅|∅", "4:id|name|∅", `5:json true|'=1|json [1, {"a": "]"}]`)
			}
		}
	}
}

func TestAKeyMayFirstAppearInTheLastObject(t *testing.T) {
	t.Parallel()
	lines, err := read(t.Context(), strings.Repeat("{\"id\":1}\n", 20_000)+`{"city":"Rome"}`, tabular.Options{MaxRowBytes: 20})
	require.NoError(t, err)
	require.Equal(t, []string{"id|city", "1:json 1|∅"}, lines[:2])
	require.Equal(t, "20001:∅|Rome", lines[len(lines)-1])
}

func TestABadObjectRejectsOnlyItsRow(t *testing.T) {
	t.Parallel()
	requireLines(t, `[{"id": null, "id": 2}, 7, null, [1], {"id": "\ud83d"}, {"id": 3}]`, tabular.Options{}, "id",
		`1! it has the key "id" twice`, "2! it is 7, not a JSON object", "3! it is null, not a JSON object", "4! it is [1], not a JSON object",
		"5:broken has a JSON escape that is half of a character", "6:json 3")
}

func TestAColumnNamedDataIsNotAnEnvelope(t *testing.T) {
	t.Parallel()
	const row = `{"data": [{"id": 1}]}`
	requireLines(t, row+"\n"+row, tabular.Options{}, "data", `1:json [{"id": 1}]`, `2:json [{"id": 1}]`)
	requireLines(t, `{"data": [1], "id": 2}`, tabular.Options{}, "data|id", "1:json [1]|json 2")
	hasData := tabular.Options{IsKnownHeader: func(text string) bool { return text == "data" }}
	requireLines(t, row, hasData, "data", `1:json [{"id": 1}]`)
	requireLines(t, `{"data": [{"data": 1}], "metadata": {"columns": ["data"], "exported_at": ""}}`, hasData, "data", "1:json 1")
}

func TestTextThatOnlyStartsWithABracketIsNotJSON(t *testing.T) {
	t.Parallel()
	for _, first := range []string{"[code]", "{code}", "[1]", "[]", "{}", `{"code"}`} {
		data := first + ",name\n1,a\n"
		requireFormat(t, data, "csv")
		requireLines(t, data, tabular.Options{}, first+"|name", "2:1|a")
	}
}

func TestDamagedJSONIsRefusedWithThePlace(t *testing.T) {
	t.Parallel()
	for data, cause := range map[string]string{
		"[{\"id\": 1},\r\n {\"é\": 'a'}]":      "line 2, column 8",
		"{\"id\": 1}\n{\"id\": 2\n{\"id\": 3}": "line 3, column 1",
		"{\"id\": 1}\n]":                       "line 2, column 1",
		"{\"id\": 1}\nid,name":                 "line 2, column 1",
		`[{"id": 1},]`:                         "line 1, column 11",
		`[{"id": NaN}]`:                        "line 1, column 9",
		`[{"id": 1}] [{"id": 2}]`:              "goes on after the end of its list",
		"[{\"id\": 1},\n{\"id\": 2}":           "stops short in line 2",
		"{\"id\": 1}\n{\"id\": \"a":            "stops short in line 2",
		`{"data": [{"id": 1}]`:                 "stops short in line 1",
		`[]`:                                   "no object with a key",
		"// People\n[{\"id\": 1}]":             "starts with a comment",
		"```json\n{\"id\": 1}\n```":            "code fence",
		`[["id"], [1]]`:                        "no object with a key",
	} {
		requireRefused(t, data, tabular.Options{}, spec.CodeUnreadable, cause)
	}
}

func TestJSONPastALimitIsRefused(t *testing.T) {
	t.Parallel()
	o := tabular.Options{MaxRowBytes: 100, MaxColumns: 2}
	for _, size := range []int{100, 1 << 20} {
		requireRefused(t, `[{"id": 1}, {"id": "`+strings.Repeat("a", size)+`"}]`, o, spec.CodeTooLarge, "row 2", "limits.row_bytes")
	}
	requireRefused(t, `{"a": 1} {"b": 1} {"c": 1}`, o, spec.CodeTooLarge, "row 3", "limits.columns")
	long := strings.Repeat("a", 60)
	requireRefused(t, `{"a`+long+`": 1} {"b`+long+`": 1}`, o, spec.CodeTooLarge, "row 2", "limits.row_bytes")
}
