package tabular_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/internal/importer/tabular"
)

// parts are the files of a zip, by name.
type parts map[string]string

const (
	sheetPart   = "book/tabs/first.xml"
	stringsPart = "book/words.xml"
	stylesPart  = "book/looks.xml"
	indexPart   = "book/main.xml"
	headerRow   = `<row><c t="str"><v>id</v></c></row>`
)

// book has one sheet of these rows. It uses the types of strict OOXML, and none of the usual names.
func book(rows string) parts {
	const kind = `Type="http://purl.oclc.org/ooxml/officeDocument/relationships/`
	return parts{
		"_rels/.rels": `<Relationships><Relationship Id="a" ` + kind + `officeDocument" Target="/Book/Main.xml"/></Relationships>`,
		"book/_rels/main.xml.rels": `<Relationships><Relationship Id="a" ` + kind + `worksheet" Target="../book/tabs/first.xml"/>
			<Relationship Id="b" ` + kind + `sharedStrings" Target="words.xml"/><Relationship Id="c" ` + kind + `styles" Target="/book/looks.xml"/>
			<Relationship Id="d" ` + kind + `chartsheet" Target="chart.xml"/></Relationships>`,
		indexPart:  `<workbook><sheets><sheet name="Chart" r:id="d"/><sheet name="R&amp;D_x0021_" sheetId="7" r:id="a"/></sheets></workbook>`,
		stylesPart: `<styleSheet><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf/><xf numFmtId="14"><alignment/></xf></cellXfs></styleSheet>`,
		stringsPart: `<sst><si><t>plain</t></si><si/><si><r><rPr><b/></rPr><t>東</t></r><r><t xml:space="preserve">京 </t></r>` +
			`<rPh><t>トウキョウ</t></rPh><phoneticPr/></si></sst>`,
		sheetPart: `<?xml version="1.0"?>` + "\n" + `<worksheet><dimension ref="A1"/><sheetData>` + rows + `</sheetData></worksheet>`,
	}
}

func (p parts) with(name, content string) parts {
	p[name] = content
	return p
}

func (p parts) zip(t testing.TB) string { return p.pack(t, zip.Deflate) }

func (p parts) pack(t testing.TB, method uint16) string {
	t.Helper()
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(p)) {
		w, err := z.CreateHeader(&zip.FileHeader{Name: name, Method: method})
		require.NoError(t, err)
		_, err = w.Write([]byte(p[name]))
		require.NoError(t, err)
	}
	require.NoError(t, z.Close())
	return out.String()
}

func TestCellsAreReadWithTheirKindAndEveryDigit(t *testing.T) {
	t.Parallel()
	const uncalculated = "broken its formula has not been calculated; open the workbook in a spreadsheet and save it again"
	for cell, want := range map[string]string{
		`<c><v>4711</v></c>`:                     "number 4711",
		`<c t="n"><v> 4711.0 </v></c>`:           "number 4711",
		`<c><v>0.30000000000000004</v></c>`:      "number 0.30000000000000004",
		`<c><v>-19.989999999999998</v></c>`:      "number -19.989999999999998",
		`<c><v>0.99999999999999989</v></c>`:      "number 0.99999999999999989",
		`<c><v>1.5E-7</v></c>`:                   "number 0.00000015",
		`<c><v>1.2345678901234568E+17</v></c>`:   "number 123456789012345680",
		`<c><v>1e23</v></c>`:                     "number 100000000000000000000000",
		`<c><v>12345678901234567891</v></c>`:     "number 12345678901234567891",
		`<c><v>-0</v></c>`:                       "number 0",
		`<c><v>-.50</v></c>`:                     "number -0.5",
		`<c><v>NaN</v></c>`:                      `broken it holds "NaN", which is not a number`,
		`<c><v>1,5</v></c>`:                      `broken it holds "1,5", which is not a number`,
		`<c><v>1e999</v></c>`:                    `broken it holds "1e999", which is not a number`,
		`<c s="1"><v>45292.000011574077</v></c>`: "time 45292.000011574077 as mm-dd-yy",
		`<c s="1"><v>6.25E-2</v></c>`:            "time 0.0625 as mm-dd-yy",

		`<c t="d"><v>2024-01-01T18:00:00.000Z</v></c>`:  "time 45292.75 as yyyy-mm-dd hh:mm:ss",
		`<c t="d" s="1"><v>2024-01-01</v></c>`:          "time 45292 as mm-dd-yy",
		`<c t="d"><v>06:00:00</v></c>`:                  "time 0.25 as hh:mm:ss",
		`<c t="d"><v>1850-05-01</v></c>`:                "1850-05-01",
		`<c t="d"><v>2024-01-01T18:00:00+02:00</v></c>`: "2024-01-01T18:00:00+02:00",

		`<c t="b"><v>1</v></c>`:                     "bool true",
		`<c t="b"><v>0</v></c>`:                     "bool false",
		`<c t="e"><f>1/0</f><v>#DIV/0!</v></c>`:     "broken it holds the error #DIV/0!",
		`<c><f>1+1</f><v>2</v></c>`:                 "number 2",
		`<c><f>1-1</f><v>0</v></c>`:                 "number 0",
		`<c><f>1+1</f></c>`:                         uncalculated,
		`<c><f>1+1</f><v/></c>`:                     uncalculated,
		`<c t="str"><f t="shared" si="0"/></c>`:     uncalculated,
		`<c t="str"><f>"a"</f><v>a_x000A_</v></c>`:  "a\n",
		`<c t="str"><f>""</f><v></v></c>`:           "∅",
		`<c s="1"/>`:                                "∅",
		`<c t="s"><v>0</v></c>`:                     "plain",
		`<c t="s"><v>1</v></c>`:                     "",
		`<c t = 's'><!-- <v>0</v> --><v>2</v></c >`: "東京 ",

		`<c t="inlineStr"><is><t>'=1</t></is></c>`:                               "'=1",
		`<c t="inlineStr"><is><t>&lt;&#233;&#x1F600;<![CDATA[&]]></t></is></c>`:  "<é😀&",
		`<c t="inlineStr"><is><t>_x005F_x000D_ _xD83D__xDE00_ _x1_</t></is></c>`: "_x000D_ 😀 _x1_",
		"<c t='inlineStr'><is><t>a\r\nb_x000D_&#13;</t></is></c>":                "a\nb\r\r",
		"<c t='inlineStr'><is><t>Zo\xeb</t></is></c>":                            "broken its text is not valid UTF-8; type it again",
	} {
		t.Run(cell, func(t *testing.T) {
			t.Parallel()
			rows := `<row><c t="str"><v>id</v></c><c t="str"><v>name</v></c></row><row><c><v>1</v></c>` + cell + `</row>`
			requireLines(t, book(rows).zip(t), tabular.Options{}, "id|name", "2:number 1|"+want)
		})
	}
}

func TestAZeroStoredInPlaceOfAResultIsInvalid(t *testing.T) {
	t.Parallel()
	b := book(headerRow + `<row><c><f>1+1</f><v>0</v></c></row><row><c><v>0</v></c></row>`)
	b[indexPart] = strings.Replace(b[indexPart], "</sheets>", `</sheets><calcPr fullCalcOnLoad="1"/>`, 1)
	lines, err := read(t.Context(), b.zip(t), tabular.Options{})
	require.NoError(t, err)
	require.Contains(t, lines[1], "broken its formula has not been calculated")
	require.Equal(t, "3:number 0", lines[2])
}

func TestTheFormatTellsATimeFromANumber(t *testing.T) {
	t.Parallel()
	kindOf := func(formats string, id int) string {
		styles := fmt.Sprintf(`<styleSheet><numFmts>%s</numFmts><cellXfs><xf numFmtId="%d"/></cellXfs>
			<dxfs><dxf><numFmt numFmtId="%[2]d" formatCode="yy"/></dxf></dxfs></styleSheet>`, formats, id)
		lines, err := read(t.Context(), book(headerRow+`<row><c><v>5</v></c></row>`).with(stylesPart, styles).zip(t), tabular.Options{})
		require.NoError(t, err)
		return lines[1]
	}
	for _, id := range []int{14, 17, 18, 22, 27, 31, 32, 36, 45, 46, 47, 50, 58, 71, 75, 81} {
		require.Contains(t, kindOf("", id), "time 5 as ", id)
	}
	for _, id := range []int{0, 1, 9, 11, 13, 23, 37, 44, 48, 49, 59, 70, 82, 164, -1} {
		require.Contains(t, kindOf("", id), "number 5", id)
	}
	for kind, formats := range map[string][]string{
		"time": {`yyyy\-mm\-dd`, `DD.MM.YYYY`, `[h]`, `[mm]:ss.000`, `[$-409]h:mm AM/PM;@`, `yyyy"年"m"月"`, `[$-F800]dddd`, `[Red]d/m`, `"0"d`},
		"number": {
			`00000`, `0.0 "days"`, `[Red]0`, `0\m`, `0.00E+00`, `[$SEK-41D] #,##0`, `[>100]0;[Magenta]General`, `0.00 USD`, `General" h"`, `@`, `_s0*d`,
		},
	} {
		for _, format := range formats {
			require.Equal(t, "2:"+kind+" 5 as "+format, kindOf(`<numFmt numFmtId="14" formatCode='`+format+`'/>`, 14))
		}
	}
	require.Equal(t, "2:number 5", kindOf(`<numFmt numFmtId="164" formatCode="General"/>`, 164))
}

func TestRowsAndCellsKeepTheirPlaces(t *testing.T) {
	t.Parallel()
	const rows = `<row r="2"><c r="B2" t="str"><v>List</v></c></row>
		<row r="4"><c r="B4" t="str"><v>id</v></c><c r="D4" t="str"><v>name</v></c><c r="XFD4" s="1"/></row>
		<row><c/><c><v>1</v></c></row>
		<row r="6"/><row r="7"><c t="str"><v> </v></c></row>
		<row><c r="D9"><v>3</v></c><c r="B9"><v>2</v></c></row>
		<row><c r="D10" t="s"><v>1</v></c></row>
		<row r="900"><c r="AB900"><v>4</v></c></row>`
	want := []string{"|id||name", "5:∅|number 1|∅|∅", "9:∅|number 2|∅|number 3", "10:∅|∅|∅|", `900! column AB holds "4", but has no header`}
	requireLines(t, book(rows).zip(t), tabular.Options{MaxColumns: 30}, want...)

	prefixed, wide := book(rows), book(rows)
	for name, content := range prefixed {
		prefixed[name] = strings.NewReplacer("<?", "<?", "</", "</x:", "<", "<x:").Replace(content)
		wide[name] = encode(t, "utf-16le", "\ufeff"+content)
	}
	requireLines(t, prefixed.zip(t), tabular.Options{}, want...)
	requireLines(t, wide.zip(t), tabular.Options{}, want...)
}

func TestAChartIsNotASheet(t *testing.T) {
	t.Parallel()
	f, err := open(t.Context(), book("").zip(t), tabular.Options{})
	require.NoError(t, err)
	defer f.Close()
	require.Equal(t, []tabular.Sheet{{Name: "R&D!"}}, f.Sheets())
	rows, err := f.Rows(t.Context(), 0)
	require.NoError(t, err)
	require.Nil(t, rows.Header())
	require.False(t, rows.Next())
	require.NoError(t, rows.Close())
	_, err = f.Rows(t.Context(), 1)
	require.Error(t, err)
}

func TestAWorkbookFromExcelizeIsReadInBothEpochs(t *testing.T) {
	t.Parallel()
	for epoch1904, serial := range map[bool]string{false: "45293.5", true: "43831.5"} {
		x := excelize.NewFile()
		require.NoError(t, x.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &epoch1904}))
		_, err := x.NewSheet("Old")
		require.NoError(t, err)
		require.NoError(t, x.SetSheetVisible("Old", false))
		require.NoError(t, x.SetSheetRow("Sheet1", "A1", &[]string{"id", "name", "seen"}))
		require.NoError(t, x.SetCellValue("Sheet1", "A2", 4711))
		require.NoError(t, x.SetCellRichText("Sheet1", "B2", []excelize.RichTextRun{{Text: "Zo", Font: &excelize.Font{Bold: true}}, {Text: "ë"}}))
		require.NoError(t, x.SetCellValue("Sheet1", "C2", time.Date(2024, 1, 2, 12, 0, 0, 0, time.UTC)))
		data, err := x.WriteToBuffer()
		require.NoError(t, err)
		require.NoError(t, x.Close())

		f, err := open(t.Context(), data.String(), tabular.Options{})
		require.NoError(t, err)
		require.Equal(t, tabular.Dialect{Workbook: true, Epoch1904: epoch1904}, f.Dialect())
		require.Equal(t, []tabular.Sheet{{Name: "Sheet1"}, {Name: "Old", Hidden: true}}, f.Sheets())
		lines, err := sheetLines(t.Context(), f, 0)
		require.NoError(t, err)
		require.Equal(t, []string{"id|name|seen", "2:number 4711|Zoë|time " + serial + " as m/d/yy h:mm"}, lines)
		require.NoError(t, f.Close())
	}
}

func TestStringsPastWhatMemoryHoldsAreReadInAnyOrder(t *testing.T) {
	t.Parallel()
	const count = 3000
	word := func(i int) string { return fmt.Sprint(i, strings.Repeat("abc", i)) }
	var table, rows strings.Builder
	for i := range count {
		fmt.Fprintf(&table, "<si><t>%s</t></si>", word(i))
		fmt.Fprintf(&rows, `<row><c t="s"><v>%d</v></c></row>`, i*1237%count)
	}
	f, err := open(t.Context(), book(headerRow+rows.String()).with(stringsPart, "<sst>"+table.String()+"</sst>").pack(t, zip.Store), tabular.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	for _, name := range []string{"one reader", "another at once"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			lines, err := sheetLines(t.Context(), f, 0)
			require.NoError(t, err)
			require.Len(t, lines, count+1)
			for i, line := range lines[1:] {
				require.Equal(t, fmt.Sprint(i+2, ":", word(i*1237%count)), line)
			}
		})
	}
}

func TestTheRestOfAMergedCellIsNotNull(t *testing.T) {
	t.Parallel()
	b := book(`<row><c t="str"><v>id</v></c><c t="str"><v>sheetData</v></c></row><row><c><v>1</v></c><c><v>7</v></c></row>` +
		strings.Repeat("<!-- padding -->", 20_000) + `<row><c><v>2</v></c></row><row/><row><c><v>3</v></c></row>`)
	b[sheetPart] = strings.Replace(b[sheetPart], "</sheetData>",
		`</sheetData><mergeCells><mergeCell ref="A5:B5"/><mergeCell ref="Z1:Z9"/><mergeCell ref="B2:B4"/></mergeCells>`, 1)
	requireLines(t, b.zip(t), tabular.Options{}, "id|sheetData", "2:number 1|number 7",
		"3:number 2|broken it is merged with cell B2; unmerge it, and give each row its own value", "5:number 3|∅")
}
