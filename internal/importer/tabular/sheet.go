package tabular

import (
	"bytes"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/codec/strict"
)

// sheetScanner reads the <sheetData> of one worksheet.
type sheetScanner struct {
	workbook *workbook
	xml      *xmlReader
	strings  stringReader
	size     uint64
	ended    bool

	row record
	// text holds the text of the row's cells.
	text []byte
	// totalTextBytes counts the text of all rows, which shared strings can make far larger than the part.
	totalTextBytes int64
	value          []byte
	formula        []byte
}

// The depths of a worksheet's elements.
const (
	dataDepth = iota + 2
	rowDepth
	cellDepth
)

func (s *sheetScanner) fractionRead() float64 {
	return s.xml.fractionParsed() * float64(s.xml.raw.bytesRead) / float64(max(s.size, 1))
}

func (s *sheetScanner) close() { s.xml.close() }

func (s *sheetScanner) next() (*record, error) {
	for !s.ended {
		ok, err := s.xml.nextChild(dataDepth)
		switch {
		case err != nil:
			return nil, err
		case !ok:
			s.ended = true
		case s.xml.is("row"):
			if err := s.readRow(); err != nil {
				return nil, err
			}
			return &s.row, nil
		}
	}
	return nil, s.xml.drain()
}

func (s *sheetScanner) readRow() error {
	before := s.row.number
	numbered := false
	s.row = record{number: before + 1, cells: s.row.cells[:0]}
	s.text = s.text[:0]
	for _, a := range s.xml.attrs {
		if string(a.name) == "r" {
			s.row.number, numbered = parseIndex(a.value)
			if s.row.number <= before {
				return damaged("the row after row %d is numbered %q", before, strict.Truncate(string(a.value)))
			}
		}
	}
	for column := 0; ; {
		ok, err := s.xml.nextChild(rowDepth)
		if err != nil {
			return err
		}
		if !ok {
			break
		}
		if !s.xml.is("c") {
			continue
		}
		tag, ok := parseCellTag(s.xml.attrs, column)
		if !numbered && tag.row > before {
			s.row.number = tag.row
			numbered = true
		}
		if !ok || tag.row != 0 && tag.row != s.row.number {
			return damaged("row %d has a cell whose place, style or type makes no sense", s.row.number)
		}
		if err := s.readCell(tag); err != nil {
			return err
		}
		column = tag.column + 1
	}
	s.totalTextBytes += int64(len(s.text))
	if s.totalTextBytes > s.workbook.options.MaxUnpackedBytes {
		return tooLarge("unpacked_bytes", "by row %d the sheet holds more than %d bytes of text", s.row.number, s.workbook.options.MaxUnpackedBytes)
	}
	return nil
}

type cellType uint8

const (
	numberCell cellType = iota
	sharedCell
	textCell
	boolCell
	errorCell
	dateCell
)

// cellTag holds the attributes of a cell's <c> tag.
type cellTag struct {
	column int
	// row is 0 if the tag does not give it.
	row   int64
	style int64
	kind  cellType
}

func parseCellTag(attrs []xmlAttr, column int) (h cellTag, ok bool) {
	h.column = column
	ok = true
	for _, a := range attrs {
		if len(a.name) != 1 || len(a.value) == 0 {
			continue
		}
		switch a.name[0] {
		case 'r':
			h.column, h.row, ok = parseCellRef(a.value)
		case 's':
			h.style, ok = parseIndex(a.value)
		case 't':
			h.kind, ok = parseCellType(a.value)
		}
		if !ok {
			break
		}
	}
	return h, ok
}

func parseCellType(name []byte) (cellType, bool) {
	switch string(name) {
	case "s":
		return sharedCell, true
	case "inlineStr", "str":
		return textCell, true
	case "b":
		return boolCell, true
	case "e":
		return errorCell, true
	case "d":
		return dateCell, true
	}
	return numberCell, string(name) == "n"
}

// parseCellRef reads a reference such as "B3", which is column 1 of row 3.
func parseCellRef(p []byte) (column int, row int64, ok bool) {
	letters := 0
	for ; letters < min(len(p), len("XFD")) && p[letters]|0x20 >= 'a' && p[letters]|0x20 <= 'z'; letters++ {
		column = column*26 + int(p[letters]|0x20-'a') + 1
	}
	row, ok = parseIndex(p[letters:])
	return column - 1, row, letters > 0 && (ok || letters == len(p))
}

// parseIndex returns 0 for anything but digits.
func parseIndex(digits []byte) (n int64, ok bool) {
	for _, c := range digits {
		if c < '0' || c > '9' || n > 1<<40 {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return n, len(digits) > 0
}

func (s *sheetScanner) readCell(tag cellTag) error {
	var formula, hasValue, inline bool
	start := len(s.text)
	x := s.xml
	s.value = s.value[:0]
	for {
		ok, err := x.nextChild(cellDepth)
		switch {
		case !ok:
		case x.is("v"):
			hasValue = true
			s.value, err = x.appendText(s.value[:0])
		case x.is("is"):
			inline = true
			s.text, err = appendRichText(s.text[:start], x)
		case x.is("f"):
			formula = true
			s.formula, err = x.appendText(s.formula[:0])
			s.row.hasFormula = true
			s.row.hasSubtotal = s.row.hasSubtotal || bytes.Contains(s.formula, []byte("SUBTOTAL("))
		}
		if err != nil {
			return err
		}
		if !ok {
			break
		}
	}
	if tag.kind != textCell {
		s.value = bytes.TrimSpace(s.value)
		hasValue = len(s.value) > 0
	}

	cell := Cell{Kind: Text}
	switch {
	case inline:
	// Libraries that cannot calculate store a 0, and ask for a calculation on loading.
	case formula && (!hasValue || s.workbook.uncalculated && string(s.value) == "0"):
		cell = s.invalidCell("its formula has not been calculated; open the workbook in a spreadsheet and save it again")
	// A formula has no other way than "" to show nothing.
	case !hasValue, formula && len(s.value) == 0:
		return nil
	default:
		var err error
		if cell, err = s.appendValue(tag); err != nil {
			return err
		}
	}
	if cell.Kind == Text && !utf8.Valid(s.text[start:]) {
		s.text = s.text[:start]
		cell = s.invalidCell("its text is not valid UTF-8; type it again")
	}
	cell.Text = slices.Clip(s.text[start:])
	return s.storeCell(tag.column, cell)
}

func (s *sheetScanner) invalidCell(format string, args ...any) Cell {
	s.text = fmt.Appendf(s.text, format, args...)
	return Cell{Kind: Invalid}
}

// appendValue appends the text of the cell that it returns.
func (s *sheetScanner) appendValue(tag cellTag) (_ Cell, err error) {
	switch tag.kind {
	case textCell:
		s.text = unescapeText(append(s.text, s.value...), len(s.text))
		return Cell{Kind: Text}, nil
	case sharedCell:
		index, ok := parseIndex(s.value)
		if !ok || index >= s.workbook.strings.count {
			return Cell{}, damaged("the text of cell %s is missing", cellName(tag.column, s.row.number))
		}
		s.text, err = s.strings.appendString(s.text, index)
		return Cell{Kind: Text}, err
	case errorCell:
		return s.invalidCell("it holds the error %s", strict.Truncate(string(bytes.ToValidUTF8(s.value, nil)))), nil
	case boolCell:
		switch string(s.value) {
		case "1", "true", "TRUE":
			s.text = append(s.text, "true"...)
		case "0", "false", "FALSE":
			s.text = append(s.text, "false"...)
		default:
			return s.invalidCell("it holds %q, which is neither TRUE nor FALSE", strict.Truncate(string(s.value))), nil
		}
		return Cell{Kind: Bool}, nil
	}

	var style cellStyle
	if tag.style < int64(len(s.workbook.styles)) {
		style = s.workbook.styles[tag.style]
	} else if tag.style > 0 {
		return Cell{}, damaged("the style of cell %s is missing, which tells a date from a number", cellName(tag.column, s.row.number))
	}
	if tag.kind == dateCell {
		var cell Cell
		cell, s.text = appendISODate(s.text, s.value, style, s.workbook.epoch1904)
		return cell, nil
	}
	var ok bool
	s.text, ok = appendNumber(s.text, s.value)
	if !ok {
		return s.invalidCell("it holds %q, which is not a number", strict.Truncate(string(s.value))), nil
	}
	if style.isTime {
		return Cell{Kind: Time, Format: style.format}, nil
	}
	return Cell{Kind: Number, Format: style.format}, nil
}

func (s *sheetScanner) storeCell(column int, cell Cell) error {
	row := &s.row
	o := &s.workbook.options
	switch {
	case len(s.text) > o.MaxRowBytes:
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
