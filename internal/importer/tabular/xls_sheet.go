package tabular

import (
	"cmp"
	"math"
	"strconv"
)

// xlsScanner reads the rows of one sheet of an XLS file.
type xlsScanner struct {
	rowBuilder
	records *recordReader
	index   xlsIndex
	// runsRead counts the runs of the index that have been read.
	runsRead int
	styles   []cellStyle
	strings  stringReader
}

func (s *xlsScanner) fractionRead() float64 {
	return float64(s.runsRead) / float64(max(len(s.index.runs), 1))
}

func (s *xlsScanner) close() {}

func (s *xlsScanner) next() (*record, error) {
	runs := s.index.runs
	if s.runsRead == len(runs) {
		return nil, nil
	}
	s.startRow(runs[s.runsRead].row)
	for ; s.runsRead < len(runs) && runs[s.runsRead].row == s.row.number; s.runsRead++ {
		if err := s.readRun(runs[s.runsRead]); err != nil {
			return nil, err
		}
	}
	if err := s.endRow(); err != nil {
		return nil, err
	}
	return &s.row, nil
}

func (s *xlsScanner) readRun(run cellRun) error {
	r := s.records
	r.nextOffset = run.from
	for r.nextOffset < run.to && r.next() {
		var err error
		switch r.kind {
		case recordMulRK:
			err = s.readNumbers()
		case recordNumber, recordRK, recordLabelSST, recordLabel, recordRString, recordBoolErr, recordFormula:
			r.skip(2) // The row.
			err = s.readCell(r.uint16())
		}
		if err != nil {
			return cmp.Or(r.err, err)
		}
	}
	return r.err
}

// readNumbers reads a record that holds the numbers of several columns, and then the last of those columns.
func (s *xlsScanner) readNumbers() error {
	r := s.records
	r.skip(2) // The row.
	column := r.uint16()
	for ; len(r.data) > 2; column++ {
		if err := s.readCell(column); err != nil {
			return err
		}
	}
	if r.uint16() != column-1 {
		r.malformed()
	}
	return r.err
}

// readCell reads a cell's style and value.
func (s *xlsScanner) readCell(column int) error {
	r := s.records
	start := len(s.text)
	style, styleErr := s.styleAt(s.styles, int64(r.uint16()), column)
	var cell Cell
	var err error
	switch r.kind {
	case recordNumber:
		cell = s.numberCell(math.Float64frombits(r.uint64()), style)
	case recordRK, recordMulRK:
		cell = s.numberCell(decodeRK(r.uint32()), style)
	case recordLabelSST:
		cell, err = s.sharedStringCell(&s.strings, int64(r.uint32()), column)
	case recordLabel, recordRString:
		s.text = r.appendString(s.text, r.uint16())
		cell.Kind = Text
	case recordBoolErr:
		value := r.uint8()
		if isError := r.uint8() != 0; isError {
			cell = s.errorCell(errorName(value))
		} else {
			cell = s.boolCell(value != 0)
		}
	case recordFormula:
		cell = s.formulaCell(style)
	}
	if cell.Kind == Number {
		err = styleErr
	}
	if err = cmp.Or(r.err, err); err != nil || cell.Kind == Null {
		return err
	}
	return s.storeCell(column, cell, start)
}

// formulaCell reads a formula's saved result. That is a number, unless its two highest bytes are 0xFF.
func (s *xlsScanner) formulaCell(style cellStyle) Cell {
	const textResult, boolResult, errorResult, emptyResult = 0, 1, 2, 3
	result := s.records.uint64()
	kind := uint8(result)
	value := int(uint8(result >> 16))
	switch {
	// Libraries that cannot calculate store a 0, and ask for a calculation on loading.
	case result == 0 && s.index.uncalculated:
		return s.uncalculatedCell()
	case result>>48 != 0xFFFF:
		return s.numberCell(math.Float64frombits(result), style)
	case kind == textResult:
		return s.formulaTextCell()
	case kind == boolResult:
		return s.boolCell(value != 0)
	case kind == errorResult:
		return s.errorCell(errorName(value))
	case kind != emptyResult:
		s.records.malformed()
	}
	return Cell{}
}

// formulaTextCell reads the record that follows a formula whose result is text.
func (s *xlsScanner) formulaTextCell() Cell {
	r := s.records
	for {
		switch r.peekType() {
		case recordShrFmla, recordArray, recordTable, recordContinue:
			r.next()
		case recordString:
			r.next()
			length := r.uint16()
			// A formula has no other way than "" to show nothing.
			if length == 0 {
				return Cell{}
			}
			s.text = r.appendString(s.text, length)
			return Cell{Kind: Text}
		default:
			return s.uncalculatedCell()
		}
	}
}

// decodeRK reads a number that is packed into 30 bits, as an integer or as the start of a double.
func decodeRK(packed uint32) float64 {
	const isHundredths, isInteger = 1, 2
	value := math.Float64frombits(uint64(packed&^3) << 32)
	if packed&isInteger != 0 {
		value = float64(int32(packed) >> 2)
	}
	if packed&isHundredths != 0 {
		value /= 100
	}
	return value
}

// errorNames holds the errors that a cell can have, by their codes in an XLS file.
var errorNames = map[int]string{0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}

func errorName(code int) string { return cmp.Or(errorNames[code], strconv.Itoa(code)) }
