package tabular_test

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"hash/crc32"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestADamagedWorkbookIsRefused(t *testing.T) {
	t.Parallel()
	rows := func(rows string) string { return book(headerRow + rows).zip(t) }
	whole := book(headerRow+strings.Repeat(`<row><c><v>4711</v></c></row>`, 9000)).pack(t, zip.Store)
	lacking := book("")
	delete(lacking, sheetPart)
	for cause, data := range map[string]string{
		"its zip cannot be unpacked":      whole[:len(whole)/2],
		"first.xml cannot be unpacked":    strings.Replace(whole, "4711", "4712", 1),
		"first.xml is missing":            lacking.zip(t),
		"first.xml stops short":           book("").with(sheetPart, "<worksheet><sheetData>"+headerRow).zip(t),
		"first.xml is not well-formed":    rows(`<row><c t="str"><v>&nbsp;</v></c></row>`),
		"words.xml is not well-formed":    book("").with(stringsPart, `<!DOCTYPE sst [<!ENTITY a "b">]><sst/>`).zip(t),
		"two parts":                       book("").with(strings.ToUpper(sheetPart), "").zip(t),
		"the text of cell A2 is missing":  rows(`<row><c t="s"><v>3</v></c></row>`),
		"the style of cell A2 is missing": rows(`<row><c s="2"><v>3</v></c></row>`),
		`after row 1 is numbered "1"`:     rows(`<row r="1"/>`),
		"cell A2 twice":                   rows(`<row><c><v>1</v></c><c r="A2"><v>2</v></c></row>`),
		"row 2 has a cell whose place":    rows(`<row r="2"><c r="A3"><v>1</v></c></row>`),
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			requireRefused(t, data, tabular.Options{}, spec.CodeUnreadable, "damaged", cause)
		})
	}
}

func TestAWorkbookPastALimitIsRefused(t *testing.T) {
	t.Parallel()
	o := tabular.Options{MaxUnpackedBytes: 8 << 20, MaxRowBytes: 100_000, MaxColumns: 5}
	long := `<sst><si><t>` + strings.Repeat("a", 60_000) + `</t></si></sst>`
	const cell = `<c t="s"><v>0</v></c>`
	for name, c := range map[string]struct {
		book  parts
		limit string
	}{
		"large part":          {book(strings.Repeat(" ", 9<<20)), "limits.unpacked_bytes"},
		"one string repeated": {book(headerRow+strings.Repeat("<row>"+cell+"</row>", 200)).with(stringsPart, long), "limits.unpacked_bytes"},
		"long row":            {book(headerRow+"<row>"+cell+cell+"</row>").with(stringsPart, long), "limits.row_bytes"},
		"long tag":            {book(`<row spans="` + strings.Repeat("1", 5<<20) + `"/>`), "limits.row_bytes"},
		"many runs":           {book("").with(stringsPart, "<sst><si>"+strings.Repeat("<t>"+strings.Repeat("a", 999)+"</t>", 2000)+"</si></sst>"), "limits.row_bytes"},
		"wide row":            {book(`<row><c r="F1"><v>1</v></c></row>`), "limits.columns"},
		"many styles":         {book("").with(stylesPart, "<s><cellXfs>"+strings.Repeat("<xf/>", 300_000)+"</cellXfs></s>"), "more styles"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireRefused(t, c.book.pack(t, zip.Store), o, spec.CodeTooLarge, c.limit)
		})
	}
}

func TestAPartLargerThanItClaimsIsRefused(t *testing.T) {
	t.Parallel()
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for name, content := range book(headerRow + strings.Repeat("<row/>", 50_000)) {
		w, err := z.CreateRaw(&zip.FileHeader{
			Name: name, CRC32: crc32.ChecksumIEEE([]byte(content)),
			CompressedSize64: uint64(len(content)), UncompressedSize64: uint64(min(len(content), 1000)),
		})
		require.NoError(t, err)
		_, err = w.Write([]byte(content))
		require.NoError(t, err)
	}
	require.NoError(t, z.Close())
	requireRefused(t, out.String(), tabular.Options{MaxUnpackedBytes: 10_000}, spec.CodeUnreadable, "first.xml cannot be unpacked")
}

// failingReader reads until its budget is spent, and then fails.
type failingReader struct {
	*strings.Reader
	budget int
	fail   func() error
}

func (f *failingReader) ReadAt(p []byte, offset int64) (int, error) {
	f.budget--
	if f.budget < 0 {
		if err := f.fail(); err != nil {
			return 0, err
		}
	}
	return f.Reader.ReadAt(p, offset)
}

func TestTheFileIsNotBlamedForAFailedReadOrACancel(t *testing.T) {
	t.Parallel()
	lost := errors.New("the disk is gone")
	for _, data := range []string{
		"id;name\n" + strings.Repeat("1;Zo\xeb\n", 3000),
		"id;\xe8\xec\xff\n" + strings.Repeat("1;a\n", 3000),
		book(headerRow + strings.Repeat(`<row><c t="s"><v>0</v></c></row>`, 3000)).zip(t),
		ods("", odsHeader+strings.Repeat(odsRow(odsText("a")), 3000)).pack(t, zip.Store),
		xlsOfNumbers(3000),
		"[" + strings.Repeat(`{"id": "a long enough value to need several reads"},`, 2999) + "{}]",
	} {
		for _, want := range []error{lost, context.Canceled} {
			for budget := 0; ; budget++ {
				ctx, cancel := context.WithCancel(t.Context())
				r := &failingReader{strings.NewReader(data), budget, func() error { return lost }}
				if errors.Is(want, context.Canceled) {
					r.fail = func() error { cancel(); return nil }
				}
				f, err := tabular.Open(ctx, r, int64(len(data)), tabular.Options{IsKnownHeader: known})
				var lines []string
				if err == nil {
					lines, err = sheetLines(ctx, f, 0)
					require.NoError(t, f.Close())
				}
				cancel()
				if err == nil {
					require.Len(t, lines, 3001)
					require.Greater(t, budget, 5)
					break
				}
				require.ErrorIs(t, err, want, budget)
				require.False(t, spec.Permanent(err), err)
			}
		}
	}
}
