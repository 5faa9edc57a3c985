package tabular_test

import (
	"encoding/csv"
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/importer/tabular"
)

const benchRows = 100_000

// benchRead includes Open, and so the pass that checks the charset.
func benchRead(b *testing.B, data string, size int) {
	b.SetBytes(int64(size))
	b.ReportAllocs()
	for b.Loop() {
		f, err := open(b.Context(), data, tabular.Options{})
		require.NoError(b, err)
		rows, err := f.Rows(b.Context(), 0)
		require.NoError(b, err)
		count := 0
		for rows.Next() {
			count++
		}
		require.NoError(b, rows.Err())
		require.Equal(b, benchRows, count)
		require.NoError(b, rows.Close())
		require.NoError(b, f.Close())
	}
}

func BenchmarkCSV(b *testing.B) {
	var file strings.Builder
	file.WriteString("id,name,email,city,born,paid,ok,note\n")
	for i := range benchRows {
		fmt.Fprintf(&file, "%d,Zoë Doe %[1]d,person%[1]d@example.com,Springfield,2024-01-02,%d.50,true,\"Call back, after 5\"\n", i, i%999)
	}
	for _, name := range []string{"utf-8", "windows-1252", "utf-16le"} {
		data := encode(b, name, file.String())
		b.Run(name, func(b *testing.B) { benchRead(b, data, len(data)) })
	}
	b.Run("encoding-csv", func(b *testing.B) {
		b.SetBytes(int64(file.Len()))
		for b.Loop() {
			r := csv.NewReader(strings.NewReader(file.String()))
			r.ReuseRecord = true
			var err error
			for err == nil {
				_, err = r.Read()
			}
			require.ErrorIs(b, err, io.EOF)
		}
	})
}

// BenchmarkWorkbook counts the bytes of XML. The baseline only splits them into tokens.
func BenchmarkWorkbook(b *testing.B) {
	var rows, words strings.Builder
	rows.WriteString(`<row><c t="str"><v>id</v></c><c t="str"><v>name</v></c><c t="str"><v>born</v></c><c t="str"><v>paid</v></c></row>`)
	for i := range benchRows {
		fmt.Fprintf(&words, "<si><t>Zoë Doe, of the house with the number %d</t></si>", i)
		fmt.Fprintf(&rows, `<row r="%d" spans="1:4"><c r="A%[1]d"><v>%[2]d</v></c><c r="B%[1]d" t="s"><v>%[2]d</v></c>`+
			`<c r="C%[1]d" s="1"><v>45293</v></c><c r="D%[1]d"><v>19.989999999999998</v></c></row>`, i+2, i)
	}
	p := book(rows.String()).with(stringsPart, "<sst>"+words.String()+"</sst>")
	data, text := p.zip(b), p[sheetPart]+p[stringsPart]
	b.Run("tabular", func(b *testing.B) { benchRead(b, data, len(text)) })
	b.Run("encoding-xml", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			d := xml.NewDecoder(strings.NewReader(text))
			var err error
			for err == nil {
				_, err = d.RawToken()
			}
			require.ErrorIs(b, err, io.EOF)
		}
	})
}

// BenchmarkOtherFormats counts the bytes that are parsed. A sheet of an XLS file cannot hold benchRows.
func BenchmarkOtherFormats(b *testing.B) {
	var objects, rows strings.Builder
	for i := range benchRows {
		fmt.Fprintf(&objects, `{"id":%d,"name":"Zoë Doe %[1]d","born":"2024-01-02","paid":19.99}`+"\n", i)
		rows.WriteString(odsRow(fmt.Sprintf(`<table:table-cell office:value-type="float" office:value="%d"/>`, i) + odsText("Zoë Doe")))
	}
	book := ods("", odsRow(odsText("id")+odsText("name"))+rows.String()).zip(b)
	b.Run("jsonl", func(b *testing.B) { benchRead(b, objects.String(), objects.Len()) })
	b.Run("ods", func(b *testing.B) { benchRead(b, book, rows.Len()) })
}
