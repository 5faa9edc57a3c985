package tabular_test

import (
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

// pack returns the fields in little-endian order. Each is a string, or a number or slice of a fixed size.
func pack(fields ...any) string {
	var out []byte
	for _, field := range fields {
		if text, ok := field.(string); ok {
			field = []byte(text)
		}
		var err error
		if out, err = binary.Append(out, binary.LittleEndian, field); err != nil {
			panic(err)
		}
	}
	return string(out)
}

func wide(text string) string { return pack(utf16.Encode([]rune(text))) }

// compoundFile returns a container with one stream, padded so that it takes whole sectors.
func compoundFile(name, stream string) string {
	const sectorBytes, perSector, end, none = 512, 128, uint32(0xFFFFFFFE), uint32(0xFFFFFFFF)
	padded := func(s string, size int) string { return s + strings.Repeat("\x00", size-len(s)) }
	sectors := max(8, (len(stream)+sectorBytes-1)/sectorBytes)
	tableSectors := sectors/(perSector-1) + 2

	// The stream comes first, then the directory, and then the table that links the sectors.
	var table, tablePlaces []uint32
	for i := 1; i < sectors; i++ {
		table = append(table, uint32(i))
	}
	table = append(table, end, end)
	for i := range tableSectors {
		tablePlaces = append(tablePlaces, uint32(sectors+1+i))
	}
	entry := func(name string, kind uint8, child, start, size uint32) string {
		return pack(padded(wide(name), 64), uint16(2*len(name)+2), kind, uint8(1), none, none, child, padded("", 36), start, size, uint32(0))
	}
	header := pack(padded("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 24), []uint16{0x3E, 3, 0xFFFE, 9, 6, 0, 0, 0},
		[]uint32{0, uint32(tableSectors), uint32(sectors), 0, 4096, end, 0, end, 0}, tablePlaces)
	directory := entry("Root Entry", 5, 1, end, 0) + entry(name, 2, none, 0, uint32(sectors*sectorBytes))
	return padded(header, sectorBytes) + padded(stream, sectors*sectorBytes) + padded(directory, sectorBytes) + padded(pack(table), tableSectors*sectorBytes)
}

func workbookStream(stream string) string { return compoundFile("Workbook", stream) }

// biff returns one record.
func biff(kind uint16, fields ...any) string {
	data := pack(fields...)
	return pack(kind, uint16(len(data)), data)
}

var (
	bof = biff(0x809, uint16(0x600))
	eof = biff(0x0A)
)

// xlsStream returns a workbook's records. Its sheets are named A, B and so on, and all but the first are hidden.
func xlsStream(settings string, sheets ...string) string {
	const entryBytes = 13
	var entries, content string
	for i, sheet := range sheets {
		offset := len(bof+settings+eof+content) + entryBytes*len(sheets)
		entries += biff(0x85, uint32(offset), []uint8{uint8(min(i, 2)), 0, 1, 0, uint8('A' + i)})
		content += bof + sheet + eof
	}
	return bof + entries + settings + eof + content
}

func xls(settings string, sheets ...string) string {
	return workbookStream(xlsStream(settings, sheets...))
}

// xlsCell takes a row and a column that count from 0.
func xlsCell(kind, row, column, style uint16, value ...any) string {
	return biff(kind, row, column, style, pack(value...))
}

func xlsText(row, column uint16, text string) string {
	return xlsCell(0x204, row, column, 0, uint16(len(wide(text))/2), uint8(1), wide(text))
}

func xlsMerge(firstRow, lastRow, firstColumn, lastColumn uint16) string {
	return biff(0xE5, []uint16{1, firstRow, lastRow, firstColumn, lastColumn})
}

var xlsHeader = xlsText(0, 0, "id")

func xlsOfNumbers(rows uint16) string {
	var cells strings.Builder
	for row := range rows {
		cells.WriteString(xlsCell(0x203, row+1, 0, 0, float64(row)))
	}
	return xls("", xlsHeader+cells.String())
}
