package coerce

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestTextIsKeptAsWritten(t *testing.T) {
	t.Parallel()
	cases{"": "", " a\t\n": " a\t\n", `\N`: `\N`, "007": "007", "a\x00": "!NUL", "\xff": "!UTF-8"}.check(t, named("text"), Options{})
	cases{"äöü": "äöü", "abcd": "!3 characters", "abc ": "!3 characters"}.check(t, chars("varchar", 3), Options{})
	cases{"abc ": "abc ", " abc": "!3 characters"}.check(t, chars("bpchar", 3), Options{})
	cases{strings.Repeat("ä", 32): "!63 bytes"}.check(t, named("name"), Options{})
	cases{"a": "a", `\303`: `\303`, "ab": "!one byte"}.check(t, named("char"), Options{})
}

func TestTypedCellsBecomeTheTextThatTheyShow(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		cell tabular.Cell
		want string
	}{
		{numberCell("4711", ""), "4711"},
		{numberCell("4711", "#,##0.00"), "4711"},
		{numberCell("0.30000000000000004", ""), "0.3"},
		{numberCell("420", "00000"), "00420"},
		{numberCell("1234567", "00000"), "1234567"},
		{numberCell("4201234", `00000\-0000`), "00420-1234"},
		{numberCell("42", `"INV-"0000`), "INV-0042"},
		{numberCell("-42", "0000"), "-0042"},
		{numberCell("4.5", "0000"), "4.5"},
		{numberCell("9400100000000000000000", ""), "!15 digits"},
		{timeCell("45355", "d-mmm-yy"), "2024-03-04"},
		{timeCell("45355", "m/d/yy h:mm"), "2024-03-04T00:00:00"},
		{timeCell("45355.5", `d "hs" mmm`), "2024-03-04T12:00:00"},
		{timeCell("0.5", "h:mm AM/PM"), "12:00:00"},
		{timeCell("1.5", "[h]:mm"), "36:00:00"},
		{tabular.Cell{Kind: tabular.Bool, Text: []byte("true")}, "true"},
		{tabular.Cell{Kind: tabular.Invalid, Text: []byte("the cell shows #N/A")}, "!the cell shows #N/A"},
		{tabular.Cell{}, "NULL"},
	} {
		expectCell(t, c.want, named("text"), workbook(false), c.cell)
	}
}

func TestBooleansInManyLanguages(t *testing.T) {
	t.Parallel()
	for want, words := range map[string]string{
		"true":               "true TRUE t Yes y 1 on WAHR VRAI VERDADERO ИСТИНА DOĞRU ΑΛΗΘΕΣ 참",
		"false":              "false False F no N 0 OFF FALSCH FAUX FALSO FAŁSZ YANLIŞ 거짓",
		"!not true or false": "2 -1 x tru maybe",
	} {
		for word := range strings.FieldsSeq(words) {
			cases{word: want}.check(t, named("bool"), Options{})
		}
	}
}

func TestEnumsMatchExactlyOrUniquely(t *testing.T) {
	t.Parallel()
	cases{
		"open": "open", " OPEN ": "open", "Ok": "Ok", " OK": "OK", "late": " late", " ": "NULL",
		"ok": `!any of "Ok", "OK"`, "shut": `!not one of "open", "Ok", "OK", " late"`,
	}.check(t, enumOf("open", "Ok", "OK", " late"), Options{})
	cases{"": ""}.check(t, enumOf("", "a"), Options{})
}

func TestUUIDsJSONAndBytesAreChecked(t *testing.T) {
	t.Parallel()
	const id = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
	bare := strings.ReplaceAll(id, "-", "")
	cases{id: id, "{" + id + "}": id, "urn:uuid:" + id: id, bare: bare, id[1:]: "!UUID", "g" + id[1:]: "!UUID", bare + "----": "!UUID"}.check(t, named("uuid"), Options{})
	cases{
		` {"a": [1.50, null]} `: `{"a": [1.50, null]}`, "null": "null", `"\\u0000"`: `"\\u0000"`, `"\ud83d\ude00"`: `"\ud83d\ude00"`,
		"{a: 1}": "!not valid JSON", `"\u0000"`: "!NUL", `"\ud83d"`: "!half", "[1e999999]": "!more digits",
	}.check(t, named("jsonb"), Options{})
	cases{`"\u0000"`: `"\u0000"`}.check(t, named("json"), Options{})
	cases{"AP8=": `\x00ff`, `\x00FF`: `\x00FF`, "": `\x`, " ": "NULL", `\x0`: "!base64", "hello": "!base64"}.check(t, named("bytea"), Options{})
	cases{"101": "101", "10": "!shorter", "1010": "!longer", "12": "!0 and 1"}.check(t, sized("bit", 3), Options{})
}

func TestListsHaveEachItemChecked(t *testing.T) {
	t.Parallel()
	cases{
		"[]": "{}", "{}": "{}", "[1, null, 3]": `{"1",NULL,"3"}`, "[[1,2],[3,4]]": `{{"1","2"},{"3","4"}}`, `{ 1 , "2", null}`: `{"1","2",NULL}`,
		"[0:1]={1,2}": `[0:1]={"1","2"}`, "[0:2]={1,2}": "!bounds", "[[1],[2,3]]": "!one length", "[1,[2]]": "!one length", "[[]]": "!not empty",
		"[[[[[[[1]]]]]]]": "!6 deep", "[1.5]": "!an item of the list: not a whole", `[""]`: "!blank", "1,2": "!not a list", "{1,}": "!not a list", "{1}}": "!not a list",
	}.check(t, listOf(named("int4")), Options{})
	cases{
		`["a\"b\\", "NULL", "", " é\n", 1.50]`: `{"a\"b\\","NULL",""," é` + "\n" + `","1.50"}`, `{a b,"c\"d"}`: `{"a b","c\"d"}`,
		`["\u0000"]`: "!NUL", `[{"a":1}]`: "!JSON object",
	}.check(t, listOf(named("text")), Options{})
	cases{`[1.234, "NaN"]`: `{"1.234","NaN"}`}.check(t, listOf(named("numeric")), Options{DecimalSeparator: ","})
	cases{`[{"a":"]"}, [1], "x", null]`: `{"{\"a\":\"]\"}","[1]","\"x\"",NULL}`}.check(t, listOf(named("jsonb")), Options{})
	cases{`["(1,1),(0,0)","(2,2),(0,0)"]`: `{"(1,1),(0,0)";"(2,2),(0,0)"}`}.check(t, listOf(Type{Name: "box", Modifier: -1, Delimiter: ';'}), Options{})
	cases{`["03/04/2024"]`: "?date_order"}.check(t, listOf(named("date")), Options{})
	short := listOf(named("varchar"))
	short.Modifier = 2 + modHeader
	cases{`["abc"]`: "!2 characters"}.check(t, short, Options{})
}

func TestOtherTypesAreLeftToPostgres(t *testing.T) {
	t.Parallel()
	cases{" 10.0.0.1/8 ": "10.0.0.1/8", "": "NULL", "\x00": "!NUL"}.check(t, named("inet"), Options{})
	cases{"": ""}.check(t, named("tsvector"), Options{})
	for _, ty := range []Type{named("inet"), named("money"), named("interval"), named("xml"), listOf(named("inet"))} {
		assert.False(t, ty.IsFullyValidated(), ty.Name)
	}
}
