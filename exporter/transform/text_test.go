package transform_test

import (
	"strings"
	"testing"

	"github.com/outflow/outflow/exporter"
)

func TestTextFunctions(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("x", 1000)
	check(t, []example{
		{`upper`, text("straße é"), "text STRASSE É"},
		{`upper @tr`, text("izmir"), "text İZMİR"},
		{`upper`, exporter.BoolValue(true), "text TRUE"},
		{`upper`, text(""), "text "},
		{`lower`, text("ÉCOLE"), "text école"},
		{`title`, text("ann LEE-ösel"), "text Ann Lee-Ösel"},
		{`trim`, text("\u00a0 a b\n"), "text a b"},
		{`trim ["é0"]`, text("0é10é"), "text 1"},
		{`replace ["-", ""]`, text("a-b-"), "text ab"},
		{`replace ["a", "` + long + `"]`, text(strings.Repeat("a", 66)), "error: would grow"},
		{`regex_replace ["(\\w+) (?P<last>\\w+)", "${last}, $1x $$"]`, text("Ann Lee!"), "text Lee, Annx $!"},
		{`regex_replace ["(a)|b", "<$1>"]`, text("abc"), "text <a><>c"},
		{`regex_replace [".+", "` + strings.Repeat("$0", 100) + `"]`, text(long), "error: would grow"},
		{`regex_replace ["", ""]`, text(strings.Repeat(long, 11)), "error: matches more"},
		{`pad_left [5, 0]`, integer(42), "text 00042"},
		{`pad_left [2]`, text("abc"), "text abc"},
		{`pad_right [3, "·"]`, text("é"), "text é··"},
		{`slice [1, 3]`, text("éàüö"), "text àü"},
		{`slice [-2]`, text("éàüö"), "text üö"},
		{`slice [-9, -1]`, text("éàüö"), "text éàü"},
		{`slice [3, 1]`, text("éàüö"), "text "},
		{`prefix ["#"]`, integer(7), "text #7"},
		{`suffix [" kg"]`, decimal("1.50"), "text 1.50 kg"},
		{`slug`, text(" Ann's Crème -- Straße #2! "), "text anns-creme-strasse-2"},
		{`slug`, text("Новый ガイド"), "text новый-ガイド"},
		{`strip_html`, text(`<p title="a>b">Fi<b>sh</b> &amp;</p><script>x<y</script><!-- c -->chips<br>1 < 2`), "text Fish & chips 1 < 2"},
		{`mask`, text("4111222233334444"), "text ************4444"},
		{`mask`, text("1234"), "text ****"},
		{`mask [0, 1, "•"]`, text("éva"), "text é••"},
		{`hash`, text("abc"), "text ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"},
		{`hash ["md5", "Jefe"]`, text("what do ya want for nothing?"), "text 750c783e6ab0b503eaa86e310a5db738"},
		{`length`, text("é😀"), "integer 2"},
		{`text`, decimal("1.50"), "text 1.50"},
	})
}

func TestValueFunctions(t *testing.T) {
	t.Parallel()
	const states = `{"pt": {"paid": "pago"}, "default": {"paid": "Paid"}}`
	order := jsonOf(`{"items": [{"price": 1.50}, {"sku": "b"}], "a.b": true}`)
	check(t, []example{
		{`map [{"1": "one"}]`, integer(1), "text one"},
		{`map [{"1": "one"}]`, integer(2), "integer 2"},
		{`map [{"1": "one"}, "other"]`, integer(2), "text other"},
		{`map [{"1": "one"}, null]`, integer(2), "null "},
		{`map [{"true": 1.50}]`, exporter.BoolValue(true), "decimal 1.50"},
		{`translate [` + states + `] @pt-BR`, text("paid"), "text pago"},
		{`translate [` + states + `] @de`, text("paid"), "text Paid"},
		{`translate [` + states + `, "?"] @pt`, text("new"), "text ?"},
		{`translate [{"pt": {"paid": "pago"}}]`, text("paid"), "text paid"},
		{`yes_no`, exporter.BoolValue(true), "text Yes"},
		{`yes_no ["Y", ""]`, integer(0), "text "},
		{`yes_no [{"de": "Ja"}, {"de": "Nein"}] @de-CH`, text("FALSE"), "text Nein"},
		{`yes_no`, text("maybe"), "error: true or false"},
		{`null_if [""]`, text(""), "null "},
		{`null_if [0]`, decimal("0.00"), "null "},
		{`null_if [1]`, integer(10), "integer 10"},
		{`null_if [0]`, text("0.0"), "text 0.0"},
		{`json_extract ["items[0].price"]`, order, "decimal 1.50"},
		{`json_extract ["$.items.-1"]`, order, `json {"sku": "b"}`},
		{`json_extract [["a.b"]]`, order, "boolean true"},
		{`json_extract ["items.2.sku"]`, order, "null "},
		{`json_extract [0]`, text(`["a"]`), "text a"},
		{`json_extract ["a"]`, text(`{`), "error: not valid JSON"},
		{`join`, jsonOf(`["", null, [1.50, "b"], {"c":1}]`), `text , 1.50, b, {"c":1}`},
		{`join ["|"]`, exporter.BytesValue(exporter.Array, []byte(`[1,2]`)), "text 1|2"},
		{`join`, jsonOf(`"a"`), "text a"},
		{`join`, text("plain"), "text plain"},
		{`join`, jsonOf("[1" + strings.Repeat(",1e1000", 70) + "]"), "error: would grow"},
	})
}
