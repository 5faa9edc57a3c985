package format

import (
	"bytes"
	"encoding/hex"
	"math"
	"math/bits"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/value/epoch"
	"github.com/outflow/outflow/internal/value/isotime"
)

// unscaledDecimal returns a decimal times 10^scale, as a 128-bit two's complement integer. It
// fails for a decimal that is not finite, or that would lose a digit at this precision and scale.
func unscaledDecimal(text []byte, precision, scale int) (high, low uint64, ok bool) {
	text, negative := bytes.CutPrefix(text, []byte("-"))
	if len(text) == 0 {
		return 0, 0, false
	}
	for len(text) > 0 && text[0] == '0' {
		text = text[1:]
	}
	whole, fraction := text, []byte(nil)
	if point := bytes.IndexByte(text, '.'); point >= 0 {
		whole = text[:point]
		fraction = text[point+1:]
	}
	for len(fraction) > scale && fraction[len(fraction)-1] == '0' {
		fraction = fraction[:len(fraction)-1]
	}
	if len(whole) > precision-scale || len(fraction) > scale {
		return 0, 0, false
	}
	for i := range len(whole) + scale {
		var digit byte
		if i < len(whole) {
			digit = whole[i] - '0'
		} else if i-len(whole) < len(fraction) {
			digit = fraction[i-len(whole)] - '0'
		}
		if digit > 9 {
			return 0, 0, false
		}
		overflow, tenfold := bits.Mul64(low, 10)
		var carry uint64
		low, carry = bits.Add64(tenfold, uint64(digit), 0)
		high = high*10 + overflow + carry
	}
	if negative {
		var borrow uint64
		low, borrow = bits.Sub64(0, low, 0)
		high = -high - borrow
	}
	return high, low, true
}

func parseUUID(id *[16]byte, text []byte) bool {
	if len(text) != 36 {
		return false
	}
	var digits [32]byte
	copy(digits[:8], text[:8])
	copy(digits[8:12], text[9:13])
	copy(digits[12:16], text[14:18])
	copy(digits[16:20], text[19:23])
	copy(digits[20:], text[24:])
	_, err := hex.Decode(id[:], digits[:])
	return err == nil
}

// parseTime is the inverse of Value.AppendText for a finite time of the given kind.
func parseTime(kind exporter.Kind, text []byte) (exporter.Value, bool) {
	parsed, ok := isotime.Parse(text, isotime.FullRange)
	if !ok || parsed.HasClock == (kind == exporter.Date) || parsed.HasOffset != (kind == exporter.TimestampTZ) || len(parsed.Fraction) > 6 {
		return exporter.Value{}, false
	}
	t := parsed.Instant()
	// Further from 1970, microseconds would overflow.
	const maxSeconds = math.MaxInt64/1_000_000 - 1
	fits := kind == exporter.Date || t.Unix() <= maxSeconds && t.Unix() >= epoch.Seconds-maxSeconds
	return exporter.TimeValue(kind, t), fits
}
