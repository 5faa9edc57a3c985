package tabular_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// xlsFormula takes the eight bytes of the formula's saved result.
func xlsFormula(row uint16, result string) string {
	return xlsCell(0x06, row, 0, 0, result, make([]byte, 8))
}

var (
	// xlsSettings has the styles General, a date and a mask.
	xlsSettings = biff(0x41E, uint16(164), uint16(5), "\x0000000") +
		biff(0xE0, []uint16{0, 0}) + biff(0xE0, []uint16{0, 14}) + biff(0xE0, []uint16{0, 164})

	xlsEveryCell = xlsHeader + xlsText(0, 1, "name") +
		xlsCell(0x203, 1, 0, 0, 1e21) + xlsCell(0x203, 1, 1, 1, 45293.5) +
		xlsCell(0x27E, 2, 0, 0, int32(-1234<<2|3)) + xlsCell(0x27E, 2, 1, 0, uint32(math.Float64bits(1.5)>>32)) +
		xlsCell(0xBD, 3, 0, 2, uint32(420<<2|2), uint16(1), uint32(7<<2|2), uint16(1)) +
		xlsCell(0x205, 4, 0, 0, "\x01\x00") + xlsCell(0x205, 4, 1, 0, "\x2A\x01") +
		xlsCell(0x201, 5, 0, 0) +
		xlsFormula(6, pack(0.25)) +
		xlsFormula(7, "\x00\x00\x00\x00\x00\x00\xff\xff") + biff(0x4BC, "shared") + biff(0x207, uint16(3), "\x00a") + biff(0x3C, "\x01", wide("東京")) +
		xlsFormula(8, "\x01\x00\x00\x00\x00\x00\xff\xff") +
		xlsFormula(9, "\x02\x00\x07\x00\x00\x00\xff\xff") +
		xlsFormula(10, "\x03\x00\x00\x00\x00\x00\xff\xff") +
		xlsFormula(11, "\x00\x00\x00\x00\x00\x00\xff\xff") +
		xlsCell(0x203, 12, 0, 0, math.NaN()) + xlsCell(0x204, 12, 1, 0, uint16(1), "\x01\x3d\xd8") +
		bof + xlsCell(0x203, 13, 0, 0, 99.0) + eof

	// xlsSplitStrings has strings that go on in the next record: with another width, between the halves of
	// a character, just before the characters, and inside the formatting that follows them.
	xlsSplitStrings = biff(0xFC, uint32(9), uint32(5), uint16(5), "\x00Zo\xeb") +
		biff(0x3C, "\x01", wide("東京"), uint16(3), "\x01", wide("😀")[:2]) +
		biff(0x3C, "\x01", wide("😀")[2:]) + biff(0x3C, "\x00!", uint16(4), "\x0C", uint16(1), uint32(3)) +
		biff(0x3C, "\x00rich", "ru") + biff(0x3C, "ns", "pho") +
		biff(0x3C, uint16(0), "\x00", uint16(4), "\x00last")
)

func TestAnXLSFileHasTypedCells(t *testing.T) {
	t.Parallel()
	data := xls(xlsSettings, xlsEveryCell)
	requireFormat(t, data, "xls")
	requireLines(t, data, tabular.Options{}, "id|name",
		"2:number 1000000000000000000000|time 45293.5 as mm-dd-yy",
		"3:number -12.34|number 1.5",
		"4:number 420 as 00000|time 7 as mm-dd-yy",
		"5:bool true|broken it holds the error #N/A",
		"7:number 0.25|∅",
		"8:a東京|∅",
		"9:bool false|∅",
		"10:broken it holds the error #DIV/0!|∅",
		"12:broken its formula has not been calculated; open the workbook in a spreadsheet and save it again|∅",
		`13:broken it holds "NaN", which is not a number|broken its text is not valid UTF-8; type it again`)
}

func TestAZeroThatAwaitsCalculationInAnXLSFileIsNoValue(t *testing.T) {
	t.Parallel()
	cells := xlsHeader + xlsFormula(1, pack(0.0))
	requireLines(t, xls("", cells), tabular.Options{}, "id", "2:number 0")
	requireLines(t, xls("", biff(0x5E, uint16(0))+cells), tabular.Options{}, "id",
		"2:broken its formula has not been calculated; open the workbook in a spreadsheet and save it again")
}

func TestSharedStringsGoOnAcrossRecords(t *testing.T) {
	t.Parallel()
	cells := xlsHeader
	for i := range uint16(5) {
		cells += xlsCell(0xFD, i+1, 0, 0, uint32(i))
	}
	requireLines(t, xls(xlsSplitStrings, cells), tabular.Options{}, "id", "2:Zoë東京", "3:😀!", "4:rich", "5:", "6:last")
}

func TestTextThatLooksLikeARecordIsText(t *testing.T) {
	t.Parallel()
	const text = "nový\nřádek"
	requireLines(t, xls("", xlsHeader+xlsText(1, 0, text)), tabular.Options{}, "id", "2:"+text)
}

func TestTheCellsOfAnXLSFileMayBeInAnyOrder(t *testing.T) {
	t.Parallel()
	cells := xlsText(65535, 1, "d") + xlsText(1, 1, "b") + xlsText(0, 1, "name") + xlsHeader + xlsText(1, 0, "a") + xlsText(65535, 0, "c")
	requireLines(t, xls("", cells), tabular.Options{}, "id|name", "2:a|b", "65536:c|d")
}

func TestAnXLSFileHasItsSheetsAndItsEpoch(t *testing.T) {
	t.Parallel()
	f, err := open(t.Context(), xls(biff(0x22, uint16(1)), "", xlsHeader, xlsHeader+xlsText(1, 0, "c")), tabular.Options{})
	require.NoError(t, err)
	defer f.Close()
	require.Equal(t, tabular.Dialect{Workbook: true, Epoch1904: true}, f.Dialect())
	require.Equal(t, []tabular.Sheet{{Name: "A"}, {Name: "B", Hidden: true}, {Name: "C", Hidden: true}}, f.Sheets())
	for sheet, want := range [][]string{{""}, {"id"}, {"id", "2:c"}} {
		lines, err := sheetLines(t.Context(), f, sheet)
		require.NoError(t, err)
		require.Equal(t, want, lines)
	}
}

func TestADamagedXLSFileIsRefused(t *testing.T) {
	t.Parallel()
	cell := func(row uint16) string { return xlsCell(0x203, row, 0, 0, 1.0) }
	whole := xlsOfNumbers(1000)
	twoSheets := xlsStream("", xlsHeader, xlsHeader)
	for name, c := range map[string]struct{ data, cause string }{
		"cut off":              {whole[:len(whole)/2], "its directory cannot be unpacked"},
		"zeroed sector":        {whole[:5120] + strings.Repeat("\x00", 512) + whole[5632:], "makes no sense"},
		"no end":               {workbookStream(strings.TrimSuffix(xlsStream("", xlsHeader), eof)), "makes no sense"},
		"early end":            {xls("", xlsHeader+eof+cell(1)), "belongs to none of its sheets"},
		"unlisted sheet":       {workbookStream(xlsStream("", xlsHeader) + bof + xlsHeader + eof), "belongs to none of its sheets"},
		"sheets joined":        {workbookStream(strings.Replace(twoSheets, xlsHeader+eof, xlsHeader+biff(0x0B), 1)), "makes no sense"},
		"cell of no type":      {xls("", xlsHeader+xlsCell(0x303, 1, 0, 0, 1.0)+cell(2)), "makes no sense"},
		"swallowed cell":       {xls("", xlsHeader+xlsCell(0x203, 1, 0, 0, 1.0, cell(2))), "makes no sense"},
		"last cell of no type": {xls("", xlsHeader+xlsCell(0x303, 1, 0, 0, 1.0)), "makes no sense"},
		"cell turned to text":  {xls("", xlsHeader+xlsCell(0x207, 1, 0, 0, "")+cell(2)), "makes no sense"},
		"cells in a setting":   {xls("", biff(0x82, uint16(1), cell(0), cell(1))+xlsText(2, 0, "id")), "makes no sense"},
		"cell in a formula":    {xls("", xlsHeader+xlsCell(0x06, 1, 0, 0, make([]byte, 16), cell(2))), "makes no sense"},
		"cell in a text":       {xls("", xlsHeader+xlsCell(0x204, 1, 0, 0, uint16(1), "\x00a", xlsText(2, 0, "b"))), "makes no sense"},
		"short text":           {xls("", xlsHeader+xlsCell(0x204, 1, 0, 0, uint16(9), "\x00abc")), "makes no sense"},
		"wrong last column":    {xls("", xlsHeader+xlsCell(0xBD, 1, 0, 0, uint32(2), uint16(5))), "makes no sense"},
		"cell twice":           {xls("", xlsHeader+cell(1)+cell(2)+cell(1)), "cell A2 twice"},
		"no string":            {xls("", xlsHeader+xlsCell(0xFD, 1, 0, 0, uint32(0))), "the text of cell A2 is missing"},
		"no style":             {xls("", xlsHeader+xlsCell(0x203, 1, 0, 3, 1.0)), "the style of cell A2 is missing"},
		"lost string":          {xls(biff(0xFC, uint32(2), uint32(2), uint16(1), "\x00a"), xlsHeader), "1 texts where it should have 2"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireRefused(t, c.data, tabular.Options{}, spec.CodeUnreadable, "damaged", c.cause)
		})
	}
}

func TestAnXLSFilePastALimitIsRefused(t *testing.T) {
	t.Parallel()
	requireRefused(t, xlsOfNumbers(1000), tabular.Options{MaxUnpackedBytes: 10_000}, spec.CodeTooLarge, "limits.unpacked_bytes")
	requireRefused(t, xls("", xlsText(0, 5, "id")), tabular.Options{MaxColumns: 5}, spec.CodeTooLarge, "limits.columns")
	requireRefused(t, xls("", xlsText(0, 0, "a long text")), tabular.Options{MaxRowBytes: 5}, spec.CodeTooLarge, "limits.row_bytes")

	cells := xlsHeader
	for row := range uint16(20) {
		cells += xlsCell(0xFD, row+1, 0, 0, uint32(0))
	}
	long := biff(0xFC, uint32(1), uint32(1), uint16(1000), "\x00", strings.Repeat("a", 1000))
	requireRefused(t, xls(long, cells), tabular.Options{MaxUnpackedBytes: 10_000}, spec.CodeTooLarge, "by row 11", "limits.unpacked_bytes")
}
