package charset

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// DecodeError is the place where a text stops making sense in a charset.
type DecodeError struct {
	// Line counts from 1. CR, LF and CRLF each end one.
	Line int64
	// Reason goes on from "line 3 ".
	Reason string
	// NUL says that the fault is a zero, which no choice of code page mends.
	NUL bool
	// UTF8 says that the fault is UTF-8, in text that is otherwise not.
	UTF8 bool
}

func (f *DecodeError) Error() string { return fmt.Sprintf("line %d %s", f.Line, f.Reason) }

// lines counts the lines of a text that comes in pieces.
type lines struct {
	ended   int64
	afterCR bool
}

func (l *lines) pass(p []byte) {
	if len(p) == 0 {
		return
	}
	l.ended += int64(bytes.Count(p, []byte{'\n'}))
	if l.afterCR && p[0] == '\n' {
		l.ended--
	}
	l.afterCR = p[len(p)-1] == '\r'
	for {
		i := bytes.IndexByte(p, '\r')
		if i < 0 {
			return
		}
		p = p[i+1:]
		if len(p) == 0 || p[0] != '\n' {
			l.ended++
		}
	}
}

// fault is at the end of before, which has not been passed yet.
func (l lines) fault(before []byte, format string, args ...any) *DecodeError {
	l.pass(before)
	return &DecodeError{Line: l.ended + 1, Reason: fmt.Sprintf(format, args...)}
}

func (l lines) nul(before []byte) *DecodeError {
	f := l.fault(before, "holds a NUL character, which text never does")
	f.NUL = true
	return f
}

const pieceBytes = 128 << 10

// pieces gives r to take, which says how much it used. The rest starts the next piece,
// and must be short.
func pieces(r io.Reader, take func(p []byte, last bool) (int, error)) error {
	buffer := make([]byte, 4<<10)
	held := 0
	for {
		var err error
		for held < len(buffer) && err == nil {
			var n int
			n, err = r.Read(buffer[held:])
			held += n
		}
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		used, err := take(buffer[:held], last)
		if err != nil || last {
			return err
		}
		rest := buffer[used:held]
		if len(buffer) < pieceBytes {
			buffer = make([]byte, pieceBytes)
		}
		held = copy(buffer, rest)
	}
}

// Check reads all of r, and returns a *Fault at the first NUL or the first bytes that
// mean nothing in c. It reports whether what it read is all ASCII.
func (c Charset) Check(r io.Reader) (ascii bool, err error) {
	if c.UnitSize() > 1 {
		return false, c.checkWide(r)
	}
	var seen lines
	ascii = true
	err = pieces(c.Decode(r), func(p []byte, last bool) (int, error) {
		if !last {
			p = wholeRunes(p)
		}
		if i := bytes.IndexByte(p, 0); i >= 0 {
			return 0, seen.nul(p[:i])
		}
		if !isASCII(p) {
			ascii = false
			if i := c.firstInvalid(p); i >= 0 {
				return 0, seen.fault(p[:i], "has bytes that mean nothing in %s", c.Name)
			}
		}
		seen.pass(p)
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

// firstInvalid looks at decoded text. From a code page, a C1 control is as meaningless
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

// checkWide reads the units themselves, as a decoder's U+FFFD could also be the file's own.
func (c Charset) checkWide(r io.Reader) error {
	var seen lines
	width := c.UnitSize()
	invalid := func() error { return seen.fault(nil, "has bytes that mean nothing in %s", c.Name) }
	return pieces(r, func(p []byte, last bool) (int, error) {
		i := 0
		for ; i+width <= len(p); i += width {
			u := c.unit(p[i:])
			if u == '\r' || u == '\n' && !seen.afterCR {
				seen.ended++
			}
			seen.afterCR = u == '\r'
			switch {
			case u == 0:
				return 0, seen.nul(nil)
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
