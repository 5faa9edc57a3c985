package charset

import (
	"bytes"
	"errors"
	"io"
	"unicode/utf8"
)

// FirstDifference returns the first line in which two texts differ, or 0.
func FirstDifference(a, b io.Reader) (line int64, err error) {
	var position lineCounter
	other := make([]byte, chunkBytes+1)
	return errorLine(readChunks(a, func(p []byte, last bool) (int, error) {
		want := len(p)
		if last {
			want++
		}
		n := 0
		for n < want {
			read, err := b.Read(other[n:want])
			n += read
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return 0, err
			}
		}
		if bytes.Equal(p, other[:n]) {
			position.advance(p)
			return len(p), nil
		}
		same := 0
		for same < min(n, len(p)) && p[same] == other[same] {
			same++
		}
		return 0, position.errorAfter(p[:same], "differs")
	}))
}

// FirstUTF8Line returns the first line that is valid UTF-8 with more characters past ASCII
// than a code page makes by chance, or 0.
func FirstUTF8Line(r io.Reader) (line int64, err error) {
	const enough = 3
	var position lineCounter
	found, valid := 0, true
	return errorLine(readChunks(r, func(p []byte, last bool) (int, error) {
		if !last {
			p = wholeRunes(p)
		}
		for i := 0; i < len(p); {
			r, size := utf8.DecodeRune(p[i:])
			if size > 1 {
				found++
			}
			valid = valid && (size > 1 || r < utf8.RuneSelf)
			if r == '\r' || r == '\n' || last && i+size == len(p) {
				if valid && found >= enough {
					return 0, position.errorAfter(p[:i], "is in UTF-8")
				}
				found, valid = 0, true
			}
			i += size
		}
		position.advance(p)
		return len(p), nil
	}))
}

func errorLine(err error) (int64, error) {
	if decodeErr, ok := errors.AsType[*DecodeError](err); ok {
		return decodeErr.Line, nil
	}
	return 0, err
}
