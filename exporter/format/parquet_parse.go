package format

import (
	"bytes"
	"encoding/hex"
	"math"
	"math/bits"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/value/epoch"
)

// unscaled returns a decimal times ten to the scale, as a 128-bit two's complement.
// It refuses one that is not finite, or would lose a digit at this precision and scale.
func unscaled(text []byte, precision, scale int) (high, low uint64, ok bool) {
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
		over, tenfold := bits.Mul64(low, 10)
		var carry uint64
		low, carry = bits.Add64(tenfold, uint64(digit), 0)
		high = high*10 + over + carry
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

// parseTime undoes Value.AppendText for a finite time, whose years and offsets go
// beyond what time.Parse takes.
func parseTime(kind exporter.Kind, text []byte) (_ exporter.Value, ok bool) {
	text, beforeChrist := bytes.CutSuffix(text, []byte(" BC"))
	s := timeScanner{rest: text}
	year := s.number("")
	month := s.number("-")
	day := s.number("-")
	if beforeChrist {
		year = 1 - year
	}
	var hour, minute, second, micros, offset int
	if kind != exporter.Date {
		hour, minute, second = s.number("T"), s.number(":"), s.number(":")
		if before := len(s.rest); hasPrefix(s.rest, ".") {
			micros = s.number(".")
			digits := before - len(s.rest) - 1
			s.bad = s.bad || digits > 6
			micros *= int(math.Pow10(6 - digits))
		}
	}
	if kind == exporter.TimestampTZ {
		offset = s.offset()
	}
	t := time.Date(year, time.Month(month), day, hour, minute, second-offset, micros*1000, time.UTC)
	// Further from 1970, microseconds would overflow.
	const mostSeconds = math.MaxInt64/1_000_000 - 1
	fits := kind == exporter.Date || t.Unix() <= mostSeconds && t.Unix() >= epoch.Micros/1_000_000-mostSeconds
	return exporter.TimeValue(kind, t), fits && !s.bad && len(s.rest) == 0
}

type timeScanner struct {
	rest []byte
	bad  bool
}

// number reads the digits that follow a mark.
func (s *timeScanner) number(mark string) (n int) {
	if !hasPrefix(s.rest, mark) {
		s.bad = true
		return 0
	}
	rest := s.rest[len(mark):]
	digits := 0
	for ; digits < min(len(rest), 9) && rest[digits]-'0' <= 9; digits++ {
		n = n*10 + int(rest[digits]-'0')
	}
	s.rest = rest[digits:]
	s.bad = s.bad || digits == 0
	return n
}

// offset reads a zone's seconds east of UTC.
func (s *timeScanner) offset() int {
	if string(s.rest) == "Z" {
		s.rest = nil
		return 0
	}
	mark, sign := "+", 1
	if hasPrefix(s.rest, "-") {
		mark, sign = "-", -1
	}
	seconds := s.number(mark)*3600 + s.number(":")*60
	if len(s.rest) > 0 {
		seconds += s.number(":")
	}
	return sign * seconds
}
