package tabular_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/outflow/outflow/internal/tabular"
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
