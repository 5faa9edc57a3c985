package tabular

import "strings"

// area is a rectangle of cells. Its columns count from 0, and its rows from 1.
type area struct {
	firstColumn, lastColumn int
	firstRow, lastRow       int64
}

// parseArea reads a reference such as "A1:C4".
func parseArea(ref string) (a area, ok bool) {
	from, to, _ := strings.Cut(ref, ":")
	var fromOK, toOK bool
	a.firstColumn, a.firstRow, fromOK = parseCellRef([]byte(from))
	a.lastColumn, a.lastRow, toOK = parseCellRef([]byte(to))
	return a, fromOK && toOK
}

func (a area) hasRow(row int64) bool { return a.firstRow <= row && row <= a.lastRow }

func (a area) hasColumn(column int) bool { return a.firstColumn <= column && column <= a.lastColumn }
