package sheetflate

import (
	"bytes"
	"compress/flate"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// sheetXML returns about size bytes of rows, in which value gives each cell's text, or "" for none.
func sheetXML(size, columns int, value func(column int) string) []byte {
	var xml []byte
	for row := 1; len(xml) < size; row++ {
		xml = fmt.Appendf(xml, `<row r="%d">`, row)
		for column := range columns {
			name := strings.Repeat("A", column/26%3) + string(rune('A'+column%26))
			if text := value(column); text == "" {
				xml = fmt.Appendf(xml, `<c r="%s%d"/>`, name, row)
			} else {
				xml = fmt.Appendf(xml, `<c r="%s%d" t="inlineStr"><is><t>%s</t></is></c>`, name, row, text)
			}
		}
		xml = append(xml, "</row>"...)
	}
	return xml
}

// roundTrip compresses data in writes of a size, requires that the standard library inflates
// it again, and returns the compressed size.
func roundTrip(t testing.TB, z *Writer, data []byte, writeSize int) int {
	t.Helper()
	var compressed bytes.Buffer
	z.Reset(&compressed)
	for chunk := range slices.Chunk(data, writeSize) {
		n, err := z.Write(chunk)
		require.NoError(t, err)
		require.Len(t, chunk, n)
	}
	require.NoError(t, z.Close())
	size := compressed.Len()
	inflated, err := io.ReadAll(flate.NewReader(&compressed))
	require.NoError(t, err)
	require.True(t, bytes.Equal(data, inflated), "the inflated bytes differ")
	require.Zero(t, compressed.Len(), "bytes follow the final block")
	return size
}

func TestAnySheetInflatesToItself(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	values := []func() string{
		func() string { return "" },
		func() string { return "same" },
		func() string { return fmt.Sprint(random.Int64() >> random.IntN(64)) },
		func() string { return strings.Repeat("x", random.IntN(700)) },
		func() string { return fmt.Sprintf(`a r="B%d" = ü`, random.IntN(9)) },
		func() string { return string([]byte{byte(random.Int()), byte(random.Int())}) },
	}
	var z Writer
	for range 60 {
		columns := 1 + random.IntN(1<<random.IntN(11))
		kinds := random.Perm(columns + len(values))
		data := sheetXML(random.IntN(200_000), columns, func(column int) string {
			if random.IntN(20) == 0 {
				column++
			}
			return values[kinds[column]%len(values)]()
		})
		for i := 0; i < len(data); i += 1 + random.IntN(20_000) {
			data[i] = byte(random.Int())
		}
		roundTrip(t, &z, data, minBlockBytes-10+random.IntN(100_000))
	}
	roundTrip(t, &z, nil, 1)
	roundTrip(t, &z, sheetXML(2*maxBlockBytes+1, 3, func(int) string { return "a" }), 3*maxBlockBytes)
}

func TestSheetsAreAtMostHalfAsLargeAgainAsWithTheGeneralCompressor(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(5, 6))
	var names []string
	for range 40 {
		names = append(names, fmt.Sprintf("%x Trading and Logistics", random.Uint32()))
	}
	for name, value := range map[string]func(int) string{
		"numbers":        func(int) string { return fmt.Sprint(random.IntN(1e6)) },
		"repeated names": func(int) string { return names[random.IntN(len(names))] },
		"mostly empty":   func(int) string { return []string{"", "", "1"}[random.IntN(3)] },
		"long text":      func(int) string { return fmt.Sprint(random.Int(), names[random.IntN(9):][:20]) },
	} {
		data := sheetXML(512<<10, 12, value)
		var general bytes.Buffer
		require.NoError(t, (&Writer{w: &general}).writeGeneral(data))
		ratio := float64(roundTrip(t, new(Writer), data, len(data))) / float64(general.Len())
		assert.Less(t, ratio, 1.5, name)
	}
}

func TestSkewedCountsGiveACompleteCodeOfAtMost15Bits(t *testing.T) {
	t.Parallel()
	counts := make([]int32, literalSymbols)
	for i := range 24 {
		counts[i] = 1 << i
	}
	codes := make([]code, literalSymbols)
	huffmanCodes(codes, counts)
	space := 0
	for _, c := range codes {
		require.True(t, c.length >= 1 && c.length <= maxCodeBits)
		space += 1 << (maxCodeBits - c.length)
	}
	assert.Equal(t, 1<<maxCodeBits, space)
}

// FuzzBlock encodes any input as a block, including what Writer would give to the general compressor.
func FuzzBlock(f *testing.F) {
	f.Add(sheetXML(600, 3, func(column int) string { return []string{"", "12345678901", "b"}[column] }))
	f.Add([]byte(strings.Repeat(` r="`, 200)))
	f.Fuzz(func(t *testing.T, data []byte) {
		matches, literals := new(matcher).find(data)
		stream := append(encodeBlock(nil, data, matches, literals), finalBlock...)
		inflated, err := io.ReadAll(flate.NewReader(bytes.NewReader(stream)))
		require.NoError(t, err)
		require.Equal(t, string(data), string(inflated))
	})
}
