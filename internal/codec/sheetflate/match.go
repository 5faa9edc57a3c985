package sheetflate

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// These limits are those of the deflate format.
const (
	minMatchLength = 3
	maxMatchLength = 258
	maxDistance    = 32 << 10
)

// match says that length bytes at start repeat those that lie distance bytes earlier.
type match struct{ start, length, distance int32 }

// matcher finds the repeated bytes of one block. It only guesses where they are, and compares
// the bytes before it reports a match, so a wrong guess costs only compression.
type matcher struct {
	// cellAbove holds, by a hash of a column's letters, where its last r attribute was.
	cellAbove [1 << 10]int32
	// earlierValue holds, by a hash of a value's first eight bytes, where it last started.
	earlierValue [1 << 12]int32

	data    []byte
	matches []match
	// covered is the end of the last match, and matched the total length of all matches.
	covered, matched int
}

// find returns the matches in data, in order, and the number of bytes that they leave out.
// The matches are valid until the next call.
func (m *matcher) find(data []byte) (matches []match, literals int) {
	*m = matcher{data: data, matches: m.matches[:0]}
	// The bytes that follow an attribute's name are read without further bounds checks.
	searchEnd := len(data) - 16
	for at := 2; at < searchEnd; {
		next := bytes.IndexByte(data[at:searchEnd], '=')
		if next < 0 {
			break
		}
		at += next
		if string(data[at-2:at+2]) == ` r="` {
			m.matchCell(at)
		}
		at = max(at+1, m.covered)
	}
	return m.matches, len(data) - m.matched
}

// matchCell compares a cell, or the start of a row, with the one above it. The argument is the
// position of the equals sign of its r attribute.
func (m *matcher) matchCell(at int) {
	data := m.data
	var column uint
	for _, letter := range data[at+2 : at+5] {
		if letter < 'A' {
			break
		}
		column = column*26 + uint(letter-'A') + 1
	}
	slot := &m.cellAbove[column%uint(len(m.cellAbove))]
	above := int(*slot)
	*slot = int32(at)
	distance := at - above
	if above == 0 || distance > maxDistance {
		return
	}

	// The first match runs from the end of the previous value to the changed digit of the row number.
	start := at
	for start-8 >= max(m.covered, distance) && load(data, start-8) == load(data, start-8-distance) {
		start -= 8
	}
	for start > max(m.covered, distance) && data[start-1] == data[start-1-distance] {
		start--
	}
	m.matchValue(start)
	end := m.extend(at, distance)
	m.add(start, end, distance)

	// The second match runs from the end of the row number into the value.
	for end < len(data) && data[end] >= '0' && data[end] <= '9' {
		end++
	}
	// An empty cell has no value, and the next cell's match takes its markup.
	if end+1 < len(data) && data[end+1] != '/' {
		m.add(end, m.extend(end, distance), distance)
	}
}

// matchValue looks for an earlier copy of the unmatched bytes that end at a position. They are
// usually a cell's value, such as one of a few statuses or names.
func (m *matcher) matchValue(end int) {
	const minValueLength, goldenRatio = 8, 0x9e3779b97f4a7c15
	start := m.covered
	if end-start < minValueLength {
		return
	}
	firstBytes := load(m.data, start)
	slot := &m.earlierValue[firstBytes*goldenRatio>>52]
	earlier := int(*slot)
	*slot = int32(start)
	distance := start - earlier
	if distance > 0 && distance <= maxDistance && load(m.data, earlier) == firstBytes {
		m.add(start, min(m.extend(start, distance), end), distance)
	}
}

// extend returns the first position from at on whose byte differs from the one distance earlier.
func (m *matcher) extend(at, distance int) int {
	data := m.data
	for ; at+8 <= len(data); at += 8 {
		if difference := load(data, at) ^ load(data, at-distance); difference != 0 {
			return at + bits.TrailingZeros64(difference)/8
		}
	}
	return at
}

// add records the bytes from start to end as matches of the lengths that deflate allows.
func (m *matcher) add(start, end, distance int) {
	for end-start >= minMatchLength {
		length := min(end-start, maxMatchLength)
		m.matches = append(m.matches, match{int32(start), int32(length), int32(distance)})
		m.matched += length
		start += length
		m.covered = start
	}
}

func load(data []byte, at int) uint64 { return binary.LittleEndian.Uint64(data[at : at+8]) }
