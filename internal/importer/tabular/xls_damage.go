package tabular

import "encoding/binary"

// An XLS file has no checksum. The functions in this file find the damage that would hide cells and still
// leave a valid chain of records: a size that reaches over the next records, or a cell with another type.

// fixedSize returns the size of a record that stands between cells and always has the same, or else 0.
func fixedSize(kind recordType) int {
	switch kind {
	case recordBlank:
		return 6
	case recordRK, recordLabelSST:
		return 10
	case recordNumber:
		return 14
	case recordRow:
		return 16
	}
	return 0
}

// hasValidSize reports whether the data of a sheet's record is all its own.
func hasValidSize(kind recordType, data []byte) bool {
	const cellStartBytes = 6
	if size := fixedSize(kind); size > 0 {
		return len(data) == size
	}
	switch kind {
	case recordBoolErr:
		return len(data) == 8 || len(data) == 9
	case recordMulRK:
		return len(data) >= 12 && len(data)%6 == 0
	case recordLabel:
		return isOneString(data[min(cellStartBytes, len(data)):])
	case recordString:
		return isOneString(data)
	// These hold text, which may look like anything.
	case recordContinue, recordRString, recordHLink:
		return true
	}
	return !holdsRecords(data)
}

// isOneString reports whether data holds no more than the string that it starts with, and a terminator.
func isOneString(data []byte) bool {
	const startBytes, terminatorBytes = 3, 2
	if len(data) < startBytes {
		return true
	}
	size := int(binary.LittleEndian.Uint16(data))
	if data[2]&stringIsUTF16 != 0 {
		size *= 2
	}
	return len(data) <= startBytes+size+terminatorBytes
}

// holdsRecords reports whether data ends with a whole record of a fixed size, or has two in a row.
func holdsRecords(data []byte) bool {
	for at := range data {
		rest, ok := cutFixedRecord(data[at:])
		if !ok {
			continue
		}
		if _, again := cutFixedRecord(rest); again || len(rest) == 0 {
			return true
		}
	}
	return false
}

func cutFixedRecord(data []byte) (rest []byte, ok bool) {
	if len(data) < recordHeaderBytes {
		return nil, false
	}
	size := fixedSize(recordType(binary.LittleEndian.Uint16(data)))
	if size == 0 || int(binary.LittleEndian.Uint16(data[2:])) != size || len(data) < recordHeaderBytes+size {
		return nil, false
	}
	return data[recordHeaderBytes+size:], true
}

// mayFollow reports false for the text of a formula's result that has no formula before it.
func mayFollow(previous, kind recordType) bool {
	switch previous {
	case recordFormula, recordShrFmla, recordArray, recordTable, recordContinue:
		return true
	}
	return kind != recordString
}

// looksLikeNextCell reports whether a record has the size of a cell, and starts with a place in the row of
// the last cell or in the next. lastRow counts from 1.
func looksLikeNextCell(data []byte, lastRow int64) bool {
	const columns = 256
	if len(data) != fixedSize(recordRK) && len(data) != fixedSize(recordNumber) {
		return false
	}
	row := int64(binary.LittleEndian.Uint16(data)) + 1
	return (row == lastRow || row == lastRow+1) && binary.LittleEndian.Uint16(data[2:]) < columns
}
