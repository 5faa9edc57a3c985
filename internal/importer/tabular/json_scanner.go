package tabular

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/outflow/outflow/internal/codec/strict"
)

// jsonScanner reads the objects of a JSON file as rows, which count from 1.
type jsonScanner struct {
	ctx     context.Context
	file    *jsonFile
	raw     *countingReader
	input   *jsonInput
	decoder *jsontext.Decoder
	// addsKeys is true in the first pass over the file, which finds its columns.
	addsKeys bool
	ended    bool

	row record
	// text holds the text of the row's cells.
	text []byte
	key  []byte
	// lastRowOf holds the last row that has had each column's key.
	lastRowOf []int64
}

// errRowTooLong is how a jsonInput stops its decoder.
var errRowTooLong = errors.New("tabular: the row is too long")

// jsonInput stops reading past a limit, since a decoder holds a value of any size in memory.
type jsonInput struct {
	r                io.Reader
	bytesRead, limit int64
	// failure is the error that has stopped the reading before the end.
	failure error
}

func (in *jsonInput) Read(p []byte) (int, error) {
	if in.bytesRead > in.limit {
		in.failure = errRowTooLong
	}
	if in.failure != nil {
		return 0, in.failure
	}
	n, err := in.r.Read(p)
	in.bytesRead += int64(n)
	if !errors.Is(err, io.EOF) {
		in.failure = err
	}
	return n, err
}

func (f *jsonFile) newScanner(ctx context.Context) *jsonScanner {
	raw := f.text.rawReader(ctx)
	input := &jsonInput{r: bufio.NewReaderSize(f.text.charset.Decode(raw), 64<<10)}
	// A repeated key and half of a surrogate pair reject only their row, so the decoder lets them pass.
	decoder := jsontext.NewDecoder(input, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	return &jsonScanner{ctx: ctx, file: f, raw: raw, input: input, decoder: decoder, lastRowOf: make([]int64, len(f.keys))}
}

func (s *jsonScanner) fractionRead() float64 {
	return float64(s.raw.bytesRead) / float64(max(s.file.text.to-s.file.text.from, 1))
}

func (s *jsonScanner) close() {}

func (s *jsonScanner) next() (*record, error) {
	if s.ended {
		return nil, nil
	}
	// An object is a row even if it has no value.
	s.row = record{number: s.row.number + 1, cells: s.row.cells[:0], hasExplicitText: true}
	s.text = s.text[:0]
	s.input.limit = s.decoder.InputOffset() + int64(s.file.text.options.MaxRowBytes)
	err := s.readRow()
	if err == nil && s.decoder.InputOffset() > s.input.limit {
		err = errRowTooLong
	}
	if err != nil {
		return nil, s.describeError(cmp.Or(s.input.failure, err))
	}
	if s.ended {
		return nil, nil
	}
	return &s.row, nil
}

// readRow fills the row, or else sets ended.
func (s *jsonScanner) readRow() error {
	if s.row.number == 1 {
		if err := s.skipTokens(s.file.layout.openingTokens()); err != nil {
			return err
		}
	}
	switch s.decoder.PeekKind() {
	case '{':
		return s.readObject()
	case ']':
		s.ended = true
		return s.readEnd()
	}
	value, err := s.decoder.ReadValue()
	if errors.Is(err, io.EOF) && s.file.layout == jsonLines {
		s.ended = true
		return nil
	}
	s.row.problem = fmt.Sprintf("it is %s, not a JSON object", strict.Truncate(string(value)))
	return err
}

// openingTokens counts the tokens before the first row.
func (l jsonLayout) openingTokens() int {
	switch l {
	case jsonList:
		return 1
	case jsonEnvelope:
		return 3
	}
	return 0
}

func (s *jsonScanner) skipTokens(n int) error {
	for range n {
		if _, err := s.decoder.ReadToken(); err != nil {
			return err
		}
	}
	return nil
}

// readEnd reads from the bracket that closes the list to the end of the file.
func (s *jsonScanner) readEnd() error {
	if err := s.skipTokens(1); err != nil {
		return err
	}
	if s.file.layout == jsonEnvelope {
		if err := s.readEnvelopeEnd(); err != nil {
			return err
		}
	}
	end := s.decoder.InputOffset()
	_, err := s.decoder.ReadToken()
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case s.file.layout == jsonEnvelope:
		return errNotEnvelope
	default:
		return &jsontext.SyntacticError{ByteOffset: end, Err: errors.New("the file goes on after the end of its list")}
	}
}

// readEnvelopeEnd reads what follows the list in an envelope. If the caller knows a column "data", the
// object is one row, unless its metadata is that of an export.
func (s *jsonScanner) readEnvelopeEnd() error {
	isExport := false
	for s.decoder.PeekKind() != '}' {
		key, err := s.decoder.ReadValue()
		if err != nil {
			return err
		}
		if string(key) != `"metadata"` {
			return errNotEnvelope
		}
		metadata, err := s.decoder.ReadValue()
		if err != nil {
			return err
		}
		isExport = bytes.Contains(metadata, []byte(`"exported_at"`)) && bytes.Contains(metadata, []byte(`"columns"`))
	}
	if !isExport && s.file.text.options.IsKnownHeader("data") {
		return errNotEnvelope
	}
	return s.skipTokens(1)
}

func (s *jsonScanner) readObject() error {
	if err := s.skipTokens(1); err != nil {
		return err
	}
	for s.decoder.PeekKind() != '}' {
		column, err := s.readKey()
		if err != nil {
			return err
		}
		value, err := s.decoder.ReadValue()
		if err != nil {
			return err
		}
		if s.addsKeys {
			continue
		}
		if s.lastRowOf[column] == s.row.number {
			s.row.problem = fmt.Sprintf("it has the key %q twice", strict.Truncate(string(s.key)))
		}
		s.lastRowOf[column] = s.row.number
		for len(s.row.cells) <= column {
			s.row.cells = append(s.row.cells, Cell{})
		}
		s.row.cells[column] = s.toCell(value)
	}
	return s.skipTokens(1)
}

// readKey returns the column of the next key.
func (s *jsonScanner) readKey() (int, error) {
	quoted, err := s.decoder.ReadValue()
	if err != nil {
		return 0, err
	}
	s.key, _ = jsontext.AppendUnquote(s.key[:0], quoted) // Half of a surrogate pair becomes U+FFFD.
	column, known := s.file.columnOf[string(s.key)]
	switch {
	case known:
		return column, nil
	case !s.addsKeys:
		return 0, ioError{errors.New("tabular: the file has changed since it was opened")}
	}
	column = len(s.file.keys)
	return column, s.file.addKey(string(s.key), s.row.number)
}

func (s *jsonScanner) toCell(value jsontext.Value) Cell {
	start := len(s.text)
	switch value.Kind() {
	case 'n':
		return Cell{}
	case '"':
		var err error
		s.text, err = jsontext.AppendUnquote(s.text, value)
		if err != nil {
			return Cell{Kind: Invalid, Text: []byte("has a JSON escape that is half of a character")}
		}
		return Cell{Kind: Text, Text: slices.Clip(s.text[start:])}
	}
	s.text = append(s.text, value...)
	return Cell{Kind: JSON, Text: slices.Clip(s.text[start:])}
}

// describeError gives an error of the decoder its code and its place in the file.
func (s *jsonScanner) describeError(err error) error {
	if errors.Is(err, errRowTooLong) {
		return s.file.text.options.rowTooLong(s.row.number)
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	if !ok {
		return err
	}
	line, column, locateErr := s.file.locate(s.ctx, syntax.ByteOffset)
	switch {
	case locateErr != nil:
		return locateErr
	case errors.Is(err, io.ErrUnexpectedEOF):
		return unreadable("the JSON stops short in line %d", line).WithHint("the file may have been cut off; send it again")
	}
	return unreadable("the JSON is not valid in line %d, column %d: %v", line, column, syntax.Err).WithHint(hintJSON)
}
