package tabular

import (
	"cmp"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// maxCellRuns is far more than the 65,536 runs of a full sheet that is written row by row.
const maxCellRuns = 1 << 20

// xlsIndex says where the rows of a sheet are. Excel writes them in order, but some libraries write cells
// in the order in which a program has set them.
type xlsIndex struct {
	// runs is in the order of the rows.
	runs   []cellRun
	merges mergeList
	// uncalculated is true when the writer left the formulas to the program that opens the file.
	uncalculated bool
}

// cellRun is a part of the stream whose cells are all in one row.
type cellRun struct {
	row      int64
	from, to int64
}

// indexSheet reads all of a sheet's records. The format has no checksum, so it checks their structure
// wherever damage could otherwise hide a cell.
func (w *xlsFile) indexSheet(r *recordReader, sheet int) (index xlsIndex, err error) {
	r.nextOffset = w.sheetOffsets[sheet]
	if r.peekType() != recordBOF && r.err == nil {
		return index, damaged("sheet %q is missing", strict.Truncate(w.sheets[sheet].Name))
	}
	// strayOffset is where a record has followed the cells that does not belong between them, or 0.
	var strayOffset int64
	r.next()
	previous := r.kind
	for r.next() && r.kind != recordEOF {
		if !hasValidSize(r.kind, r.data) || !mayFollow(previous, r.kind) {
			r.malformed()
		}
		previous = r.kind
		switch r.kind {
		case recordNumber, recordRK, recordMulRK, recordLabelSST, recordLabel, recordRString, recordBoolErr, recordFormula:
			if strayOffset != 0 {
				return index, damaged("its record at byte %d makes no sense", strayOffset)
			}
			err = index.addCell(r)
		case recordMergeCells:
			err = index.addMerges(r)
		case recordUncalced:
			index.uncalculated = true
		case recordRow, recordBlank, recordMulBlank, recordDBCell, recordString, recordContinue, recordShrFmla, recordArray, recordTable,
			recordEntExU2, recordHLink, recordNote, recordColInfo:
			// These may stand between cells.
		default:
			if index.runs != nil && strayOffset == 0 {
				strayOffset = r.offset
				if looksLikeNextCell(r.data, index.runs[len(index.runs)-1].row) {
					r.malformed()
				}
			}
			if r.kind == recordBOF {
				w.skipChart(r)
			}
		}
		if err != nil {
			return index, err
		}
	}
	slices.SortStableFunc(index.runs, func(a, b cellRun) int { return cmp.Compare(a.row, b.row) })
	return index, w.checkEnd(r)
}

// skipChart moves from the BOF record of a chart in a sheet to its EOF record. The records between
// them hold copies of cells.
func (w *xlsFile) skipChart(r *recordReader) {
	for depth := 0; r.err == nil; r.next() {
		switch r.kind {
		case recordBOF:
			depth++
			if w.listedOffsets[r.offset] {
				r.malformed()
			}
		case recordEOF:
			depth--
		}
		if depth == 0 {
			return
		}
	}
}

func (index *xlsIndex) addCell(r *recordReader) error {
	row := int64(r.uint16()) + 1
	last := len(index.runs) - 1
	switch {
	case last >= 0 && index.runs[last].row == row:
		index.runs[last].to = r.nextOffset
	case len(index.runs) == maxCellRuns:
		return spec.Errorf(spec.CodeTooLarge, "the sheet has more than %d cells that are not stored row by row", maxCellRuns).
			WithHint("open it in a spreadsheet and save it again")
	default:
		index.runs = append(index.runs, cellRun{row: row, from: r.offset, to: r.nextOffset})
	}
	return nil
}

func (index *xlsIndex) addMerges(r *recordReader) error {
	for count := r.uint16(); count > 0 && r.err == nil; count-- {
		var merged area
		merged.firstRow = int64(r.uint16()) + 1
		merged.lastRow = int64(r.uint16()) + 1
		merged.firstColumn = r.uint16()
		merged.lastColumn = r.uint16()
		if err := index.merges.add(merged); err != nil {
			return err
		}
	}
	return nil
}
