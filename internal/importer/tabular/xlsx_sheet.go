package tabular

import (
	"bytes"

	"github.com/outflow/outflow/internal/codec/strict"
)

// xlsxScanner reads the <sheetData> of one worksheet.
type xlsxScanner struct {
	rowBuilder
	workbook *xlsxFile
	xml      *xmlReader
	strings  stringReader
	size     uint64
	ended    bool

	value   []byte
	formula []byte
}

// The depths of a worksheet's elements.
const (
	dataDepth = iota + 2
	rowDepth
	cellDepth
)

func (s *xlsxScanner) fractionRead() float64 {
	return s.xml.fractionParsed() * float64(s.xml.raw.bytesRead) / float64(max(s.size, 1))
}

func (s *xlsxScanner) close() { s.xml.close() }

func (s *xlsxScanner) next() (*record, error) {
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

func (s *xlsxScanner) readRow() error {
	before := s.row.number
	numbered := false
	s.startRow(before + 1)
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
	return s.endRow()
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

func (s *xlsxScanner) readCell(tag cellTag) error {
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
		cell = s.uncalculatedCell()
	// A formula has no other way than "" to show nothing.
	case !hasValue, formula && len(s.value) == 0:
		return nil
	default:
		var err error
		if cell, err = s.appendValue(tag); err != nil {
			return err
		}
	}
	return s.storeCell(tag.column, cell, start)
}

// appendValue appends the text of the cell that it returns.
func (s *xlsxScanner) appendValue(tag cellTag) (Cell, error) {
	switch tag.kind {
	case textCell:
		s.text = unescapeText(append(s.text, s.value...), len(s.text))
		return Cell{Kind: Text}, nil
	case sharedCell:
		index, ok := parseIndex(s.value)
		if !ok {
			index = -1
		}
		return s.sharedStringCell(&s.strings, index, tag.column)
	case errorCell:
		return s.errorCell(string(s.value)), nil
	case boolCell:
		return s.parseBoolCell(s.value), nil
	}

	style, err := s.styleAt(s.workbook.styles, tag.style, tag.column)
	if err != nil {
		return Cell{}, err
	}
	if tag.kind == dateCell {
		var cell Cell
		cell, s.text = appendISODate(s.text, s.value, style, s.workbook.epoch1904)
		return cell, nil
	}
	return s.parseNumberCell(s.value, style), nil
}
