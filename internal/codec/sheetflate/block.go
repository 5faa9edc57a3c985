package sheetflate

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Deflate has one alphabet for literal bytes, the end of a block and match lengths, and another
// for match distances.
const (
	endOfBlock      = 256
	literalSymbols  = 286
	distanceSymbols = 30
)

// blockCodes are the Huffman codes of one block.
type blockCodes struct {
	literals  [literalSymbols]code
	distances [distanceSymbols]code
	// lengths holds each match length's code together with its extra bits.
	lengths [maxMatchLength + 1]code
}

// newBlockCodes makes codes that suit a block. Its rows are alike, so only a sample of the
// matches is counted, each with the literals before it.
func newBlockCodes(data []byte, matches []match) *blockCodes {
	const sampleRun, sampleEvery = 128, 2048
	var literals [literalSymbols]int32
	var distances [distanceSymbols]int32
	for first := 1; first < len(matches); first += sampleEvery {
		for i := first; i < min(first+sampleRun, len(matches)); i++ {
			m := matches[i]
			previous := matches[i-1]
			for _, b := range data[previous.start+previous.length : m.start] {
				literals[b]++
			}
			symbol, _ := lengthSymbol(uint32(m.length))
			literals[symbol]++
			symbol, _ = distanceSymbol(uint32(m.distance))
			distances[symbol]++
		}
	}
	codes := new(blockCodes)
	huffmanCodes(codes.literals[:], literals[:])
	huffmanCodes(codes.distances[:], distances[:])
	for length := minMatchLength; length <= maxMatchLength; length++ {
		symbol, extra := lengthSymbol(uint32(length))
		codes.lengths[length] = codes.literals[symbol].followedBy(extra)
	}
	return codes
}

func (c code) followedBy(next code) code {
	return code{c.bits | next.bits<<c.length, c.length + next.length}
}

// lengthSymbol returns a match length's symbol and extra bits. Beyond the first eight, each four
// symbols have one extra bit more, and the longest length has a symbol of its own.
func lengthSymbol(length uint32) (symbol uint32, extra code) {
	if length == maxMatchLength {
		return literalSymbols - 1, code{}
	}
	n := length - minMatchLength
	extraBits := uint32(max(bits.Len32(n)-3, 0))
	return endOfBlock + 1 + 4*extraBits + n>>extraBits, code{n & (1<<extraBits - 1), uint8(extraBits)}
}

// distanceSymbol returns a match distance's symbol and extra bits. Beyond the first four, each two
// symbols have one extra bit more.
func distanceSymbol(distance uint32) (symbol uint32, extra code) {
	n := distance - 1
	extraBits := uint32(max(bits.Len32(n)-2, 0))
	return 2*extraBits + n>>extraBits, code{n & (1<<extraBits - 1), uint8(extraBits)}
}

// encodeBlock returns data as one block with dynamic Huffman codes, followed by an empty stored
// block that aligns the stream to a byte. The result reuses buffer.
func encodeBlock(buffer, data []byte, matches []match, literals int) []byte {
	// A literal takes at most 15 bits, and a match 48.
	const headerRoom = 256
	size := headerRoom + 2*literals + 6*len(matches)
	out := slices.Grow(buffer[:0], size)[:size]
	codes := newBlockCodes(data, matches)

	w := codes.writeHeader(bitWriter{}, out)
	var at int32
	for _, m := range matches {
		w = codes.writeLiterals(w, out, data[at:m.start])
		symbol, extra := distanceSymbol(uint32(m.distance))
		w = w.add(codes.lengths[m.length]).add(codes.distances[symbol].followedBy(extra)).flush(out)
		at = m.start + m.length
	}
	w = codes.writeLiterals(w, out, data[at:])

	// The stored block has three header bits, padding, and its length of 0 with the complement.
	w = w.add(codes.literals[endOfBlock]).add(code{0, 3}).add(code{0, 7}).flush(out)
	return append(out[:w.size], 0, 0, 0xff, 0xff)
}

// writeHeader writes the block's type and the lengths of its codes. Those lengths are themselves
// Huffman-coded. Here each of 0 to 15 takes four bits, and the three symbols for runs are unused.
func (c *blockCodes) writeHeader(w bitWriter, out []byte) bitWriter {
	const notFinal, dynamicHuffman, lengthSymbols, runSymbols = 0, 2, 19, 3
	w = w.add(code{notFinal, 1}).add(code{dynamicHuffman, 2})
	w = w.add(code{literalSymbols - 257, 5}).add(code{distanceSymbols - 1, 5}).add(code{lengthSymbols - 4, 4})
	w = w.add(code{0, 3 * runSymbols}).flush(out)
	for range lengthSymbols - runSymbols {
		w = w.add(code{4, 3}).flush(out)
	}
	for _, symbol := range slices.Concat(c.literals[:], c.distances[:]) {
		w = w.add(code{uint32(bits.Reverse8(symbol.length) >> 4), 4}).flush(out)
	}
	return w
}

func (c *blockCodes) writeLiterals(w bitWriter, out, literals []byte) bitWriter {
	for ; len(literals) >= 3; literals = literals[3:] {
		w = w.add(c.literals[literals[0]]).add(c.literals[literals[1]]).add(c.literals[literals[2]]).flush(out)
	}
	for _, b := range literals {
		w = w.add(c.literals[b])
	}
	return w.flush(out)
}

// bitWriter packs codes into a buffer. It is passed by value, so that it stays in registers.
type bitWriter struct {
	// pending holds count bits that are not yet part of the size bytes written.
	pending uint64
	count   uint
	size    int
}

// add appends a code. At most 56 bits may be added between two calls to flush.
func (w bitWriter) add(c code) bitWriter {
	w.pending |= uint64(c.bits) << (w.count & 63)
	w.count += uint(c.length)
	return w
}

// flush moves the whole bytes of the pending bits to out, which must have eight bytes to spare.
func (w bitWriter) flush(out []byte) bitWriter {
	binary.LittleEndian.PutUint64(out[w.size:], w.pending)
	w.size += int(w.count >> 3)
	w.pending >>= w.count & 56
	w.count &= 7
	return w
}
