package parquetfile

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
)

// dictionary numbers the distinct values of one column in one row group. It is a
// custom hash table because a map would allocate for each value, and would take
// several times the memory for each of 1,600 columns.
type dictionary struct {
	// values is the dictionary's page. Value i lies between ends[i] and ends[i+1].
	values []byte
	ends   []uint32
	// slots holds each value's number plus one, at or after the slot of its hash (linear probing).
	slots []uint16
	seed  maphash.Seed
	// closed is set once a page did not fit. The rest of the row group is then plain.
	closed bool
}

func (d *dictionary) len() int { return max(len(d.ends)-1, 0) }

// encode appends the numbers of a page's values to dst. If the dictionary would exceed
// limit bytes, or too few values repeat, it closes, keeps its earlier values and returns false.
func (d *dictionary) encode(dst []int32, page []byte, width, limit int) (_ []int32, ok bool) {
	if d.slots == nil {
		d.slots = make([]uint16, 1<<bits.Len(uint(limit/32)))
		d.ends = []uint32{0}
		d.seed = maphash.MakeSeed()
	}
	before := d.len()
	mask := uint64(len(d.slots) - 1)
	for len(page) > 0 {
		size := width
		if size == 0 {
			size = 4 + int(binary.LittleEndian.Uint32(page))
		}
		value := page[:size]
		page = page[size:]
		slot := maphash.Bytes(d.seed, value) & mask
		for n := d.slots[slot]; n != 0 && !bytes.Equal(value, d.values[d.ends[n-1]:d.ends[n]]); n = d.slots[slot] {
			slot = (slot + 1) & mask
		}
		if d.slots[slot] == 0 {
			if d.len() >= len(d.slots)/2 || len(d.values)+size > limit {
				d.closeAt(before)
				return dst, false
			}
			d.values = append(d.values, value...)
			d.ends = append(d.ends, uint32(len(d.values)))
			d.slots[slot] = uint16(d.len())
		}
		dst = append(dst, int32(d.slots[slot]-1))
	}
	if before == 0 && d.len() > len(dst)/2 {
		d.closeAt(before)
	}
	return dst, !d.closed
}

func (d *dictionary) closeAt(count int) {
	d.values = d.values[:d.ends[count]]
	d.ends = d.ends[:count+1]
	d.closed = true
}

func (d *dictionary) reset() {
	d.closed = false
	if d.slots != nil {
		clear(d.slots)
		d.values = d.values[:0]
		d.ends = d.ends[:1]
	}
}
