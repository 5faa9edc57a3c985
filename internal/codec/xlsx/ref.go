package xlsx

import (
	"strconv"
	"strings"
)

// cellRef is the position of a cell. Both parts count from 1.
type cellRef struct{ column, row int }

// parseRef reads "B3" or "b3".
func parseRef(s string) (at cellRef, ok bool) {
	letters := strings.TrimRight(s, "0123456789")
	if len(letters) > len("XFD") {
		return at, false
	}
	for _, letter := range []byte(letters) {
		letter |= 0x20
		if letter < 'a' || letter > 'z' {
			return at, false
		}
		at.column = at.column*26 + int(letter-'a') + 1
	}
	at.row, _ = strconv.Atoi(s[len(letters):]) // An unreadable number fails the range check below.
	return at, at.column >= 1 && at.column <= maxColumns && at.row >= 1 && at.row <= maxRows
}

// ColumnLetters returns the letters of a column, counting from 1: A, B, and so on.
func ColumnLetters(column int) string {
	if column == 0 {
		return ""
	}
	return ColumnLetters((column-1)/26) + string(rune('A'+(column-1)%26))
}

func (r cellRef) String() string { return ColumnLetters(r.column) + strconv.Itoa(r.row) }

func (r cellRef) absolute() string { return "$" + ColumnLetters(r.column) + "$" + strconv.Itoa(r.row) }

// cellRange is a rectangle of cells, including both corners.
type cellRange struct{ from, to cellRef }

// parseRange reads "B3:D9" or "B3". Anything else gives a range that overlaps nothing.
func parseRange(s string) cellRange {
	first, last, both := strings.Cut(s, ":")
	if !both {
		last = first
	}
	from, fromOK := parseRef(first)
	to, toOK := parseRef(last)
	if !fromOK || !toOK {
		return cellRange{}
	}
	return cellRange{from, to}
}

func (r cellRange) String() string { return r.from.String() + ":" + r.to.String() }

func (r cellRange) overlaps(b cellRange) bool {
	return max(r.from.column, b.from.column) <= min(r.to.column, b.to.column) && max(r.from.row, b.from.row) <= min(r.to.row, b.to.row)
}
