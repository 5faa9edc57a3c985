package tabular

import (
	"context"

	"github.com/outflow/outflow/internal/codec/strict"
)

// maxODSCount is the most rows that LibreOffice holds. It also limits each count of repetitions.
const maxODSCount = 1 << 24

// odsScanner reads the rows of one sheet of an ODS file. The file gives no row or cell a number, and writes
// equal neighbours once, with a count.
type odsScanner struct {
	rowBuilder
	ctx      context.Context
	workbook *odsFile
	xml      *xmlReader
	span     odsSpan
	// merges collects the merged cells, unless it is nil.
	merges *mergeList

	// columnStyles holds the style of each column's cells, for those that name none.
	columnStyles []cellStyle
	// lastRow is the number of the last row that the current element stands for.
	lastRow int64
	// repeated holds the cells of a row that is yet to be repeated. The reader of a row may change it.
	repeated []Cell

	tag odsCellTag
	// shown holds the text that the current cell shows.
	shown []byte
}

func (s *odsScanner) fractionRead() float64 {
	start := s.span.start.offset
	return float64(s.xml.place().offset-start) / float64(max(s.span.end-start, 1))
}

func (s *odsScanner) close() { s.xml.close() }

func (s *odsScanner) next() (*record, error) {
	if s.row.number < s.lastRow && !s.row.isBlank() {
		return s.repeatRow()
	}
	x := s.xml
	for x.depth >= s.span.start.depth {
		token, err := x.next()
		if err != nil {
			return nil, err
		}
		if token != xmlOpen {
			continue
		}
		switch string(x.name) {
		case "table-row":
			if err := s.readRow(); err != nil {
				return nil, err
			}
			return &s.row, nil
		case "table-column":
			err = s.readColumn()
		case "table-rows", "table-header-rows", "table-row-group", "table-columns", "table-header-columns", "table-column-group":
			// These only group the rows and columns inside them.
		default:
			err = x.eachChild(func() error { return nil })
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (s *odsScanner) repeatRow() (*record, error) {
	if err := s.ctx.Err(); err != nil {
		return nil, ioError{err}
	}
	s.row.number++
	s.row.cells = append(s.row.cells[:0], s.repeated...)
	// The empty cells count too, since a repeated row takes no room in the file.
	if err := s.countBytes(len(s.text) + len(s.repeated)); err != nil {
		return nil, err
	}
	return &s.row, nil
}

// parseCount reads how often something is repeated, or how many cells it spans. No value means 1.
func (s *odsScanner) parseCount(value []byte) (int, error) {
	if len(value) == 0 {
		return 1, nil
	}
	n, _ := parseIndex(value)
	if n < 1 || n > maxODSCount {
		return 0, damaged("near row %d it has the count %q", max(s.row.number, 1), strict.Truncate(string(value)))
	}
	return int(n), nil
}

func (s *odsScanner) readColumn() error {
	count, err := s.parseCount([]byte(s.xml.attr("number-columns-repeated")))
	style := s.workbook.styles.cells[s.xml.attr("default-cell-style-name")]
	for range min(count, min(s.options.MaxColumns, maxSheetColumns)-len(s.columnStyles)) {
		s.columnStyles = append(s.columnStyles, style)
	}
	return err
}

func (s *odsScanner) readRow() error {
	x := s.xml
	s.startRow(s.lastRow + 1)
	count, err := s.parseCount([]byte(x.attr("number-rows-repeated")))
	if err != nil {
		return err
	}
	s.lastRow += int64(count)
	rowStyle := x.attr("default-cell-style-name")
	column := 0
	err = x.eachChild(func() error {
		if !x.is("table-cell") && !x.is("covered-table-cell") {
			return nil
		}
		if err := s.readCellTag(); err != nil {
			return err
		}
		first := column
		column += s.tag.repeats
		return s.readCells(first, rowStyle)
	})
	if err != nil {
		return err
	}
	if s.lastRow > maxODSCount && !s.row.isBlank() {
		return damaged("it has a value in row %d, which no sheet has", s.lastRow)
	}
	if count > 1 {
		s.repeated = append(s.repeated[:0], s.row.cells...)
	}
	return s.endRow()
}

// readCells reads the content of the current cell, and stores it in each column that it stands for.
func (s *odsScanner) readCells(first int, rowStyle string) error {
	tag := &s.tag
	if err := s.readShownText(); err != nil {
		return err
	}
	if s.merges != nil && (tag.rowSpan > 1 || tag.columnSpan > 1) {
		merged := area{firstColumn: first, lastColumn: first + tag.columnSpan - 1, firstRow: s.row.number, lastRow: s.row.number + int64(tag.rowSpan) - 1}
		if err := s.merges.add(merged); err != nil {
			return err
		}
	}
	for column := first; column < first+tag.repeats; column++ {
		start := len(s.text)
		cell := s.appendValue(s.styleFor(column, rowStyle))
		if cell.Kind == Null {
			return nil
		}
		// storeCell refuses a value past the last column, so what is left there is blank.
		if err := s.storeCell(column, cell, start); err != nil || column >= s.options.MaxColumns {
			return err
		}
	}
	return nil
}

// styleFor returns the style of the current cell: its own, or else that of its row or its column.
func (s *odsScanner) styleFor(column int, rowStyle string) cellStyle {
	styles := s.workbook.styles.cells
	switch {
	case len(s.tag.style) > 0:
		return styles[string(s.tag.style)]
	case rowStyle != "":
		return styles[rowStyle]
	case column < len(s.columnStyles):
		return s.columnStyles[column]
	}
	return cellStyle{}
}
