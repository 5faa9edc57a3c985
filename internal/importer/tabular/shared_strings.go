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
	text spillBuffer
	// offsets has eight bytes for the start of each string, and for the end of the last.
	offsets spillBuffer
	count   int64
	// offsetPair is reused by add.
	offsetPair []byte
}

// load reads the table of an XLSX file.
func (s *sharedStrings) load(ctx context.Context, a archive, part string) error {
	var text []byte
	err := a.visitPart(ctx, part, func(x *xmlReader) (err error) {
		if !x.is("si") {
			return nil
		}
		if text, err = appendRichText(text[:0], x); err != nil {
			return err
		}
		return s.add(text)
	})
	if err != nil {
		return err
	}
	return s.flush()
}

func (s *sharedStrings) add(text []byte) error {
	s.offsetPair = s.offsetPair[:0]
	if s.count == 0 {
		s.offsetPair = binary.LittleEndian.AppendUint64(s.offsetPair, 0)
	}
	if err := s.text.write(text); err != nil {
		return err
	}
	s.count++
	s.offsetPair = binary.LittleEndian.AppendUint64(s.offsetPair, uint64(s.text.size))
	return s.offsets.write(s.offsetPair)
}

// flush must follow the last call to add.
func (s *sharedStrings) flush() error { return errors.Join(s.text.flush(), s.offsets.flush()) }

func (s *sharedStrings) close() error { return errors.Join(s.text.close(), s.offsets.close()) }

// stringReader looks up shared strings. Each goroutine needs its own.
type stringReader struct {
	text, offsets spillReader
	count         int64
	offsetPair    []byte
}

func (s *sharedStrings) reader() stringReader {
	return stringReader{text: spillReader{buffer: &s.text}, offsets: spillReader{buffer: &s.offsets}, count: s.count}
}

// appendString appends the string at an index, which must be below the table's count.
func (r *stringReader) appendString(dst []byte, index int64) (_ []byte, err error) {
	if r.offsetPair, err = r.offsets.appendRange(r.offsetPair[:0], 8*index, 8*index+16); err != nil {
		return nil, err
	}
	return r.text.appendRange(dst, int64(binary.LittleEndian.Uint64(r.offsetPair)), int64(binary.LittleEndian.Uint64(r.offsetPair[8:])))
}

// appendRichText appends the text of the current <si> or <is>, or that of its runs, without the phonetic
// readings beside them.
func appendRichText(dst []byte, x *xmlReader) ([]byte, error) {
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

// unescapeText resolves each _xHHHH_ in text[from:], in place. Half of a surrogate pair is not a
// character, and stays as it is written.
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
				r = pair
				used = 2 * size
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
