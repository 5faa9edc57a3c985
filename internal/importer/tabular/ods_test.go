package tabular_test

import (
	"archive/zip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

func odsDocument(styles, body string) parts {
	return parts{"content.xml": `<office:document-content><office:automatic-styles>` + styles + `</office:automatic-styles>` +
		`<office:body><office:spreadsheet>` + body + `</office:spreadsheet></office:body></office:document-content>`}
}

// ods has one sheet of these rows.
func ods(styles, rows string) parts {
	return odsDocument(styles, `<table:table table:name="A">`+rows+`</table:table>`)
}

func odsRow(cells string) string { return "<table:table-row>" + cells + "</table:table-row>" }

func odsText(text string) string {
	return `<table:table-cell office:value-type="string"><text:p>` + text + `</text:p></table:table-cell>`
}

var odsHeader = odsRow(odsText("id"))

var odsCells = []struct{ xml, want string }{
	{`<table-cell value-type="currency" value="1E+020"><p>€</p></table-cell>`, "number 100000000000000000000"},
	{`<table-cell value-type="float"/>`, `broken it holds "", which is not a number`},
	{`<table-cell value-type="date" date-value="2024-01-02T12:00:00"/>`, "time 45293.5 as yyyy-mm-dd hh:mm:ss"},
	{`<table-cell value-type="date" date-value="1850-01-02"/>`, "1850-01-02"},
	{`<table-cell value-type="time" time-value="-P1DT12H00M00.0S"/>`, "time -1.5 as [h]:mm:ss"},
	{`<table-cell value-type="time" time-value="P1Y"/>`, `broken it holds "P1Y", which is not a time`},
	{`<table-cell value-type="boolean" boolean-value="false"/>`, "bool false"},
	{`<table-cell formula="of:=TRUE()" value-type="float" value="1"><p>WAHR</p></table-cell>`, "bool true"},
	{`<table-cell formula="of:=1/0" value-type="float" value="0"><p>#DIV/0!</p></table-cell>`, "broken it holds the error #DIV/0!"},
	{`<table-cell a:value-type="string" string-value="" b:value-type="error"><p>#WERT!</p></table-cell>`, "broken it holds the error #WERT!"},
	{`<table-cell formula="of:=1+1"/>`, "broken its formula has not been calculated; open the workbook in a spreadsheet and save it again"},
	{`<table-cell value-type="string" string-value="a&amp;b"><p>shown</p></table-cell>`, "a&b"},
	{`<table-cell value-type="colour"/>`, `broken its type "colour" is not known`},
	{`<table-cell><annotation><p>note</p></annotation><p>#N/A</p></table-cell>`, "#N/A"},
	{odsText(`<s/>a<s c="2"/><span>b<a>c</a></span><tab/>&lt;<line-break/></text:p><text:p>d`), " a  bc\t<\n\nd"},
	{odsText(""), ""},
}

func TestAnODSFileHasTypedCells(t *testing.T) {
	t.Parallel()
	requireFormat(t, ods("", odsHeader).zip(t), "ods")
	for _, cell := range odsCells {
		requireLines(t, ods("", odsHeader+odsRow(cell.xml)).zip(t), tabular.Options{}, "id", "2:"+cell.want)
	}
	requireLines(t, ods("", odsHeader+odsRow(`<table-cell formula="of:=&quot;&quot;"><p/></table-cell>`)).zip(t), tabular.Options{}, "id")
}

const odsFormats = `<style name="phone" family="table-cell" data-style-name="long"/>
	<style name="inherited" family="table-cell" parent-style-name="zip"/><style name="zip" family="table-cell" data-style-name="five"/>
	<style name="circle" family="table-cell" parent-style-name="circle"/>
	<number-style name="five"><number decimal-places="0" min-integer-digits="5"/></number-style>
	<number-style name="short"><number decimal-places="0"><embedded-text position="4">-</embedded-text></number></number-style>
	<number-style name="long"><text>+</text><number min-integer-digits="1" grouping="true"/>
		<map condition="value()&lt;=9999999" apply-style-name="short"/></number-style>`

func TestACellOfAnODSFileTakesTheFormatOfItsRowOrColumn(t *testing.T) {
	t.Parallel()
	const number = `<table-cell value-type="float" value="7" number-columns-repeated="3"/>`
	rows := `<table-column default-cell-style-name="circle"/><table-columns><table-column number-columns-repeated="2" default-cell-style-name="inherited"/></table-columns>` +
		odsRow(odsText("id")+odsText("name")+odsText("city")) + odsRow(number) +
		`<table-row default-cell-style-name="zip">` + number + `</table-row>` +
		odsRow(`<table-cell/><table-cell style-name="phone" value-type="float" value="7"/>`)
	requireLines(t, ods(odsFormats, rows).zip(t), tabular.Options{}, "id|name|city",
		"2:number 7|number 7 as 00000|number 7 as 00000",
		"3:number 7 as 00000|number 7 as 00000|number 7 as 00000",
		`4:∅|number 7 as [<=9999999]#-####;"+"#,##0|∅`)
}

const odsRepeats = `<shapes><table-row><table-cell><p>in a drawing</p></table-cell></table-row></shapes>
	<table-header-rows><table-row><table-cell><p>id</p></table-cell><table-cell><p>name</p></table-cell></table-row></table-header-rows>
	<table-row-group><table-row number-rows-repeated="2"><table-cell number-columns-repeated="2"><p>a</p></table-cell></table-row></table-row-group>
	<table-row number-rows-repeated="1000"><table-cell number-columns-repeated="16384"><p> </p></table-cell></table-row>
	<table-row><table-cell number-rows-spanned="2"><p>b</p></table-cell><table-cell number-columns-repeated="16383"/></table-row>
	<table-row number-rows-repeated="2"><covered-table-cell/><table-cell><p>c</p></table-cell></table-row>
	<table-row number-rows-repeated="16000000"><table-cell number-columns-repeated="16384"/></table-row>`

func TestRepeatedRowsAndCellsOfAnODSFileAreEachRead(t *testing.T) {
	t.Parallel()
	requireLines(t, ods("", odsRepeats).zip(t), tabular.Options{MaxColumns: 5}, "id|name", "2:a|a", "3:a|a", "1004:b|∅",
		"1005:broken it is merged with cell A1004; unmerge it, and give each row its own value|c", "1006:∅|c")
}

func TestAnODSFileHasItsSheetsAndItsEpoch(t *testing.T) {
	t.Parallel()
	body := `<calculation-settings><null-date date-value="1904-01-01"/></calculation-settings><table name="R&amp;D"/>` +
		`<table name="B" style-name="hidden">` + strings.Repeat("<table-row/>", 30_000) + odsHeader + `</table>` +
		`<table>` + odsHeader + odsRow(`<table-cell value-type="date" date-value="1904-01-03"/>`) + `</table>`
	f, err := open(t.Context(), odsDocument(`<style name="hidden" family="table"><table-properties display="false"/></style>`, body).zip(t), tabular.Options{})
	require.NoError(t, err)
	defer f.Close()
	require.True(t, f.Dialect().Epoch1904)
	require.Equal(t, []tabular.Sheet{{Name: "R&D"}, {Name: "B", Hidden: true}, {Name: "Sheet3"}}, f.Sheets())
	for sheet, want := range [][]string{{""}, {"id"}, {"id", "2:time 2 as yyyy-mm-dd"}} {
		lines, err := sheetLines(t.Context(), f, sheet)
		require.NoError(t, err)
		require.Equal(t, want, lines)
	}
}

func TestADamagedODSFileIsRefused(t *testing.T) {
	t.Parallel()
	whole := ods("", odsHeader+odsRow(odsText("4711")))
	for cause, data := range map[string]string{
		"content.xml cannot be unpacked": strings.Replace(whole.pack(t, zip.Store), "4711", "4712", 1),
		"content.xml stops short":        parts{"content.xml": whole["content.xml"][:300]}.zip(t),
		"content.xml is missing":         parts{"mimetype": "", "META-INF/manifest.xml": "<manifest/>"}.zip(t),
		`the count "0"`:                  ods("", odsHeader+`<table-row number-rows-repeated="0"/>`).zip(t),
		`the count "-1"`:                 ods("", odsHeader+odsRow(`<table-cell number-columns-repeated="-1"/>`)).zip(t),
		"which no sheet has":             ods("", odsHeader+`<table-row number-rows-repeated="16777216"/>`+odsHeader).zip(t),
	} {
		requireRefused(t, data, tabular.Options{}, spec.CodeUnreadable, "damaged", cause)
	}
}

func TestRepetitionInAnODSFileCountsTowardsTheLimits(t *testing.T) {
	t.Parallel()
	o := tabular.Options{MaxUnpackedBytes: 10_000, MaxRowBytes: 1000, MaxColumns: 500}
	for rows, limit := range map[string]string{
		`<table-row number-rows-repeated="16000000">` + odsText("a") + `</table-row>`:     "limits.unpacked_bytes",
		odsRow(`<table-cell number-columns-repeated="16000000"><p>a</p></table-cell>`):    "limits.columns",
		odsRow(`<table-cell number-columns-repeated="400"><p>long text</p></table-cell>`): "limits.row_bytes",
		odsRow(odsText(`a<s c="2000"/>`)):                                                 "limits.row_bytes",
		odsRow(odsText(`a<s c="16000000"/>`)):                                             "limits.unpacked_bytes",
	} {
		requireRefused(t, ods("", odsHeader+rows).zip(t), o, spec.CodeTooLarge, limit)
	}
}
