package tabular

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/codec/strict"
)

// rowBuilder assembles the rows of a sheet in any format of workbook, and enforces the limits on them.
// Each method that returns a Cell appends the cell's text to text, from where storeCell takes it.
type rowBuilder struct {
	options Options
	row     record
	// text holds the text of the row's cells.
	text []byte
	// totalTextBytes counts the text of all rows, which shared strings and repeated cells can make far
	// larger than the file.
	totalTextBytes int64
}

func (b *rowBuilder) startRow(number int64) {
	b.row = record{number: number, cells: b.row.cells[:0]}
	b.text = b.text[:0]
}

func (b *rowBuilder) endRow() error { return b.countBytes(len(b.text)) }

func (b *rowBuilder) countBytes(n int) error {
	b.totalTextBytes += int64(n)
	if b.totalTextBytes > b.options.MaxUnpackedBytes {
		return tooLarge("unpacked_bytes", "by row %d the sheet holds more than %d bytes of text", b.row.number, b.options.MaxUnpackedBytes)
	}
	return nil
}

// storeCell puts a cell into the row. The cell's text is text[start:].
func (b *rowBuilder) storeCell(column int, cell Cell, start int) error {
	if cell.Kind == Text && !utf8.Valid(b.text[start:]) {
		b.text = b.text[:start]
		cell = b.invalidCell("its text is not valid UTF-8; type it again")
	}
	cell.Text = slices.Clip(b.text[start:])
	row := &b.row
	o := &b.options
	switch {
	case len(b.text) > o.MaxRowBytes:
		return o.rowTooLong(row.number)
	case column >= o.MaxColumns && cell.isBlank():
		return nil
	case column >= o.MaxColumns:
		return o.rowTooWide(row.number)
	case column < len(row.cells) && row.cells[column].Kind != Null:
		return damaged("it has cell %s twice", cellName(column, row.number))
	}
	for len(row.cells) <= column {
		row.cells = append(row.cells, Cell{})
	}
	row.cells[column] = cell
	row.hasExplicitText = row.hasExplicitText || len(cell.Text) == 0
	return nil
}

func (b *rowBuilder) invalidCell(format string, args ...any) Cell {
	b.text = fmt.Appendf(b.text, format, args...)
	return Cell{Kind: Invalid}
}

func (b *rowBuilder) uncalculatedCell() Cell {
	return b.invalidCell("its formula has not been calculated; open the workbook in a spreadsheet and save it again")
}

// errorCell takes the name of an error, such as #DIV/0!.
func (b *rowBuilder) errorCell(name string) Cell {
	return b.invalidCell("it holds the error %s", strict.Truncate(strings.ToValidUTF8(name, "")))
}

func (b *rowBuilder) boolCell(value bool) Cell {
	b.text = strconv.AppendBool(b.text, value)
	return Cell{Kind: Bool}
}

func (b *rowBuilder) parseBoolCell(stored []byte) Cell {
	switch string(stored) {
	case "1", "true", "TRUE":
		return b.boolCell(true)
	case "0", "false", "FALSE":
		return b.boolCell(false)
	}
	return b.invalidCell("it holds %q, which is neither TRUE nor FALSE", strict.Truncate(string(stored)))
}

func (b *rowBuilder) parseNumberCell(stored []byte, style cellStyle) Cell {
	var ok bool
	b.text, ok = appendNumber(b.text, stored)
	switch {
	case !ok:
		return b.invalidCell("it holds %q, which is not a number", strict.Truncate(string(stored)))
	case style.isTime:
		return Cell{Kind: Time, Format: style.format}
	default:
		return Cell{Kind: Number, Format: style.format}
	}
}

func (b *rowBuilder) numberCell(value float64, style cellStyle) Cell {
	var scratch [32]byte
	return b.parseNumberCell(strconv.AppendFloat(scratch[:0], value, 'f', -1, 64), style)
}

func (b *rowBuilder) sharedStringCell(table *stringReader, index int64, column int) (_ Cell, err error) {
	if index < 0 || index >= table.count {
		return Cell{}, damaged("the text of cell %s is missing", cellName(column, b.row.number))
	}
	b.text, err = table.appendString(b.text, index)
	return Cell{Kind: Text}, err
}

// styleAt returns the style that a cell refers to. A workbook need not list style 0.
func (b *rowBuilder) styleAt(styles []cellStyle, index int64, column int) (cellStyle, error) {
	switch {
	case index < int64(len(styles)):
		return styles[index], nil
	case index > 0:
		return cellStyle{}, damaged("the style of cell %s is missing, which tells a date from a number", cellName(column, b.row.number))
	}
	return cellStyle{}, nil
}
