package format_test

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

func cutToCell(s string) string {
	if units := utf16.Encode([]rune(s)); len(units) > excelize.TotalCellChars {
		return string(utf16.Decode(units[:excelize.TotalCellChars]))
	}
	return s
}

func openXLSX(t *testing.T, file string) *excelize.File {
	t.Helper()
	book, err := excelize.OpenReader(strings.NewReader(file))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, book.Close()) })
	return book
}

func readXLSX(t *testing.T, file string) (s sheet) {
	t.Helper()
	book := openXLSX(t, file)
	name := book.GetSheetName(0)
	rows, err := book.Rows(name)
	require.NoError(t, err)
	defer rows.Close()
	require.True(t, rows.Next())
	s.labels, err = rows.Columns()
	require.NoError(t, err)
	for number := 2; rows.Next(); number++ {
		cells := make([]cell, len(s.labels))
		for i := range cells {
			place, err := excelize.CoordinatesToCellName(i+1, number)
			require.NoError(t, err)
			cells[i] = readXLSXCell(t, book, name, place)
		}
		s.rows = append(s.rows, cells)
	}
	return s
}

func readXLSXCell(t *testing.T, book *excelize.File, sheet, place string) cell {
	t.Helper()
	kind, err := book.GetCellType(sheet, place)
	require.NoError(t, err)
	raw, err := book.GetCellValue(sheet, place, excelize.Options{RawCellValue: true})
	require.NoError(t, err)
	switch {
	case kind == excelize.CellTypeInlineString:
		return cell{text: raw}
	case kind == excelize.CellTypeBool:
		return cell{text: strconv.FormatBool(raw == "1")}
	case raw == "":
		return cell{null: true}
	}
	format := styleAt(t, book, sheet, place).CustomNumFmt
	if format == nil || !strings.HasPrefix(*format, "yyyy") {
		return cell{text: raw}
	}
	// excelize's own conversion rounds to the second.
	serial, err := strconv.ParseFloat(raw, 64)
	require.NoError(t, err)
	days, part := math.Modf(serial)
	at := time.Date(1899, 12, 30+int(days), 0, 0, 0, 0, time.UTC).Add(time.Duration(math.Round(part*86400e6)) * time.Microsecond)
	if *format == "yyyy-mm-dd" {
		return cell{text: at.Format(time.DateOnly)}
	}
	return cell{text: at.Format("2006-01-02T15:04:05.999999")}
}

func styleAt(t *testing.T, book *excelize.File, sheet, place string) *excelize.Style {
	t.Helper()
	index, err := book.GetCellStyle(sheet, place)
	require.NoError(t, err)
	style, err := book.GetStyle(index)
	require.NoError(t, err)
	return style
}
