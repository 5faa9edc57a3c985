package tabular

import (
	"bufio"
	"context"
	"errors"
	"io"
	"regexp"
)

var (
	// jsonStart tells JSON from delimited text that starts with a bracket, such as [id],[name].
	jsonStart = regexp.MustCompile(`^\s*(\{\s*"(\\.|[^"\\])*"\s*:|\[\s*[\[{"]|\[\s*\]\s*$|\{\s*\}\s*(\{|$))`)
	listStart = regexp.MustCompile(`^\s*\[`)
	// envelopeStart matches an export with include_metadata, but also JSONL whose first column is "data".
	envelopeStart = regexp.MustCompile(`^\s*\{\s*"data"\s*:\s*\[`)
)

// jsonLayout is where a JSON file has the objects that are its rows.
type jsonLayout uint8

const (
	// jsonLines is one object after another.
	jsonLines jsonLayout = iota
	// jsonList is a list of objects.
	jsonList
	// jsonEnvelope is {"data": [...], "metadata": {...}}, in which the metadata may be missing.
	jsonEnvelope
)

// errNotEnvelope means that a file which starts like a jsonEnvelope is not one.
var errNotEnvelope = errors.New("tabular: the JSON is not a list in an envelope")

// jsonFile is a JSON or a JSONL file. Each object is a row, and each key that any of them has is a column.
type jsonFile struct {
	text   *textFile
	layout jsonLayout
	// keys is in the order in which the keys first appear, and columnOf gives each one's place in it.
	keys     []string
	columnOf map[string]int
	keyBytes int
}

// openJSON reads the whole file, since its last object may still add a column. start is the start of the
// text.
func openJSON(ctx context.Context, t *textFile, start []byte) (*jsonFile, error) {
	layout := jsonLines
	switch {
	case listStart.Match(start):
		layout = jsonList
	case envelopeStart.Match(start):
		layout = jsonEnvelope
	}
	f, err := readKeys(ctx, t, layout)
	if errors.Is(err, errNotEnvelope) {
		f, err = readKeys(ctx, t, jsonLines)
	}
	if err == nil && f.keys == nil {
		return nil, unreadable("the JSON has no object with a key").WithHint(hintJSON)
	}
	return f, err
}

const hintJSON = `send a list of objects, such as [{"id": 1}, {"id": 2}], or one object on each line`

func readKeys(ctx context.Context, t *textFile, layout jsonLayout) (*jsonFile, error) {
	f := &jsonFile{text: t, layout: layout, columnOf: map[string]int{}}
	s := f.newScanner(ctx)
	s.addsKeys = true
	for {
		if row, err := s.next(); row == nil {
			return f, err
		}
	}
}

// addKey adds a column for a key that first appears in a row.
func (f *jsonFile) addKey(key string, row int64) error {
	o := &f.text.options
	f.keyBytes += len(key)
	switch {
	case len(f.keys) == o.MaxColumns:
		return tooLarge("columns", "by row %d the objects have more than %d different keys", row, o.MaxColumns)
	case f.keyBytes > o.MaxRowBytes:
		return tooLarge("row_bytes", "by row %d the different keys are longer than %d bytes", row, o.MaxRowBytes)
	}
	f.columnOf[key] = len(f.keys)
	f.keys = append(f.keys, key)
	return nil
}

func (f *jsonFile) format() string {
	if f.layout == jsonLines {
		return "jsonl"
	}
	return "json"
}

func (f *jsonFile) scan(ctx context.Context, _ int) (scanner, error) { return f.newScanner(ctx), nil }

func (f *jsonFile) close() error { return nil }

// locate returns the line and the column of an offset in the decoded text. Both count from 1.
func (f *jsonFile) locate(ctx context.Context, offset int64) (line, column int64, err error) {
	text := bufio.NewReader(io.LimitReader(f.text.charset.Decode(f.text.rawReader(ctx)), offset))
	line = 1
	column = 1
	for previous := rune(0); ; {
		r, _, err := text.ReadRune()
		switch {
		case errors.Is(err, io.EOF):
			return line, column, nil
		case err != nil:
			return 0, 0, err
		case r == '\n' && previous == '\r':
		case r == '\n', r == '\r':
			line++
			column = 1
		default:
			column++
		}
		previous = r
	}
}
