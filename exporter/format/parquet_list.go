package format

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
)

// addList adds the items of an Array. A column's type does not give the number of dimensions, so
// inner lists are flattened, unless the items are JSON and can hold them.
func (p *parquetEncoder) addList(c *parquetColumn, array []byte) {
	c.out.StartList()
	for rest := bytes.TrimPrefix(bytes.TrimSpace(array), []byte("[")); len(rest) > 0; {
		size := 1
		switch first := rest[0]; {
		case first <= ' ', first == ',', first == ']':
		case first == '[' && c.Kind != exporter.JSON:
			p.warnings.flattened = true
		default:
			size = max(jsonSize(rest), 1)
			p.addItem(c, rest[:size])
		}
		rest = rest[size:]
	}
	c.out.EndList()
}

func (p *parquetEncoder) addItem(c *parquetColumn, item []byte) {
	switch {
	case string(item) == "null":
		c.out.Null()
	case c.Kind == exporter.JSON:
		p.addText(c, item)
	case item[0] == '"' && len(item) > 1:
		p.text = appendUnescaped(p.text[:0], item[1:len(item)-1])
		p.addParsed(c, p.text)
	default:
		p.addParsed(c, item)
	}
}

// addParsed parses text as Value.AppendText writes it, and adds the value.
func (p *parquetEncoder) addParsed(c *parquetColumn, text []byte) {
	var (
		v   exporter.Value
		err error
		ok  = true
	)
	switch c.Kind {
	case exporter.Bool:
		v = exporter.BoolValue(string(text) == "true")
		ok = string(text) == "true" || string(text) == "false"
	case exporter.Int:
		var n int64
		n, err = strconv.ParseInt(string(text), 10, 64)
		v = exporter.IntValue(n)
	case exporter.Float32, exporter.Float64:
		size := 64
		if c.Kind == exporter.Float32 {
			size = 32
		}
		var f float64
		f, err = strconv.ParseFloat(string(text), size)
		v = exporter.Float64Value(f)
	case exporter.Date, exporter.Timestamp, exporter.TimestampTZ:
		v, ok = parseTime(c.Kind, text)
	case exporter.Bytes:
		p.item, err = base64.StdEncoding.AppendDecode(p.item[:0], text)
		v = exporter.BytesValue(c.Kind, p.item)
	default:
		v = exporter.BytesValue(c.Kind, text)
	}
	if ok && err == nil {
		p.add(c, v)
	} else {
		p.addOutOfRange(c)
	}
}

// jsonSize returns the length of the JSON value at the start of text.
func jsonSize(text []byte) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			i += stringSize(text[i:]) - 1
		case c == '[' || c == '{':
			depth++
		case depth == 0 && (c == ']' || c == ',' || c <= ' '):
			return i
		case c == ']' || c == '}':
			depth--
		}
	}
	return len(text)
}

// appendUnescaped decodes the text between the quotes of a JSON string. An unpaired surrogate
// becomes invalid UTF-8, so that addText repairs it and raises a warning.
func appendUnescaped(dst, text []byte) []byte {
	for {
		before, after, _ := bytes.Cut(text, []byte(`\`))
		dst = append(dst, before...)
		if len(after) == 0 {
			return dst
		}
		r, ok := parseUnicodeEscape(text[len(before):])
		if !ok {
			c := after[0]
			if i := bytes.IndexByte([]byte("bfnrt"), c); i >= 0 {
				c = "\b\f\n\r\t"[i]
			}
			dst = append(dst, c)
			text = after[1:]
			continue
		}
		text = after[len("u0000"):]
		if second, ok := parseUnicodeEscape(text); ok && utf16.DecodeRune(r, second) != utf8.RuneError {
			r = utf16.DecodeRune(r, second)
			text = text[len(`\u0000`):]
		}
		if utf16.IsSurrogate(r) {
			dst = append(dst, 0xff)
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
}

// parseUnicodeEscape reads the \uXXXX at the start of text.
func parseUnicodeEscape(text []byte) (rune, bool) {
	if len(text) < len(`\u0000`) || !hasPrefix(text, `\u`) {
		return 0, false
	}
	var unit [2]byte
	_, err := hex.Decode(unit[:], text[2:6])
	return rune(unit[0])<<8 | rune(unit[1]), err == nil
}
