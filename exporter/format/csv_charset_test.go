package format_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

func TestCSVIsWrittenInItsCharset(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ options, value, want, name string }{
		{`"charset": "UTF8"`, "é", "\xef\xbb\xbfv\n\xc3\xa9\n", "utf-8"},
		{`"charset": "utf-16"`, "😀", "\xff\xfev\x00\n\x00\x3d\xd8\x00\xde\n\x00", "utf-16le"},
		{`"charset": "UTF-16BE"`, "é", "\xfe\xff\x00v\x00\n\x00\xe9\x00\n", "utf-16be"},
		{`"charset": "utf-16le", "include_bom": false`, "é", "v\x00\n\x00\xe9\x00\n\x00", "utf-16le"},
		{`"charset": "cp1252", "include_bom": true`, "é€", "v\n\xe9\x80\n", "windows-1252"},
		{`"charset": "latin1", "enclosure": "§"`, "\u0080,", "v\n\xa7\x80,\xa7\n", "iso-8859-1"},
		{`"charset": "Shift_JIS", "delimiter": "|"`, "ポ", "v\n\x83|\n", "shift_jis"},
		{`"charset": "GBK"`, "中", "v\n\xd6\xd0\n", "gbk"},
		{`"charset": "Big5"`, "中", "v\n\xa4\xa4\n", "big5"},
		{`"charset": "EUC-KR"`, "한", "v\n\xc7\xd1\n", "euc-kr"},
	} {
		file, warnings := export(t, format.CSV(), c.options, oneColumn(text(c.value)))
		assert.Equal(t, c.want, file, c.options)
		assert.Empty(t, warnings, c.options)
		kind, err := newJob(t, format.TSV(), c.options, oneColumn()).Check()
		require.NoError(t, err)
		assert.Equal(t, "text/tab-separated-values; charset="+c.name, kind.ContentType)
	}
}

func TestWhatACharsetLacksIsReplacedAndCounted(t *testing.T) {
	t.Parallel()
	file, warnings := export(t, format.CSV(), `"charset": "iso-8859-1"`, newTable([]string{"€", "v"},
		row{text("é"), text("a")}, row{null(), text("＝1，＂\xff")}, row{null(), jsonValue(`["€"]`)}))
	assert.Equal(t, "?,v\n\xe9,a\n,?1???\n"+`,"[""?""]"`+"\n", file)
	assert.Equal(t, []exporter.Warning{
		{Code: "invalid_character", Column: "€", Count: 1}, {Code: "invalid_character", Column: "v", Count: 2, FirstRow: 2},
	}, warnings)
}

func TestACharsetReplacementNeverBecomesCSVSyntax(t *testing.T) {
	t.Parallel()
	for option, want := range map[string]string{"delimiter": `"?"`, "enclosure": "????", "null_text": `"?"`} {
		file, _ := export(t, format.CSV(), `"charset": "ascii", "`+option+`": "?"`, oneColumn(text("é")))
		assert.Equal(t, "v\n"+want+"\n", file, option)
	}
}

func TestOptionsThatACharsetLacksAreRefused(t *testing.T) {
	t.Parallel()
	for _, option := range []string{"delimiter", "enclosure", "decimal_separator", "null_text"} {
		err := check(newJob(t, format.CSV(), `"charset": "latin1", "`+option+`": "€"`, oneColumn()))
		assert.ErrorContains(t, err, "options."+option+`: iso-8859-1 cannot hold "€"`)
	}
	assert.ErrorContains(t, check(newJob(t, format.CSV(), `"charset": "utf-7"`, oneColumn())), `options.charset: unknown charset "utf-7"`)
}
