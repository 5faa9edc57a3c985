// Package charset knows the character sets that text files are written and read in.
//
// Every charset is stateless and includes all of ASCII. Names are taken literally: unlike in a
// browser, ISO-8859-1 is not windows-1252.
package charset

import (
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// UTF8 is the Name of UTF-8.
const UTF8 = "utf-8"

// Charset is one way to store text as bytes.
type Charset struct {
	// Name is the canonical name, as used in a Content-Type header.
	Name string
	// Unicode is set for UTF-8 and UTF-16, whose files may start with a byte-order mark.
	Unicode bool
	// aliases are other names, normalized and separated by spaces.
	aliases  string
	encoding encoding.Encoding
}

func all() []Charset {
	ascii, _ := ianaindex.IANA.Encoding("US-ASCII") // The name is registered.
	return []Charset{
		{UTF8, true, "cp65001", unicode.UTF8},
		{"utf-16le", true, "utf16 cp1200", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
		{"utf-16be", true, "cp1201", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
		{"us-ascii", false, "ascii", ascii},
		{"iso-8859-1", false, "latin1 l1", charmap.ISO8859_1},
		{"iso-8859-2", false, "latin2 l2", charmap.ISO8859_2},
		{"iso-8859-3", false, "latin3 l3", charmap.ISO8859_3},
		{"iso-8859-4", false, "latin4 l4", charmap.ISO8859_4},
		{"iso-8859-5", false, "cyrillic", charmap.ISO8859_5},
		{"iso-8859-6", false, "arabic", charmap.ISO8859_6},
		{"iso-8859-7", false, "greek", charmap.ISO8859_7},
		{"iso-8859-8", false, "hebrew", charmap.ISO8859_8},
		{"iso-8859-9", false, "latin5 l5", charmap.ISO8859_9},
		{"iso-8859-10", false, "latin6 l6", charmap.ISO8859_10},
		{"iso-8859-13", false, "latin7 l7", charmap.ISO8859_13},
		{"iso-8859-14", false, "latin8 l8", charmap.ISO8859_14},
		{"iso-8859-15", false, "latin9 l9", charmap.ISO8859_15},
		{"iso-8859-16", false, "latin10 l10", charmap.ISO8859_16},
		{"windows-874", false, "cp874 win874", charmap.Windows874},
		{"windows-1250", false, "cp1250 win1250", charmap.Windows1250},
		{"windows-1251", false, "cp1251 win1251", charmap.Windows1251},
		{"windows-1252", false, "cp1252 win1252", charmap.Windows1252},
		{"windows-1253", false, "cp1253 win1253", charmap.Windows1253},
		{"windows-1254", false, "cp1254 win1254", charmap.Windows1254},
		{"windows-1255", false, "cp1255 win1255", charmap.Windows1255},
		{"windows-1256", false, "cp1256 win1256", charmap.Windows1256},
		{"windows-1257", false, "cp1257 win1257", charmap.Windows1257},
		{"windows-1258", false, "cp1258 win1258", charmap.Windows1258},
		{"ibm437", false, "cp437", charmap.CodePage437},
		{"ibm850", false, "cp850", charmap.CodePage850},
		{"ibm852", false, "cp852", charmap.CodePage852},
		{"ibm866", false, "cp866", charmap.CodePage866},
		{"koi8-r", false, "koi8", charmap.KOI8R},
		{"koi8-u", false, "", charmap.KOI8U},
		{"macintosh", false, "macroman mac", charmap.Macintosh},
		{"shift_jis", false, "sjis cp932 ms932 windows31j", japanese.ShiftJIS},
		{"euc-jp", false, "", japanese.EUCJP},
		{"gbk", false, "cp936 ms936 windows936 gb2312", simplifiedchinese.GBK},
		{"gb18030", false, "", simplifiedchinese.GB18030},
		{"big5", false, "cp950 big5hkscs", traditionalchinese.Big5},
		{"euc-kr", false, "cp949 windows949 uhc ksc56011987", korean.EUCKR},
	}
}

// Names lists the Name of every charset.
func Names() (names []string) {
	for _, c := range all() {
		names = append(names, c.Name)
	}
	return names
}

// Find returns the charset with this name or alias. Case, hyphens, underscores and
// spaces do not matter. Plain "utf-16" is little-endian, as on Windows.
func Find(name string) (Charset, bool) {
	name = normalizeName(name)
	for _, c := range all() {
		if normalizeName(c.Name) == name || slices.Contains(strings.Fields(c.aliases), name) {
			return c, true
		}
	}
	return Charset{}, false
}

func normalizeName(name string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// NewReader returns r's text as UTF-8, with U+FFFD for invalid bytes. In a
// Unicode charset a byte-order mark is dropped, and decides which Unicode encoding is read.
func (c Charset) NewReader(r io.Reader) io.Reader {
	if c.Unicode {
		// BOMOverride does not validate the text after a UTF-8 mark, so a second decoder does.
		return transform.NewReader(r, transform.Chain(unicode.BOMOverride(c.encoding.NewDecoder()), unicode.UTF8.NewDecoder()))
	}
	return c.encoding.NewDecoder().Reader(r)
}
