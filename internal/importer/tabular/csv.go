package tabular

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"
)

// csvSyntax is how a text file separates and quotes its fields.
type csvSyntax struct {
	// delimiter is "" where each row is one field.
	delimiter string
	quote     byte
	// spacedAfterRow is the header's row number if the file has a space after each delimiter, or else 0.
	spacedAfterRow int64
}

// csvScanner parses each row in place in its buffer. A row that runs past the buffer's end is parsed again
// once more has been read.
type csvScanner struct {
	csvSyntax
	parseBuffer
	options Options
	raw     *countingReader
	rawSize int64

	row record
	// unquoted holds the row's fields that had doubled quotes.
	unquoted []byte
	// openQuoteColumn is the column of the quote that is open, or -1.
	openQuoteColumn int
}

// errNeedMore means that the buffer ends inside a row or a token.
var errNeedMore = errors.New("tabular: more input is needed")

const (
	hintNoEnclosure = "if the file does not quote its values, set enclosure=none"
	hintQuotes      = `close the quote, and write a quote inside a value twice (""); ` + hintNoEnclosure
)

func (s *csvScanner) fractionRead() float64 {
	return s.fractionParsed() * float64(s.raw.bytesRead) / float64(max(s.rawSize, 1))
}

func (s *csvScanner) close() {}

func (s *csvScanner) next() (*record, error) {
	s.row.number++
	for {
		if s.pos == len(s.data) && s.atEOF {
			return nil, nil
		}
		end, err := s.parse()
		switch {
		case err == nil && end-s.pos <= s.options.MaxRowBytes+len("\r\n"):
			s.pos = end
			return &s.row, nil
		case err != nil && !errors.Is(err, errNeedMore):
			return nil, err
		case len(s.data)-s.pos <= s.options.MaxRowBytes+len("\r\n"):
			if err := s.refill(); err != nil {
				return nil, err
			}
		case s.openQuoteColumn >= 0:
			tooLong := s.options.rowTooLong(s.row.number)
			tooLong.Message += fmt.Sprintf(": the quote that opens in column %s may never be closed; %s", columnName(s.openQuoteColumn), hintNoEnclosure)
			return nil, tooLong
		default:
			return nil, s.options.rowTooLong(s.row.number)
		}
	}
}

// parse fills the row, and returns where the next one starts.
func (s *csvScanner) parse() (int, error) {
	data := s.data
	at := s.pos
	row := &s.row
	*row = record{number: row.number, cells: row.cells[:0]}
	s.unquoted = s.unquoted[:0]
	s.openQuoteColumn = -1
	spaced := s.spacedAfterRow > 0 && row.number > s.spacedAfterRow
	for {
		end := s.fieldEnd(at)
		var cell Cell
		if end > at {
			cell.Kind = Text
			cell.Text = data[at:end:end]
			if c := data[at]; c == s.quote || c == ' ' || c == '\'' || c == '=' {
				var err error
				cell.Text, end, err = s.parseSpecialField(at, end)
				if err != nil {
					return 0, err
				}
			}
		}
		if end == len(data) && !s.atEOF {
			return 0, errNeedMore
		}
		row.fieldCount++
		if row.fieldCount <= s.options.MaxColumns {
			row.cells = append(row.cells, cell)
		} else if !cell.isBlank() {
			return 0, s.options.rowTooWide(row.number)
		}
		switch {
		case end == len(data):
			row.unterminated = true
			return end, nil
		case data[end] == '\n':
			return end + 1, nil
		case data[end] != '\r':
			at = end + len(s.delimiter)
			if spaced && at < len(data) && data[at] == ' ' {
				at++
			}
		case end+1 == len(data) && !s.atEOF:
			return 0, errNeedMore
		case end+1 < len(data) && data[end+1] == '\n':
			return end + 2, nil
		default:
			return end + 1, nil
		}
	}
}

// fieldEnd finds the next delimiter or line break, or else the buffer's end.
func (s *csvScanner) fieldEnd(at int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	data := s.data
	first := byte('\n')
	if s.delimiter != "" {
		first = s.delimiter[0]
	}
	for spread := uint64(first) * ones; ; at++ {
		// This tests eight bytes at a time. The lowest bit found is always a true match.
		for ; at+8 <= len(data); at += 8 {
			word := binary.LittleEndian.Uint64(data[at:])
			a := word ^ spread
			b := word ^ ('\n' * ones)
			c := word ^ ('\r' * ones)
			if found := ((a-ones)&^a | (b-ones)&^b | (c-ones)&^c) & highs; found != 0 {
				at += bits.TrailingZeros64(found) / 8
				break
			}
		}
		if at == len(data) {
			return at
		}
		if c := data[at]; c == '\n' || c == '\r' || c == first && (len(s.delimiter) == 1 || bytes.HasPrefix(data[at:], []byte(s.delimiter))) {
			return at
		}
	}
}

// parseSpecialField reads a field that may be quoted, escaped or a text formula. If it is none of those,
// it ends at plainEnd.
func (s *csvScanner) parseSpecialField(at, plainEnd int) (text []byte, end int, err error) {
	text = s.data[at:plainEnd:plainEnd]
	end = plainEnd
	start := at
	for start < plainEnd-1 && s.data[start] == ' ' {
		start++
	}
	enclosed := s.data[start] == s.quote && !s.options.NoEnclosure
	if enclosed {
		if text, end, err = s.parseQuotedField(start); err != nil {
			return nil, 0, err
		}
		s.row.hasExplicitText = true
	}
	switch {
	case len(text) < 2:
	case text[0] == '\'' && !s.options.KeepFormulaEscape && isEscapedFormula(text):
		text = text[1:]
		s.row.hasExplicitText = true
	// An export that does not escape formulas quotes such text, and means it literally.
	case text[0] == '=' && (!enclosed || !s.options.KeepFormulaEscape) && isTextFormula(text):
		text = slices.Clip(text[2 : len(text)-1])
		s.row.hasExplicitText = true
	}
	return text, end, nil
}

// isEscapedFormula matches ^'*[=+\-@\t\r].
func isEscapedFormula(text []byte) bool {
	for _, c := range text {
		if c != '\'' {
			return c == '=' || c == '+' || c == '-' || c == '@' || c == '\t' || c == '\r'
		}
	}
	return false
}

// isTextFormula matches ="00420", by which a file makes Excel keep the zeros.
func isTextFormula(text []byte) bool {
	return len(text) >= 3 && text[1] == '"' && bytes.IndexByte(text[2:], '"') == len(text)-3
}

func (s *csvScanner) parseQuotedField(open int) (text []byte, end int, err error) {
	data := s.data
	from := open + 1
	kept := len(s.unquoted)
	s.openQuoteColumn = s.row.fieldCount
	for {
		i := bytes.IndexByte(data[from:], s.quote)
		if i < 0 && !s.atEOF {
			return nil, 0, errNeedMore
		}
		if i < 0 {
			return nil, 0, s.unclosedQuoteError()
		}
		end = from + i + 1
		if end == len(data) || data[end] != s.quote {
			break
		}
		s.unquoted = append(s.unquoted, data[from:end]...)
		from = end + 1
	}
	text = data[from : end-1]
	if from > open+1 {
		s.unquoted = append(s.unquoted, text...)
		text = s.unquoted[kept:]
	}
	closed := end
	end = s.fieldEnd(closed)
	if end == len(data) && !s.atEOF {
		s.openQuoteColumn = -1
		return nil, 0, errNeedMore
	}
	if end > closed && len(bytes.Trim(data[closed:end], " \t")) > 0 {
		// In a value of several lines, this is the next value's opening quote, and whole rows lie between.
		if bytes.ContainsAny(text, "\r\n") {
			return nil, 0, s.unclosedQuoteError()
		}
		text = data[open:end]
		if s.row.problem == "" {
			s.row.problem = fmt.Sprintf(`column %s goes on after its closing quote; write a quote inside a value twice (""); %s`, columnName(s.openQuoteColumn), hintNoEnclosure)
		}
	}
	s.openQuoteColumn = -1
	return slices.Clip(text), end, nil
}

func (s *csvScanner) unclosedQuoteError() error {
	return unreadable("row %d: the quote that opens in column %s is not closed", s.row.number, columnName(s.openQuoteColumn)).WithHint(hintQuotes)
}
