//go:build !quick

package tabular_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/test/testenv"
)

// peopleWorkbook has a title, a merged header, cells of each kind, and a hidden sheet. Its texts fill
// several records of an XLS file. The lines are what reading it gives, without the number formats.
func peopleWorkbook(t *testing.T) (data string, lines []string) {
	const sheet = "Sheet1"
	f := excelize.NewFile()
	date, err := f.NewStyle(&excelize.Style{NumFmt: 14})
	require.NoError(t, err)
	_, err = f.NewSheet("Übrig")
	for _, err := range []error{
		err,
		f.SetSheetVisible("Übrig", false),
		f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}),
		f.SetCellStr(sheet, "A1", "People"),
		f.SetSheetRow(sheet, "A3", &[]string{"id", "Details"}),
		f.SetSheetRow(sheet, "B4", &[]string{"name", "city"}),
		f.MergeCell(sheet, "A3", "A4"),
		f.MergeCell(sheet, "B3", "C3"),
		f.SetSheetRow(sheet, "A5", &[]any{4711, " Zoë\n& <Bo>  😀", true}),
		f.AddComment(sheet, excelize.Comment{Cell: "B5", Text: "a note"}),
		f.SetCellFormula(sheet, "A6", "1/4"),
		f.SetCellFormula(sheet, "B6", `"a"&"b"`),
		f.SetCellFormula(sheet, "C6", "1/0"),
		f.SetSheetRow(sheet, "A7", &[]float64{-12.34, 43831, 7}),
		f.SetCellStyle(sheet, "B7", "B7", date),
		f.SetCellInt(sheet, "A8", 8),
		f.SetCellFormula(sheet, "B8", `""`),
		f.MergeCell(sheet, "C7", "C8"),
	} {
		require.NoError(t, err)
	}
	lines = []string{
		"id|name|city",
		"5:number 4711| Zoë\n& <Bo>  😀|bool true",
		"6:number 0.25|ab|broken it holds the error #DIV/0!",
		"7:number -12.34|time 43831|number 7",
		"8:number 8|∅|broken it is merged with cell C7; unmerge it, and give each row its own value",
	}
	for row := 9; row < 60; row++ {
		text := fmt.Sprint(row, strings.Repeat([]string{"é", "東", "😀"}[row%3], 5*row))
		require.NoError(t, f.SetSheetRow(sheet, fmt.Sprint("A", row), &[]any{row, text, text}))
		lines = append(lines, fmt.Sprintf("%d:number %[1]d|%s|%[2]s", row, text))
	}
	out, err := f.WriteToBuffer()
	require.NoError(t, err)
	return out.String(), lines
}

var shownFormat = regexp.MustCompile(` as [^|]*`)

func TestAWorkbookSavedByLibreOffice(t *testing.T) {
	t.Parallel()
	book, want := peopleWorkbook(t)
	for format, data := range testenv.SavedByLibreOffice(t, book, "xlsx", "xls", "ods") {
		t.Run(format+" has its values", func(t *testing.T) {
			t.Parallel()
			f, err := open(t.Context(), data, tabular.Options{})
			require.NoError(t, err)
			defer f.Close()
			assert.Equal(t, format, f.Format())
			assert.True(t, f.Dialect().Epoch1904)
			assert.Equal(t, []tabular.Sheet{{Name: "Sheet1"}, {Name: "Übrig", Hidden: true}}, f.Sheets())
			lines, err := sheetLines(t.Context(), f, 0)
			require.NoError(t, err)
			for i, line := range lines {
				lines[i] = shownFormat.ReplaceAllString(line, "")
			}
			assert.Equal(t, want, lines)
		})
		t.Run(format+" loses no rows to damage", func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(1, 2))
			for range 300 {
				changed, how := damage(random, data)
				lines, err := read(t.Context(), changed, tabular.Options{})
				if err != nil {
					require.True(t, spec.Permanent(err), "%s: %v", how, err)
				} else {
					require.GreaterOrEqual(t, len(lines), len(want), how)
				}
			}
		})
	}
}

// damage changes a file as a bad disk or a broken transfer does, past the bytes that tell its kind.
func damage(random *rand.Rand, data string) (changed, how string) {
	const sectorBytes = 512
	at := 8 + random.IntN(len(data)-8)
	end := min(at+sectorBytes, len(data))
	switch random.IntN(6) {
	case 0:
		return data[:at], fmt.Sprint("cut off at ", at)
	case 1:
		return data[:at] + strings.Repeat("\x00", end-at) + data[end:], fmt.Sprint("zeros at ", at)
	case 2:
		return data[:at] + data[end:], fmt.Sprint("a gap at ", at)
	}
	bit := byte(1) << random.IntN(8)
	return data[:at] + string([]byte{data[at] ^ bit}) + data[at+1:], fmt.Sprintf("bit %#x at %d", bit, at)
}
