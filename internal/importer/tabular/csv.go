package tabular

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"
)

// syntax is how a text file marks its fields.
type syntax struct {
	// delimiter is "" where each row is one field.
	delimiter string
	quote     byte
	// spacedBelow, unless 0, is the header of a file that has a space after each delimiter.
	spacedBelow int64
}

// csvScanner parses each row where it lies in its window. A row that runs past the
// window's end is parsed again once there is more.
type csvScanner struct {
	syntax
	window
	options Options
	raw     *meter
	rawSize int64

	row record
	// unquoted holds the row's fields that had doubled quotes.
	unquoted []byte
	// opened is the column of the quote that is open, or -1.
	opened int
}

// errMore says that the window ends inside the row.
var errMore = errors.New("tabular: more input is needed")

const (
	hintNoEnclosure = "if the file does not quote its values, set enclosure=none"
	hintQuotes      = `close the quote, and write a quote inside a value twice (""); ` + hintNoEnclosure
)

func (s *csvScanner) share() float64 {
	return s.window.share() * float64(s.raw.read) / float64(max(s.rawSize, 1))
}

func (s *csvScanner) close() {}

func (s *csvScanner) next() (*record, error) {
	s.row.number++
	for {
		if s.at == len(s.data) && s.ended {
			return nil, nil
		}
		end, err := s.parse()
		switch {
		case err == nil && end-s.at <= s.options.MaxRowBytes+len("\r\n"):
			s.at = end
			return &s.row, nil
		case err != nil && !errors.Is(err, errMore):
			return nil, err
		case len(s.data)-s.at <= s.options.MaxRowBytes+len("\r\n"):
			if err := s.more(); err != nil {
				return nil, err
			}
		case s.opened >= 0:
			fault := s.options.rowTooLong(s.row.number)
			fault.Message += fmt.Sprintf(": the quote that opens in column %s may never be closed; %s", columnName(s.opened), hintNoEnclosure)
			return nil, fault
		default:
			return nil, s.options.rowTooLong(s.row.number)
		}
	}
}

// parse fills the row, and returns where the next one starts.
func (s *csvScanner) parse() (int, error) {
	data := s.data
	at := s.at
	row := &s.row
	*row = record{number: row.number, cells: row.cells[:0]}
	s.unquoted = s.unquoted[:0]
	s.opened = -1
	spaced := s.spacedBelow > 0 && row.number > s.spacedBelow
	for {
		end := s.fieldEnd(at)
		var cell Cell
		if end > at {
			cell.Kind = Text
			cell.Text = data[at:end:end]
			if c := data[at]; c == s.quote || c == ' ' || c == '\'' || c == '=' {
				var err error
				if cell.Text, end, err = s.markedField(at, end); err != nil {
					return 0, err
				}
			}
		}
		if end == len(data) && !s.ended {
			return 0, errMore
		}
		row.fields++
		if row.fields <= s.options.MaxColumns {
			row.cells = append(row.cells, cell)
		} else if !cell.blank() {
			return 0, s.options.rowTooWide(row.number)
		}
		switch {
		case end == len(data):
			row.unended = true
			return end, nil
		case data[end] == '\n':
			return end + 1, nil
		case data[end] != '\r':
			at = end + len(s.delimiter)
			if spaced && at < len(data) && data[at] == ' ' {
				at++
			}
		case end+1 == len(data) && !s.ended:
			return 0, errMore
		case end+1 < len(data) && data[end+1] == '\n':
			return end + 2, nil
		default:
			return end + 1, nil
		}
	}
}

// fieldEnd finds the next delimiter or line break, or else the window's end.
func (s *csvScanner) fieldEnd(at int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	data, first := s.data, byte('\n')
	if s.delimiter != "" {
		first = s.delimiter[0]
	}
	for spread := uint64(first) * ones; ; at++ {
		// Eight bytes at a time. The lowest bit found is always a true match.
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

// markedField reads a field whose first byte may mean something. It would end at
// plainEnd if that means nothing.
func (s *csvScanner) markedField(at, plainEnd int) (text []byte, end int, err error) {
	text = s.data[at:plainEnd:plainEnd]
	end = plainEnd
	start := at
	for start < plainEnd-1 && s.data[start] == ' ' {
		start++
	}
	enclosed := s.data[start] == s.quote && !s.options.NoEnclosure
	if enclosed {
		if text, end, err = s.enclosedField(start); err != nil {
			return nil, 0, err
		}
		s.row.explicit = true
	}
	switch {
	case len(text) < 2:
	case text[0] == '\'' && !s.options.KeepGuard && guarded(text):
		text = text[1:]
		s.row.explicit = true
	// An export without the guard encloses such text, and means it as it stands.
	case text[0] == '=' && (!enclosed || !s.options.KeepGuard) && isTextFormula(text):
		text = slices.Clip(text[2 : len(text)-1])
		s.row.explicit = true
	}
	return text, end, nil
}

// guarded matches ^'*[=+\-@\t\r].
func guarded(text []byte) bool {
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

func (s *csvScanner) enclosedField(open int) (text []byte, end int, err error) {
	data := s.data
	from := open + 1
	kept := len(s.unquoted)
	s.opened = s.row.fields
	for {
		i := bytes.IndexByte(data[from:], s.quote)
		if i < 0 && !s.ended {
			return nil, 0, errMore
		}
		if i < 0 {
			return nil, 0, s.unclosed()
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
	if end == len(data) && !s.ended {
		s.opened = -1
		return nil, 0, errMore
	}
	if end > closed && len(bytes.Trim(data[closed:end], " \t")) > 0 {
		// Across lines, this is the next value's opening quote, and whole rows lie between.
		if bytes.ContainsAny(text, "\r\n") {
			return nil, 0, s.unclosed()
		}
		text = data[open:end]
		if s.row.fault == "" {
			s.row.fault = fmt.Sprintf(`column %s goes on after its closing quote; write a quote inside a value twice (""); %s`, columnName(s.opened), hintNoEnclosure)
		}
	}
	s.opened = -1
	return slices.Clip(text), end, nil
}

func (s *csvScanner) unclosed() error {
	return unreadable("row %d: the quote that opens in column %s is not closed", s.row.number, columnName(s.opened)).WithHint(hintQuotes)
}
