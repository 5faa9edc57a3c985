package xlsx

import (
	"strconv"
	"strings"
)

// ref is the place of a cell. Both parts count from 1.
type ref struct{ column, row int }

// parseRef reads "B3" or "b3".
func parseRef(s string) (at ref, ok bool) {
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
	at.row, _ = strconv.Atoi(s[len(letters):]) // What it cannot read is out of range.
	return at, at.column >= 1 && at.column <= maxColumns && at.row >= 1 && at.row <= maxRows
}

// ColumnLetters names a column that counts from 1.
func ColumnLetters(column int) string {
	if column == 0 {
		return ""
	}
	return ColumnLetters((column-1)/26) + string(rune('A'+(column-1)%26))
}

func (r ref) String() string { return ColumnLetters(r.column) + strconv.Itoa(r.row) }

func (r ref) absolute() string { return "$" + ColumnLetters(r.column) + "$" + strconv.Itoa(r.row) }

// area is a rectangle of cells, with both of its corners.
type area struct{ from, to ref }

// parseArea reads "B3:D9" or "B3". Anything else gives an area that overlaps none.
func parseArea(s string) area {
	first, last, both := strings.Cut(s, ":")
	if !both {
		last = first
	}
	from, fromOK := parseRef(first)
	to, toOK := parseRef(last)
	if !fromOK || !toOK {
		return area{}
	}
	return area{from, to}
}

func (a area) String() string { return a.from.String() + ":" + a.to.String() }

func (a area) overlaps(b area) bool {
	return max(a.from.column, b.from.column) <= min(a.to.column, b.to.column) && max(a.from.row, b.from.row) <= min(a.to.row, b.to.row)
}
