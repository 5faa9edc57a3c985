package transform

import (
	"bytes"
	"errors"
	"slices"
	"strconv"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/jsonvalue"
)

var errNotNumber = errors.New("the value cannot be read as a number")

// decimalText is a number in the text form of an exporter.Decimal. Rounding and formatting work
// directly on the text, which is exact and takes linear time.
type decimalText []byte

func (d decimalText) finite() bool { return d[len(d)-1] <= '9' }

func (d decimalText) zero() bool { return len(bytes.TrimLeft(d, "-0.")) == 0 }

func (d decimalText) split() (negative bool, whole, fraction []byte) {
	unsigned, negative := bytes.CutPrefix(d, []byte("-"))
	whole, fraction, _ = bytes.Cut(unsigned, []byte("."))
	return negative, whole, fraction
}

// withoutNegativeZero changes d in place.
func (d decimalText) withoutNegativeZero() decimalText {
	if d[0] == '-' && d.zero() {
		return slices.Delete(d, 0, 1)
	}
	return d
}

// numberReader converts values to decimalText. A result is valid until the next call.
type numberReader struct{ buf decimalText }

func (r *numberReader) read(v exporter.Value) (decimalText, error) {
	switch kind := v.Kind(); {
	case kind == exporter.Text:
		return r.parse(bytes.TrimSpace(v.Bytes()))
	case kind == exporter.Decimal && len(v.Bytes()) > 0:
		return v.Bytes(), nil
	case kind == exporter.Int, !v.IsFinite() && (kind == exporter.Float32 || kind == exporter.Float64):
		r.buf = v.AppendText(r.buf[:0])
	case kind == exporter.Float32:
		r.buf = strconv.AppendFloat(r.buf[:0], v.Float(), 'f', -1, 32)
	case kind == exporter.Float64:
		r.buf = strconv.AppendFloat(r.buf[:0], v.Float(), 'f', -1, 64)
	default:
		return nil, errNotNumber
	}
	return r.buf.withoutNegativeZero(), nil
}

// parse reads a JSON number, which may also have a plus, leading zeros or a leading point.
func (r *numberReader) parse(text []byte) (decimalText, error) {
	switch string(text) {
	case "":
		return nil, errNotNumber
	case "NaN", "Infinity", "-Infinity":
		return text, nil
	}
	r.buf = r.buf[:0]
	switch text[0] {
	case '-':
		r.buf = append(r.buf, '-')
		text = text[1:]
	case '+':
		text = text[1:]
	}
	for len(text) > 1 && text[0] == '0' && isDigit(text[1]) {
		text = text[1:]
	}
	switch {
	case len(text) == 0 || !isDigit(text[0]) && text[0] != '.':
		return nil, errNotNumber
	case text[0] == '.':
		r.buf = append(r.buf, '0')
	}
	r.buf = append(r.buf, text...)
	v, err := jsonvalue.Parse(r.buf)
	if err != nil {
		return nil, errNotNumber
	}
	return r.read(v)
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// roundingMode reports whether dropping these digits rounds a number away from zero.
type roundingMode func(negative bool, dropped []byte) bool

func halfAwayFromZero(_ bool, dropped []byte) bool { return len(dropped) > 0 && dropped[0] >= '5' }
func towardNegative(negative bool, dropped []byte) bool {
	return negative && !decimalText(dropped).zero()
}
func towardPositive(negative bool, dropped []byte) bool {
	return !negative && !decimalText(dropped).zero()
}

// round returns d times 10^shift, with exactly that many decimal places. d must be finite.
// Negative places round to tens, hundreds and so on. The result overwrites buf.
func (d decimalText) round(buf []byte, shift, places int, roundsAway roundingMode) decimalText {
	negative, whole, fraction := d.split()
	// The leading zeros make room for a carry, and for rounding to negative places.
	buf = appendRepeat(buf[:0], "0", 1+max(0, -places))
	point := len(buf) + len(whole) + shift
	end := point + places
	buf = append(append(buf, whole...), fraction...)
	buf = appendRepeat(buf, "0", end-len(buf))
	if roundsAway(negative, buf[end:]) {
		i := end - 1
		for ; buf[i] == '9'; i-- {
			buf[i] = '0'
		}
		buf[i]++
	}
	buf = appendRepeat(buf[:end], "0", -places)
	if places > 0 {
		buf = slices.Insert(buf, point, '.')
	}
	buf = slices.Delete(buf, 0, point-1-len(bytes.TrimLeft(buf[:point-1], "0")))
	if negative && !decimalText(buf).zero() {
		buf = slices.Insert(buf, 0, '-')
	}
	return buf
}
