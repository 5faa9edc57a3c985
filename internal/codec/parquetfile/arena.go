package parquetfile

const blockBytes = 1 << 20

// arena reuses the same memory for the pages of every row group. Without it, writing
// a file would allocate as many bytes as the file has.
type arena struct {
	blocks [][]byte
	// current is the block that is being filled.
	current int
}

// alloc returns an empty slice with room for size bytes, valid until reset.
func (a *arena) alloc(size int) []byte {
	if size > blockBytes/4 {
		return make([]byte, 0, size)
	}
	if a.current < len(a.blocks) && len(a.blocks[a.current])+size > blockBytes {
		a.current++
	}
	if a.current == len(a.blocks) {
		a.blocks = append(a.blocks, make([]byte, 0, blockBytes))
	}
	block := a.blocks[a.current]
	used := len(block)
	a.blocks[a.current] = block[:used+size]
	return block[used : used : used+size]
}

func (a *arena) reset() {
	for i := range a.blocks {
		a.blocks[i] = a.blocks[i][:0]
	}
	a.current = 0
}
