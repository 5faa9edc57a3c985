package tabular

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"unicode/utf8"
)

// xmlReader reads as much of XML as a workbook uses, several times faster than encoding/xml and with a
// limit on each token's size. It identifies elements by their local names. What a method returns is valid
// until the next call.
type xmlReader struct {
	parseBuffer
	part     string
	raw      *countingReader
	closer   io.Closer
	maxToken int

	depth int
	name  []byte
	attrs []xmlAttr
	// selfClosed is true when the current element closed itself, and its end is yet to be reported.
	selfClosed bool
	chars      []byte
}

type xmlAttr struct{ name, value []byte }

type xmlToken uint8

const (
	xmlEOF xmlToken = iota
	xmlOpen
	xmlClose
	xmlChars
	xmlCDATA
	xmlIgnored
)

const maxAttrs = 256

func (x *xmlReader) close() { _ = x.closer.Close() } // Nothing was written.

func (x *xmlReader) malformed() error { return damaged("%s is not well-formed XML", x.part) }

func (x *xmlReader) is(name string) bool { return string(x.name) == name }

// nextChild moves to the next element directly inside the one at a depth, and skips whatever is left of
// the previous child. It reports false at the parent's end.
func (x *xmlReader) nextChild(depth int) (bool, error) {
	for x.depth >= depth {
		token, err := x.next()
		if err != nil || token == xmlEOF {
			return false, err
		}
		if token == xmlOpen && x.depth == depth+1 {
			return true, nil
		}
	}
	return false, nil
}

// eachChild visits the children of the current element.
func (x *xmlReader) eachChild(visit func() error) error {
	for depth := x.depth; ; {
		ok, err := x.nextChild(depth)
		if !ok {
			return err
		}
		if err := visit(); err != nil {
			return err
		}
	}
}

// xmlPlace is a place in a part, just after a start tag.
type xmlPlace struct {
	offset     int64
	depth      int
	selfClosed bool
}

func (x *xmlReader) place() xmlPlace { return xmlPlace{x.start + int64(x.pos), x.depth, x.selfClosed} }

// skipTo moves forward, without parsing, to a place that another reader of the part has found.
func (x *xmlReader) skipTo(p xmlPlace) error {
	for x.start+int64(len(x.data)) < p.offset {
		if x.atEOF {
			return damaged("%s stops short", x.part)
		}
		x.pos = len(x.data)
		if err := x.refill(); err != nil {
			return wrapZipError(x.part, err)
		}
	}
	x.pos = int(p.offset - x.start)
	x.depth = p.depth
	x.selfClosed = p.selfClosed
	return nil
}

// drain reads to the end of the part, which is where its checksum is checked.
func (x *xmlReader) drain() error {
	for {
		if token, err := x.next(); err != nil || token == xmlEOF {
			return err
		}
	}
}

// appendText reads the rest of the current element, and appends its text.
func (x *xmlReader) appendText(dst []byte) ([]byte, error) {
	for depth, start := x.depth, len(dst); x.depth >= depth; {
		token, err := x.next()
		if err != nil {
			return nil, err
		}
		if token != xmlChars && token != xmlCDATA {
			continue
		}
		var ok bool
		dst, ok = appendChars(dst, x.chars, token == xmlChars)
		if !ok {
			return nil, x.malformed()
		}
		if len(dst)-start > x.maxToken {
			return nil, x.tokenTooLong()
		}
	}
	return dst, nil
}

// attr returns "" for an attribute that the element lacks. The name matches under any prefix.
func (x *xmlReader) attr(name string) string {
	for _, a := range x.attrs {
		if string(localName(a.name)) == name && !bytes.HasPrefix(a.name, []byte("xmlns:")) {
			value, _ := appendChars(nil, a.value, true)
			return string(value)
		}
	}
	return ""
}

func localName(name []byte) []byte { return name[bytes.IndexByte(name, ':')+1:] }

func (x *xmlReader) tokenTooLong() error {
	return tooLarge("row_bytes", "%s of the workbook has a value or tag of more than %d bytes", x.part, x.maxToken)
}

func (x *xmlReader) next() (xmlToken, error) {
	if x.selfClosed {
		x.selfClosed = false
		x.depth--
		return xmlClose, nil
	}
	for {
		token, size, err := x.parse(x.data[x.pos:])
		switch {
		case err == nil:
			x.pos += size
			return token, nil
		case !errors.Is(err, errNeedMore):
			return xmlEOF, err
		case x.atEOF && x.depth > 0:
			return xmlEOF, damaged("%s stops short", x.part)
		case x.atEOF:
			return xmlEOF, nil
		case len(x.data)-x.pos > x.maxToken:
			return xmlEOF, x.tokenTooLong()
		}
		if err := x.refill(); err != nil {
			return xmlEOF, wrapZipError(x.part, err)
		}
	}
}

func (x *xmlReader) parse(p []byte) (_ xmlToken, size int, _ error) {
	switch {
	case len(p) < len("<a>"):
		return 0, 0, errNeedMore
	case p[0] != '<':
		size = bytes.IndexByte(p, '<')
		if size < 0 {
			return 0, 0, errNeedMore
		}
		x.chars = p[:size]
		return xmlChars, size, nil
	case p[1] == '/':
		for size = 2; p[size] != '>'; {
			size++
			if size == len(p) {
				return 0, 0, errNeedMore
			}
		}
		x.depth--
		if x.depth < 0 {
			return 0, 0, x.malformed()
		}
		return xmlClose, size + 1, nil
	case p[1] == '?':
		return x.parseDelimited(xmlIgnored, p, "<?", "?>")
	case p[1] != '!':
		return x.parseTag(p)
	case p[2] == '-':
		return x.parseDelimited(xmlIgnored, p, "<!--", "-->")
	default: // A DOCTYPE fails here, and its entities with it.
		return x.parseDelimited(xmlCDATA, p, "<![CDATA[", "]]>")
	}
}

func (x *xmlReader) parseDelimited(token xmlToken, p []byte, open, end string) (xmlToken, int, error) {
	if len(p) < len(open) {
		return 0, 0, errNeedMore
	}
	if string(p[:len(open)]) != open {
		return 0, 0, x.malformed()
	}
	inner, _, ok := bytes.Cut(p[len(open):], []byte(end))
	if !ok {
		return 0, 0, errNeedMore
	}
	x.chars = inner
	return token, len(open) + len(inner) + len(end), nil
}

func (x *xmlReader) parseTag(p []byte) (xmlToken, int, error) {
	i := 1
	local := 1
	for ; i < len(p) && p[i] > ' ' && p[i] != '>' && p[i] != '/'; i++ {
		if p[i] == ':' {
			local = i + 1
		}
	}
	x.name = p[local:i]
	x.attrs = x.attrs[:0]
	for ; i < len(p); i++ {
		switch c := p[i]; {
		case c <= ' ', c == '/':
			continue
		case c == '>':
			x.depth++
			x.selfClosed = p[i-1] == '/'
			return xmlOpen, i + 1, nil
		}
		start := i
		for i < len(p) && p[i] > ' ' && p[i] != '=' {
			i++
		}
		name := p[start:i]
		for i < len(p) && (p[i] <= ' ' || p[i] == '=') {
			i++
		}
		if i == len(p) {
			break
		}
		quote := p[i]
		if quote != '"' && quote != '\'' || len(x.attrs) == maxAttrs {
			return 0, 0, x.malformed()
		}
		i++
		for start = i; i < len(p) && p[i] != quote; {
			i++
		}
		x.attrs = append(x.attrs, xmlAttr{name, p[start:i]})
	}
	return 0, 0, errNeedMore
}

// appendChars turns line breaks into LF, as XML requires, and resolves entities if asked.
func appendChars(dst, raw []byte, entities bool) (_ []byte, ok bool) {
	for {
		i := 0
		for i < len(raw) && raw[i] != '\r' && (raw[i] != '&' || !entities) {
			i++
		}
		dst = append(dst, raw[:i]...)
		raw = raw[i:]
		if len(raw) == 0 {
			return dst, true
		}
		if raw[0] == '\r' {
			dst = append(dst, '\n')
			raw = bytes.TrimPrefix(raw[1:], []byte("\n"))
			continue
		}
		name, rest, found := bytes.Cut(raw[1:], []byte(";"))
		r := entityRune(name)
		if !found || !utf8.ValidRune(r) {
			return dst, false
		}
		dst = utf8.AppendRune(dst, r)
		raw = rest
	}
}

// entityRune returns -1 for an entity that XML does not define.
func entityRune(name []byte) rune {
	switch string(name) {
	case "amp":
		return '&'
	case "lt":
		return '<'
	case "gt":
		return '>'
	case "quot":
		return '"'
	case "apos":
		return '\''
	}
	digits, numeric := bytes.CutPrefix(name, []byte("#"))
	base := 10
	if hex, ok := bytes.CutPrefix(digits, []byte("x")); ok {
		digits = hex
		base = 16
	}
	n, err := strconv.ParseUint(string(digits), base, 21)
	if !numeric || err != nil {
		return -1
	}
	return rune(n)
}
