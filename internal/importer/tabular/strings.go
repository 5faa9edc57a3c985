package tabular

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// sharedStrings is the table of texts that a workbook's cells point into.
type sharedStrings struct {
	text spill
	// bounds has eight bytes for the start of each string, and for the end of the last.
	bounds spill
	count  int64
}

func (s *sharedStrings) load(ctx context.Context, a archive, part string) error {
	var text []byte
	bound := make([]byte, 8)
	if err := s.bounds.write(bound); err != nil {
		return err
	}
	err := a.read(ctx, part, func(x *xmlReader) (err error) {
		if !x.is("si") {
			return nil
		}
		if text, err = appendRich(text[:0], x); err != nil {
			return err
		}
		if err := s.text.write(text); err != nil {
			return err
		}
		s.count++
		binary.LittleEndian.PutUint64(bound, uint64(s.text.size))
		return s.bounds.write(bound)
	})
	if err != nil {
		return err
	}
	return errors.Join(s.text.flush(), s.bounds.flush())
}

func (s *sharedStrings) close() error { return errors.Join(s.text.close(), s.bounds.close()) }

// stringReader is one goroutine's way into the table.
type stringReader struct {
	text, bounds spillReader
	pair         []byte
}

func (s *sharedStrings) reader() stringReader {
	return stringReader{text: spillReader{spill: &s.text}, bounds: spillReader{spill: &s.bounds}}
}

// append takes an index below the table's count.
func (r *stringReader) append(dst []byte, index int64) (_ []byte, err error) {
	if r.pair, err = r.bounds.append(r.pair[:0], 8*index, 8*index+16); err != nil {
		return nil, err
	}
	return r.text.append(dst, int64(binary.LittleEndian.Uint64(r.pair)), int64(binary.LittleEndian.Uint64(r.pair[8:])))
}

// appendRich reads the current <si> or <is>: its text, or that of its runs, but not the
// phonetic readings beside them.
func appendRich(dst []byte, x *xmlReader) ([]byte, error) {
	inRun := false
	for depth, start := x.depth, len(dst); x.depth >= depth; {
		token, err := x.next()
		if err != nil {
			return nil, err
		}
		if token != xmlOpen {
			continue
		}
		if x.depth == depth+1 {
			inRun = x.is("r")
		}
		if !x.is("t") || x.depth > depth+1 && !inRun {
			continue
		}
		run := len(dst)
		if dst, err = x.appendText(dst); err != nil {
			return nil, err
		}
		dst = unescapeText(dst, run)
		if len(dst)-start > x.maxToken {
			return nil, x.tokenTooLong()
		}
	}
	return dst, nil
}

// unescapeText resolves each _xHHHH_ in text[from:], in place. Half of a surrogate pair
// is no character, and stays as it is written.
func unescapeText(text []byte, from int) []byte {
	const size = len("_xHHHH_")
	if bytes.IndexByte(text[from:], '_') < 0 {
		return text
	}
	out := text[:from]
	for rest := text[from:]; len(rest) > 0; {
		r := escapedUnit(rest)
		used := size
		if utf16.IsSurrogate(r) {
			if pair := utf16.DecodeRune(r, escapedUnit(rest[size:])); pair != utf8.RuneError {
				r, used = pair, 2*size
			}
		}
		if utf8.ValidRune(r) {
			out = utf8.AppendRune(out, r)
			rest = rest[used:]
		} else {
			out = append(out, rest[0])
			rest = rest[1:]
		}
	}
	return out
}

// escapedUnit returns -1 unless p starts with _xHHHH_.
func escapedUnit(p []byte) rune {
	if len(p) < len("_xHHHH_") || p[0] != '_' || p[1] != 'x' || p[6] != '_' {
		return -1
	}
	n, err := strconv.ParseUint(string(p[2:6]), 16, 16)
	if err != nil {
		return -1
	}
	return rune(n)
}
