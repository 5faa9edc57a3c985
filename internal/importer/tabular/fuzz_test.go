package tabular_test

import (
	"archive/zip"
	"encoding/csv"
	"encoding/json"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

var plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d*[1-9])?$`)

// requireErrorOrValidRows requires that any bytes give either a coded error or rows that keep the contract
// of Cell.
func requireErrorOrValidRows(t *testing.T, data string) {
	f, err := open(t.Context(), data, tabular.Options{MaxUnpackedBytes: 1 << 20, MaxRowBytes: 1 << 12, MaxColumns: 64})
	if err != nil {
		require.True(t, spec.Permanent(err), err)
		return
	}
	defer f.Close()
	for sheet := range f.Sheets() {
		rows, err := f.Rows(t.Context(), sheet)
		if err != nil {
			require.True(t, spec.Permanent(err), err)
			continue
		}
		require.True(t, utf8.ValidString(strings.Join(rows.Header(), " ")))
		for last := int64(0); rows.Next(); last = rows.Number() {
			require.Greater(t, rows.Number(), last)
			require.Len(t, rows.Cells(), len(rows.Header()))
			require.InDelta(t, 0.5, rows.FractionRead(), 0.5)
			for _, c := range rows.Cells() {
				require.True(t, utf8.Valid(c.Text), "%q", c.Text)
				if c.Kind == tabular.Number || c.Kind == tabular.Time {
					require.Regexp(t, plainNumber, string(c.Text))
				}
				require.True(t, c.Kind != tabular.JSON || json.Valid(c.Text), "%q", c.Text)
			}
		}
		require.True(t, rows.Err() == nil || spec.Permanent(rows.Err()), rows.Err())
		require.NoError(t, rows.Close())
	}
}

func FuzzFile(f *testing.F) {
	for _, seed := range []string{
		"id,name\n1,\"a\"\"\n\"\r\n'=2, \"b\"\n3\n", "sep=;\nTitle\nid;name\n=\"1\";Zo\xeb\x1a", "\xff\xfei\x00d\x00\n\x001\x00",
		"id\t\xe8\xec\xff\n1\t\xe0\n", book(headerRow).pack(f, zip.Store), xlsOfNumbers(3),
	} {
		f.Add(seed)
	}
	f.Fuzz(requireErrorOrValidRows)
}

// FuzzWorkbook changes the parts, as changes to a zip seldom get past its checksums.
func FuzzWorkbook(f *testing.F) {
	seed := book(headerRow + `<row r="3"><c r="A3" s="1"><v>1.5e3</v></c></row><row><c t="s"><v>2</v></c></row>` +
		`<row><c t="d"><v>2024-01-01T01:02:03</v></c></row><row><c t="inlineStr"><f>1</f><is><t>&#65;_x0041_<![CDATA[a]]></t></is></c></row>`)
	f.Add(seed[sheetPart], seed[stringsPart], seed[stylesPart], seed[indexPart])
	f.Fuzz(func(t *testing.T, sheet, shared, styles, index string) {
		requireErrorOrValidRows(t, book("").with(sheetPart, sheet).with(stringsPart, shared).with(stylesPart, styles).with(indexPart, index).pack(t, zip.Store))
	})
}

// FuzzXLS changes the workbook's stream, and FuzzFile its container.
func FuzzXLS(f *testing.F) {
	f.Add(xlsStream(xlsSettings, xlsEveryCell))
	f.Add(xlsStream(xlsSplitStrings, xlsHeader+xlsCell(0xFD, 1, 0, 0, uint32(1))+xlsMerge(0, 1, 1, 1)))
	f.Fuzz(func(t *testing.T, stream string) { requireErrorOrValidRows(t, workbookStream(stream)) })
}

func FuzzODS(f *testing.F) {
	f.Add(odsFormats, odsHeader+odsRow(`<table:table-cell table:style-name="phone" office:value-type="float" office:value="1e3"/>`))
	f.Add("", odsRepeats)
	for _, cell := range odsCells {
		f.Add("", odsHeader+odsRow(cell.xml))
	}
	f.Fuzz(func(t *testing.T, styles, rows string) {
		requireErrorOrValidRows(t, ods(styles, rows).pack(t, zip.Store))
	})
}

// FuzzJSON also requires that a list gives a row for each item that encoding/json finds in it.
func FuzzJSON(f *testing.F) {
	f.Add(`[{"id": 1e3, "name": "\ud83d\ude00\ud83d"}, 3, {"city": [{"a": null}], "id": 1, "id": true}]`)
	f.Add("{\"id\": null}\r\n{}\n")
	f.Add(`{"data": [{"id": -0.5}], "metadata": {"rows": 1}}`)
	f.Fuzz(func(t *testing.T, data string) {
		requireErrorOrValidRows(t, data)
		var items []json.RawMessage
		if !strings.HasPrefix(data, "[{") || json.Unmarshal([]byte(data), &items) != nil {
			return
		}
		if lines, err := read(t.Context(), data, tabular.Options{}); err == nil {
			require.Len(t, lines, 1+len(items))
		}
	})
}

func FuzzFieldsAsEncodingCSVWritesThem(f *testing.F) {
	f.Add("a\"b", " \r\n,")
	f.Fuzz(func(t *testing.T, a, b string) {
		a, b = "a"+strings.ToValidUTF8(strings.ReplaceAll(a, "\x00", ""), ""), strings.ToValidUTF8(strings.ReplaceAll(b, "\x00", ""), "")+"b"
		var file strings.Builder
		require.NoError(t, csv.NewWriter(&file).WriteAll([][]string{{"id", "name", "city"}, {a, b, "c"}}))
		requireLines(t, file.String(), tabular.Options{KeepFormulaEscape: true, Delimiter: ','}, "id|name|city", "2:"+a+"|"+b+"|c")
	})
}
