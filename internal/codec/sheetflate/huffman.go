package sheetflate

import (
	"cmp"
	"math/bits"
	"slices"
)

// maxCodeBits is the length of deflate's longest Huffman code.
const maxCodeBits = 15

// code is a run of bits in the order in which they are written, the lowest first.
type code struct {
	bits   uint32
	length uint8
}

// huffmanCodes fills codes with the canonical Huffman code for symbols with these counts. Every
// symbol gets a code, even one that was not counted.
func huffmanCodes(codes []code, counts []int32) {
	// Dividing the counts evens them out, which shortens the longest codes. With counts of at
	// most 10 bits, the first try usually fits.
	shift := max(bits.Len32(uint32(slices.Max(counts)))-10, 0)
	lengths := codeLengths(counts, shift)
	for slices.Max(lengths) > maxCodeBits {
		shift++
		lengths = codeLengths(counts, shift)
	}
	var next uint16
	for length := uint8(1); length <= maxCodeBits; length++ {
		for symbol, own := range lengths {
			if own == length {
				codes[symbol] = code{uint32(bits.Reverse16(next) >> (16 - length)), length}
				next++
			}
		}
		next <<= 1
	}
}

// codeLengths returns each symbol's depth in the Huffman tree of the counts, shifted right.
func codeLengths(counts []int32, shift int) []uint8 {
	type node struct {
		weight         int32
		symbol, parent int
		depth          uint8
	}
	leaves := len(counts)
	nodes := make([]node, leaves, 2*leaves-1)
	for symbol, count := range counts {
		nodes[symbol] = node{weight: count>>shift + 1, symbol: symbol}
	}
	slices.SortFunc(nodes, func(a, b node) int { return cmp.Or(cmp.Compare(a.weight, b.weight), a.symbol-b.symbol) })

	// Inner nodes are made in order of weight, so the lightest node is the next leaf or the next inner node.
	nextLeaf := 0
	nextInner := leaves
	takeLightest := func() int32 {
		from := &nextInner
		if nextLeaf < leaves && (nextInner == len(nodes) || nodes[nextLeaf].weight <= nodes[nextInner].weight) {
			from = &nextLeaf
		}
		taken := &nodes[*from]
		taken.parent = len(nodes)
		*from++
		return taken.weight
	}
	for range leaves - 1 {
		weight := takeLightest() + takeLightest()
		nodes = append(nodes, node{weight: weight})
	}

	lengths := make([]uint8, leaves)
	for i := len(nodes) - 2; i >= 0; i-- {
		nodes[i].depth = nodes[nodes[i].parent].depth + 1
		if i < leaves {
			lengths[nodes[i].symbol] = nodes[i].depth
		}
	}
	return lengths
}
