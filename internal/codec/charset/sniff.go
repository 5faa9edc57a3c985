package charset

import (
	"bytes"
	"io"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode/utf32"
)

// The names of the charsets whose units are wider than a byte. UTF-32 is only ever read.
const (
	utf16LE = "utf-16le"
	utf16BE = "utf-16be"
	utf32LE = "utf-32le"
	utf32BE = "utf-32be"
)

func unicodeCharset(name string) Charset {
	switch name {
	case utf32LE:
		return Charset{Name: name, Unicode: true, encoding: utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)}
	case utf32BE:
		return Charset{Name: name, Unicode: true, encoding: utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)}
	}
	c, _ := Find(name)
	return c
}

// Sniff returns the Unicode charset that the start of a file indicates, and the length of
// its byte-order mark. UTF-16 and UTF-32 need no mark: they are recognized by their zero bytes.
func Sniff(head []byte) (c Charset, bomLength int, ok bool) {
	for _, m := range []struct{ bytes, name string }{
		{"\xef\xbb\xbf", UTF8}, {"\xff\xfe\x00\x00", utf32LE}, {"\x00\x00\xfe\xff", utf32BE}, {"\xff\xfe", utf16LE}, {"\xfe\xff", utf16BE},
	} {
		if bytes.HasPrefix(head, []byte(m.bytes)) {
			return unicodeCharset(m.name), len(m.bytes), true
		}
	}
	if !bytes.Contains(bytes.TrimRight(head, "\x00"), []byte{0}) {
		return c, 0, false
	}
	bestCount := 0
	for _, name := range []string{utf32LE, utf32BE, utf16LE, utf16BE} {
		candidate := unicodeCharset(name)
		if n := candidate.asciiUnits(head); n > bestCount {
			c, bestCount = candidate, n
		}
	}
	return c, 0, bestCount > 0
}

// asciiUnits counts the ASCII characters in head, or returns 0 if head does not look like
// delimited text in c. Even Chinese text has ASCII delimiters and line breaks.
func (c Charset) asciiUnits(head []byte) (n int) {
	units, width := 0, c.UnitSize()
	for ; len(head) >= width; head = head[width:] {
		switch u := c.unit(head); {
		case u == 0 && len(bytes.Trim(head, "\x00")) == 0:
			head = head[:width]
			continue
		case u > 0x10FFFF, u < ' ' && u != '\t' && u != '\n' && u != '\r' && u != 0x1A:
			return 0
		case u < 0x80:
			n++
		}
		units++
	}
	if n < 2 || n*16 < units {
		return 0
	}
	return n
}

// UnitSize is the size in bytes of the charset's code unit: 4, 2 or usually 1.
func (c Charset) UnitSize() int {
	switch c.Name {
	case utf16LE, utf16BE:
		return 2
	case utf32LE, utf32BE:
		return 4
	}
	return 1
}

// SingleByte reports whether every character is one byte.
func (c Charset) SingleByte() bool {
	_, ok := c.encoding.(*charmap.Charmap)
	return ok
}

func (c Charset) unit(p []byte) uint32 {
	switch c.Name {
	case utf16LE:
		return uint32(p[0]) | uint32(p[1])<<8
	case utf16BE:
		return uint32(p[1]) | uint32(p[0])<<8
	case utf32LE:
		return uint32(p[0]) | uint32(p[1])<<8 | uint32(p[2])<<16 | uint32(p[3])<<24
	case utf32BE:
		return uint32(p[3]) | uint32(p[2])<<8 | uint32(p[1])<<16 | uint32(p[0])<<24
	}
	return uint32(p[0])
}

// TrimPadding drops the NULs and Ctrl-Z with which old programs end a file. The text
// must start at the start of a unit.
func (c Charset) TrimPadding(text []byte) []byte {
	width := c.UnitSize()
	if odd := len(text) % width; odd > 0 {
		if len(bytes.Trim(text[len(text)-odd:], "\x00\x1a")) > 0 {
			return text
		}
		text = text[:len(text)-odd]
	}
	for len(text) > 0 {
		if u := c.unit(text[len(text)-width:]); u != 0 && u != 0x1A {
			break
		}
		text = text[:len(text)-width]
	}
	return text
}

// Decode returns r's text as UTF-8. It is for text that has passed Check and has no
// byte-order mark, and so costs nothing for UTF-8.
func (c Charset) Decode(r io.Reader) io.Reader {
	if c.Name == UTF8 {
		return r
	}
	return c.encoding.NewDecoder().Reader(r)
}
