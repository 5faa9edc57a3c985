package tabular_test

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestEveryWayOfSavingGivesTheSameTable(t *testing.T) {
	t.Parallel()
	const plain = "id,name\n1,Zoë\n2,Bo\n"
	wide := func(order utf32.Endianness, mark utf32.BOMPolicy) string {
		text, err := utf32.UTF32(order, mark).NewEncoder().String(plain)
		require.NoError(t, err)
		return text
	}
	for name, data := range map[string]string{
		"plain":                    plain,
		"mark":                     "\ufeff" + plain,
		"two marks":                "\ufeff\ufeff" + plain,
		"UTF-16LE":                 encode(t, "utf-16le", "\ufeff"+plain),
		"UTF-16BE":                 encode(t, "utf-16be", "\ufeff"+plain),
		"UTF-16LE with no mark":    encode(t, "utf-16le", plain),
		"UTF-16BE with no mark":    encode(t, "utf-16be", plain),
		"UTF-16 with padding":      encode(t, "utf-16le", plain+"\x1a\x00\x00"),
		"UTF-32LE":                 wide(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":                 wide(utf32.BigEndian, utf32.UseBOM),
		"UTF-32LE with no mark":    wide(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE with no mark":    wide(utf32.BigEndian, utf32.IgnoreBOM),
		"windows-1252":             encode(t, "cp1252", plain),
		"semicolons":               strings.ReplaceAll(plain, ",", ";"),
		"tabs":                     strings.ReplaceAll(plain, ",", "\t"),
		"pipes":                    strings.ReplaceAll(plain, ",", "|"),
		"CRLF":                     strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":                       strings.ReplaceAll(plain, "\n", "\r"),
		"mixed line breaks":        "id,name\r1,Zoë\r\n2,Bo\n",
		"no last line break":       strings.TrimSpace(plain),
		"sep line":                 "sep=:\r\n" + strings.ReplaceAll(plain, ",", ":"),
		"enclosed sep line":        "\ufeff\"sep=,\"\n" + plain,
		"padded sep line":          "SEP=,,\n" + plain,
		"sep line that is stale":   "sep=;\n" + plain,
		"all enclosed":             "\"id\",\"name\"\n\"1\",\"Zoë\"\n\"2\",\"Bo\"",
		"spaces around the quotes": "id, \"name\"\n1, \"Zoë\" \n2,  \"Bo\"\n",
		"trailing delimiters":      strings.ReplaceAll(plain, "\n", ",,\n"),
		"trailing in data alone":   "id,name\n1,Zoë,\n2,Bo,\n",
		"trailing in header alone": "id,name,\n1,Zoë\n2,Bo\n",
		"blank rows at the end":    plain + "\n,\n \t, \n\u00a0\n",
		"Ctrl-Z":                   plain + "\x1a",
		"NUL padding":              plain + strings.Repeat("\x00", 9000),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireLines(t, data, tabular.Options{}, "id|name", "2:1|Zoë", "3:2|Bo")
		})
	}
}

func TestTextIsReadAsItWasMeant(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		data    string
		options tabular.Options
		want    []string
	}{
		"null and empty":               {data: "id,name\n1,\n2,\"\"\n\"\",\n", want: []string{"id|name", "2:1|∅", "3:2|", "4:|∅"}},
		"spaces":                       {data: "id,name\n 1 , a\n", want: []string{"id|name", "2: 1 | a"}},
		"a space after each delimiter": {data: "id, name\n1,  a\n2, \n3,b\n", want: []string{"id| name", "2:1| a", "3:2|∅", "4:3|b"}},
		"line breaks in quotes": {
			data: "id,name\n1,\"a\r\nb\rc\n\"\n2,\"\"\"\"\n", want: []string{"id|name", "2:1|a\r\nb\rc\n", `3:2|"`},
		},
		"stray quotes": {data: "id,name\n5\" disk,a \"b\"\n", want: []string{"id|name", `2:5" disk|a "b"`}},
		"guard": {
			data: "id,'=x\n'=1,''-2\n'a,\"'\r\"\n',''\n", want: []string{"id|=x", "2:=1|'-2", "3:'a|\r", "4:'|''"},
		},
		"guard kept": {
			data: "id,name\n'=1,\"=\"\"1\"\"\"\n", options: tabular.Options{KeepFormulaEscape: true}, want: []string{"id|name", `2:'=1|="1"`},
		},
		"text formula": {
			data: `id,name` + "\n" + `="00420","=""007"""` + "\n" + `'="1",="a"&"b"`, want: []string{"id|name", "2:00420|007", `3:="1"|="a"&"b"`},
		},
		"apostrophes as quotes": {data: "'id','name'\n'1','O''Neil, Bo'\n", options: tabular.Options{
			IsKnownHeader: func(text string) bool { return known(strings.Trim(text, "'")) },
		}, want: []string{"id|name", "2:1|O'Neil, Bo"}},
		"title": {data: "Names, by id; all\nname\n\n name ;Id\n\nZoë;1,5\n", want: []string{" name |Id", "6:Zoë|1,5"}},
		"title and no known header": {
			data: "Report\nfrom,2024\n\nref,town,sum\n1,Ulm,2\n", want: []string{"ref|town|sum", "5:1|Ulm|2"},
		},
		"line breaks and no known header": {data: "a,b\n\"x\ny\",z\n", want: []string{"a|b", "2:x\ny|z"}},
		"data that looks like a header":   {data: "id,x,y\nname,name,name\n", want: []string{"id|x|y", "2:name|name|name"}},
		"blank header":                    {data: ",id, ,name\n0,1,2,3\n", want: []string{"|id||name", "2:0|1|2|3"}},
		"only a header":                   {data: "id,name", want: []string{"id|name"}},
		"one column":                      {data: "name\nDoe, Jo\n\na;b\tc\n\"\"\n", want: []string{"name", "2:Doe, Jo", "4:a;b\tc", "5:"}},
		"commas in a semicolon file": {
			data: "id;a, b, c\n1;x, y, z\n", want: []string{"id|a, b, c", "2:1|x, y, z"},
		},
		"given delimiter": {data: "id→name\n1,2→↑\n", options: tabular.Options{Delimiter: '→'}, want: []string{"id|name", "2:1,2|↑"}},
		"empty fields left out at the end": {
			data: "id,name,city,x\n1,a\n2,b\n3,c,d,e\n", want: []string{"id|name|city|x", "2:1|a|∅|∅", "3:2|b|∅|∅", "4:3|c|d|e"},
		},
		"padding past the limit": {
			data: "id,name,,,,,\n1,a,,,,,\n", options: tabular.Options{MaxColumns: 2}, want: []string{"id|name", "2:1|a"},
		},
		"mark over a given charset": {data: "\ufeffid\në\n", options: tabular.Options{Charset: "latin1"}, want: []string{"id", "2:ë"}},
		"U+FFFD of the file's own":  {data: encode(t, "utf-16be", "id\n\ufffd😀\n"), want: []string{"id", "2:\ufffd😀"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireLines(t, c.data, c.options, c.want...)
		})
	}
}

func TestAMalformedRowHasAProblem(t *testing.T) {
	t.Parallel()
	for rows, want := range map[string][]string{
		"1,Doe, Jo,Ulm\n2,a,b\n":         {`column D holds "Ulm"`, ""},
		"1,Doe, Jo,\n2,a,\n3,b,c\n":      {"4 fields where the header has 3", "", ""},
		"1,a,b\n2,a":                     {"", "cut off"},
		"1,two\nlines,Ulm\n2,a,b\n":      {"line break", "line break", ""},
		"1,three\nshort\nlines,Ulm\n":    {"line break", "line break", "line break"},
		"1,Ulm\n2,a,\n":                  {"missing", ""},
		"1,a,b\nTotal: 1\n":              {"", "1 field where"},
		"1,\"Jo \"Bo\" Doe\",c\n2,a,b\n": {"column B goes on after its closing quote", ""},
		"id,name,city\n1,a,b\n":          {"repeats the header", ""},
		"\ufeff\"id\",name,city\n":       {"repeats the header"},
	} {
		t.Run(rows, func(t *testing.T) {
			t.Parallel()
			lines, err := read(t.Context(), "id,name,city\n"+rows, tabular.Options{})
			require.NoError(t, err)
			require.Len(t, lines, len(want)+1)
			for i, line := range lines[1:] {
				require.Equal(t, want[i] != "", strings.Contains(line, "! "), line)
				require.Contains(t, line, want[i])
			}
		})
	}
}

func TestAnUnclosedQuoteNamesWhereItOpened(t *testing.T) {
	t.Parallel()
	const start = "id,name\n1,\"a\nb\"\n2,\"open\n3,c\n"
	for _, data := range []string{start, start + "4,\"d\"\n"} {
		requireRefused(t, data, tabular.Options{}, spec.CodeUnreadable, "row 3", "column B", "not closed")
	}
	requireRefused(t, "\"id,name\n1,a\n", tabular.Options{}, spec.CodeUnreadable, "row 1", "column A")
	requireRefused(t, start+strings.Repeat("4,d\n", 9000), tabular.Options{MaxRowBytes: 100}, spec.CodeTooLarge, "row 3", "column B", "limits.row_bytes")
}

func TestTextPastALimitIsRefused(t *testing.T) {
	t.Parallel()
	o := tabular.Options{MaxRowBytes: 100, MaxColumns: 3}
	requireRefused(t, "id\n"+strings.Repeat("a", 200)+"\n", o, spec.CodeTooLarge, "row 2", "limits.row_bytes")
	requireRefused(t, strings.Repeat("a", 1<<20), o, spec.CodeTooLarge, "row 1", "limits.row_bytes")
	requireRefused(t, "id,name,a,b\n", o, spec.CodeTooLarge, "row 1", "limits.columns")
	requireRefused(t, "id,name\n1,2,3,4\n", o, spec.CodeTooLarge, "row 2", "limits.columns")
}

func TestAnUnusualDelimiterIsAskedFor(t *testing.T) {
	t.Parallel()
	requireRefused(t, "id~name\n1~a\n", tabular.Options{}, spec.CodeUnreadable, "'~'", "set delimiter")
	requireRefused(t, "id,name\n1,a\n", tabular.Options{Delimiter: ';'}, spec.CodeUnreadable, "','", "set delimiter")
}

func TestBadOptionsAreNamed(t *testing.T) {
	t.Parallel()
	requireRefused(t, "id\n", tabular.Options{Charset: "windows-1262"}, spec.CodeInvalidSpec, "unknown charset")
	requireRefused(t, "id\n", tabular.Options{Delimiter: '"'}, spec.CodeInvalidSpec, "delimiter")
}

func TestAFileOfAnotherKindIsNamed(t *testing.T) {
	t.Parallel()
	noise := make([]byte, 3000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	office := func(main string) string {
		return parts{"_rels/.rels": `<r><r Type="x/officeDocument" Target="` + main + `"/></r>`}.zip(t)
	}
	for what, files := range map[string][]string{
		"empty":       {"", "\ufeff", "\n \r\n", ",,\n", "\x00\x00", "\xff\xfe", "sep=;\n"},
		"Excel 95":    {compoundFile("Book", ""), workbookStream(biff(0x809, uint16(0x500))), "\x09\x04\x06\x00\x00\x00\x10\x00"},
		"no workbook": {compoundFile("PowerPoint Document", "")},
		"encrypted": {
			compoundFile("EncryptedPackage", ""), workbookStream(bof + biff(0x2F, uint16(1))), parts{"mimetype": "", "encrypted-package": ""}.zip(t),
			parts{"content.xml": "\x01", "META-INF/manifest.xml": "<manifest><file-entry><encryption-data/></file-entry></manifest>"}.zip(t),
		},
		".xlsb":             {office("xl/workbook.bin")},
		"Word":              {office("word/document.xml"), compoundFile("WordDocument", "")},
		"OpenDocument text": {parts{"content.xml": "<document><body><text/></body></document>"}.zip(t)},
		"zip archive":       {parts{"people.csv": "id\n"}.zip(t), parts{}.zip(t)},
		"gzip":              {"\x1f\x8b\x08\x00"},
		"PDF":               {"%PDF-1.7\n"},
		"Parquet":           {"PAR1\x15\x04"},
		"is HTML":           {"\n<!DOCTYPE html><p>id", "<table border=1>", encode(t, "utf-16le", "\ufeff<html>")},
		"is XML":            {`<?xml version="1.0"?><Workbook/>`, "<rows>\n<row>"},
		"SYLK":              {"ID;PWXL;N;E\r\nP;PGeneral\r\n"},
		"binary":            {string(noise), "\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x03"},
	} {
		for _, data := range files {
			requireRefused(t, data, tabular.Options{}, spec.CodeUnreadable, what)
		}
	}
	requireLines(t, "ID;Phone\n1;2\n", tabular.Options{}, "ID|Phone", "2:1|2")
}

func TestTheFileSaysHowItWasRead(t *testing.T) {
	t.Parallel()
	for data, want := range map[string]struct {
		delimiter rune
		charset   string
		guessed   bool
	}{
		"id\n1,5\n":                             {0, "utf-8", false},
		"ID;Full Name\r\n1;Zo\xeb":              {';', "windows-1252", true},
		encode(t, "utf-16le", "id\tname\n"):     {'\t', "utf-16le", false},
		encode(t, "cp1251", "id|Имя\n1|Иван\n"): {'|', "windows-1251", true},
	} {
		f, err := open(t.Context(), data, tabular.Options{})
		require.NoError(t, err)
		name, guessed := f.Charset()
		require.Equal(t, want.charset, name)
		require.Equal(t, want.guessed, guessed)
		require.Equal(t, tabular.Dialect{Delimiter: want.delimiter}, f.Dialect())
		require.Equal(t, []tabular.Sheet{{}}, f.Sheets())
		require.NoError(t, f.Close())
	}
}

func TestAKnownHeaderDecidesTheCodePage(t *testing.T) {
	t.Parallel()
	for name, row := range map[string][2]string{
		"windows-1251": {"Имя", "Иван"}, "koi8-r": {"Имя", "Иван"}, "ibm866": {"Имя", "Иван"}, "windows-1253": {"Όνομα", "Νίκος"},
		"shift_jis": {"名前", "山田 表"}, "gbk": {"名前", "王伟"}, "windows-1250": {"Imię", "Michał"},
		"macintosh": {"Straße", "Köln"}, "ibm850": {"Straße", "Köln"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireLines(t, encode(t, name, "id;"+row[0]+"\n1;"+row[1]), tabular.Options{}, "id|"+row[0], "2:1|"+row[1])
		})
	}
}

func TestTextThatWouldBeMojibakeIsRefused(t *testing.T) {
	t.Parallel()
	far := "id,name\r\n" + strings.Repeat("1,a\r\n", 100_000)
	for name, c := range map[string]struct{ data, charset, cause string }{
		"Cyrillic":                 {far + encode(t, "cp1251", "2,Иван"), "", "line 100002"},
		"damaged UTF-8":            {"id,name\n1,Zoë\n2,Ren\xc3\n", "", "line 3 is not valid UTF-8"},
		"UTF-8 after windows-1252": {"id,name\n1,Zo\xeb\n2,Zoë\n", "", "line 2 is not valid UTF-8"},
		"UTF-8 after Cyrillic":     {encode(t, "cp1251", "id,Имя\n") + "1,Павел\n", "", "mixes charsets"},
		"header of two code pages": {encode(t, "cp1250", "id,Imię\n1,a\n2,Gąska\n"), "", "line 3"},
		"marked, and not UTF-8":    {"\ufeffid,name\n1,Zo\xeb\n", "", "line 2"},
		"not the given UTF-8":      {far + "2,Zo\xeb", "utf-8", "line 100002"},
		"hole in the code page":    {"id,name\r1,\x81\r", "cp1252", "line 2"},
		"euro sign in Latin-1":     {"id,name\n1,\x80 Zo\xeb\n", "latin1", "line 2"},
		"half a character":         {"id,name\n1,\x93", "shift_jis", "line 2"},
		"UTF-8, not as given":      {"id,name\n1,Zoë\n", "cp1252", "is in UTF-8"},
		"half a surrogate pair":    {encode(t, "utf-16le", "\ufeffid\r\n") + "\x3d\xd8a\x00", "", "line 2"},
		"half a unit":              {encode(t, "utf-16le", "\ufeffid\r\n") + "a", "", "line 2"},
		"NUL":                      {far + "2,a\x00b\n", "", "line 100002 holds a NUL"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireRefused(t, c.data, tabular.Options{Charset: c.charset}, spec.CodeUnreadable, c.cause, "charset")
		})
	}
}

func TestTheLastByteDecidesTheCharset(t *testing.T) {
	t.Parallel()
	lines, err := read(t.Context(), "name\n"+strings.Repeat(strings.Repeat("a", 999)+"\n", 1000)+"Zo\xeb", tabular.Options{})
	require.NoError(t, err)
	require.Equal(t, "1002:Zoë", lines[len(lines)-1])
}

func TestRowsAreWholeWhereverABufferEnds(t *testing.T) {
	t.Parallel()
	const row = "'-1→ \"é\"\"\r\n😀\" →\r\n"
	for shift := range len(row) {
		for _, name := range []string{"utf-8", "utf-16le"} {
			data := encode(t, name, "id→name→"+strings.Repeat("x", shift+1)+"\n"+strings.Repeat(row, 600))
			lines, err := read(t.Context(), data, tabular.Options{Delimiter: '→'})
			require.NoError(t, err)
			require.Len(t, lines, 601)
			for i, line := range lines[1:] {
				require.Equal(t, strconv.Itoa(i+2)+":-1|é\"\r\n😀|∅", line)
			}
		}
	}
}

func TestFractionReadGrowsToOne(t *testing.T) {
	t.Parallel()
	const count = 20_000
	for _, data := range []string{
		"id\n" + strings.Repeat("1234567890\n", count),
		encode(t, "utf-16le", "id\n"+strings.Repeat("1234567890\n", count)),
		book(headerRow + strings.Repeat("<row><c><v>1</v></c></row>", count)).zip(t),
	} {
		f, err := open(t.Context(), data, tabular.Options{})
		require.NoError(t, err)
		rows, err := f.Rows(t.Context(), 0)
		require.NoError(t, err)
		for rows.Next() {
			if rows.Number()%100 == 0 {
				require.InDelta(t, float64(rows.Number())/count, rows.FractionRead(), 0.02)
			}
		}
		require.Equal(t, 1.0, rows.FractionRead())
		require.NoError(t, errors.Join(rows.Err(), rows.Close(), f.Close()))
	}
}
