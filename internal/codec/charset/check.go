package charset

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// DecodeError reports the first line of a text that is not valid in a charset.
type DecodeError struct {
	// Line counts from 1. CR, LF and CRLF each end one.
	Line int64
	// Reason completes a sentence that starts with "line 3".
	Reason string
	// NUL is true when the cause is a NUL character, which no other code page would fix.
	NUL bool
	// UTF8 is true when the cause is UTF-8 inside text that is otherwise not UTF-8.
	UTF8 bool
}

func (e *DecodeError) Error() string { return fmt.Sprintf("line %d %s", e.Line, e.Reason) }

// lineCounter counts the lines of a text that is read in chunks.
type lineCounter struct {
	completed int64
	afterCR   bool
}

func (l *lineCounter) advance(p []byte) {
	if len(p) == 0 {
		return
	}
	l.completed += int64(bytes.Count(p, []byte{'\n'}))
	if l.afterCR && p[0] == '\n' {
		l.completed--
	}
	l.afterCR = p[len(p)-1] == '\r'
	for {
		i := bytes.IndexByte(p, '\r')
		if i < 0 {
			return
		}
		p = p[i+1:]
		if len(p) == 0 || p[0] != '\n' {
			l.completed++
		}
	}
}

// errorAfter returns an error positioned at the end of before, which is not yet counted.
func (l lineCounter) errorAfter(before []byte, format string, args ...any) *DecodeError {
	l.advance(before)
	return &DecodeError{Line: l.completed + 1, Reason: fmt.Sprintf(format, args...)}
}

func (l lineCounter) nulErrorAfter(before []byte) *DecodeError {
	f := l.errorAfter(before, "holds a NUL character, which text never does")
	f.NUL = true
	return f
}

const chunkBytes = 128 << 10

// readChunks passes r to consume, which returns how many bytes it used. The rest starts
// the next chunk, and must be short.
func readChunks(r io.Reader, consume func(p []byte, last bool) (int, error)) error {
	buffer := make([]byte, 4<<10)
	buffered := 0
	for {
		var err error
		for buffered < len(buffer) && err == nil {
			var n int
			n, err = r.Read(buffer[buffered:])
			buffered += n
		}
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		used, err := consume(buffer[:buffered], last)
		if err != nil || last {
			return err
		}
		rest := buffer[used:buffered]
		if len(buffer) < chunkBytes {
			buffer = make([]byte, chunkBytes)
		}
		buffered = copy(buffer, rest)
	}
}

// Check reads all of r, and returns a *DecodeError at the first NUL or the first bytes that
// are invalid in c. It reports whether what it read is all ASCII.
func (c Charset) Check(r io.Reader) (ascii bool, err error) {
	if c.UnitSize() > 1 {
		return false, c.checkWide(r)
	}
	var position lineCounter
	ascii = true
	err = readChunks(c.Decode(r), func(p []byte, last bool) (int, error) {
		if !last {
			p = wholeRunes(p)
		}
		if i := bytes.IndexByte(p, 0); i >= 0 {
			return 0, position.nulErrorAfter(p[:i])
		}
		if !isASCII(p) {
			ascii = false
			if i := c.firstInvalid(p); i >= 0 {
				return 0, position.errorAfter(p[:i], "has bytes that mean nothing in %s", c.Name)
			}
		}
		position.advance(p)
		return len(p), nil
	})
	return ascii, err
}

func wholeRunes(p []byte) []byte {
	for i := len(p) - 1; i >= max(len(p)-utf8.UTFMax, 0); i-- {
		if utf8.RuneStart(p[i]) && !utf8.FullRune(p[i:]) {
			return p[:i]
		}
	}
	return p
}

func isASCII(p []byte) bool { return asciiPrefix(p) == len(p) }

func asciiPrefix(p []byte) (n int) {
	for ; n+8 <= len(p); n += 8 {
		if q := p[n : n+8]; q[0]|q[1]|q[2]|q[3]|q[4]|q[5]|q[6]|q[7] >= utf8.RuneSelf {
			break
		}
	}
	for n < len(p) && p[n] < utf8.RuneSelf {
		n++
	}
	return n
}

// firstInvalid returns the index of the first invalid character in decoded text, or -1.
// From a code page, a C1 control is as meaningless
// as U+FFFD: it is what ISO-8859 makes of the letters that Windows added.
func (c Charset) firstInvalid(p []byte) int {
	if c.Unicode && utf8.Valid(p) {
		return -1
	}
	for i := asciiPrefix(p); i < len(p); i += asciiPrefix(p[i:]) {
		r, size := utf8.DecodeRune(p[i:])
		if size == 1 || !c.Unicode && (r == utf8.RuneError || r < 0xA0) {
			return i
		}
		i += size
	}
	return -1
}

// checkWide checks UTF-16 or UTF-32 code units without decoding them, because
// a decoder's U+FFFD could also be the file's own.
func (c Charset) checkWide(r io.Reader) error {
	var position lineCounter
	width := c.UnitSize()
	invalid := func() error { return position.errorAfter(nil, "has bytes that mean nothing in %s", c.Name) }
	return readChunks(r, func(p []byte, last bool) (int, error) {
		i := 0
		for ; i+width <= len(p); i += width {
			u := c.unit(p[i:])
			if u == '\r' || u == '\n' && !position.afterCR {
				position.completed++
			}
			position.afterCR = u == '\r'
			switch {
			case u == 0:
				return 0, position.nulErrorAfter(nil)
			case u < 0xD800 || u > 0xDFFF && u <= utf8.MaxRune:
			case width == 2 && i+4 > len(p) && !last:
				return i, nil
			case width == 2 && i+4 <= len(p) && utf16.DecodeRune(rune(u), rune(c.unit(p[i+2:]))) != utf8.RuneError:
				i += width
			default:
				return 0, invalid()
			}
		}
		if last && i < len(p) {
			return 0, invalid()
		}
		return i, nil
	})
}
