package format_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
)

// cell is a value that a reader found, spelled as the text formats spell it.
type cell struct {
	null bool
	text string
}

type sheet struct {
	// labels is nil if the file names none, as JSON with no rows does.
	labels []string
	rows   [][]cell
}

// reader reads a format's files with code that shares nothing with its encoder.
// A new format joins the conformance suite with an entry in readerOf.
type reader struct {
	read func(t *testing.T, file string) sheet
	// sanitize returns the text with the characters that the format cannot hold replaced. A
	// change must raise a warning. Nil means that the format holds any text.
	sanitize func(string) string
	// readerQuirk is a change that the reading library makes to the text of a correct file.
	readerQuirk func(string) string
	// renamesLabels is set for a format that cannot keep every label.
	renamesLabels bool
	// truncate returns the part of a long text that fits. A change must raise a warning.
	truncate func(string) string
	// dropsOffset is set for a format that stores only an instant's wall-clock time.
	dropsOffset bool
	// nullsOutOfRange is set for a format in which a typed column turns some values into NULL.
	nullsOutOfRange func(exporter.Value) bool
}

func readerOf(t *testing.T, name string) reader {
	t.Helper()
	validUTF8 := func(s string) string { return string([]rune(s)) }
	dropCR := strings.NewReplacer("\r\n", "\n").Replace
	notXML := regexp.MustCompile(`[^\t\n\r\x20-\x{FFFD}\x{10000}-\x{10FFFF}]`)
	r, found := map[string]reader{
		"csv":   {read: readDelimited(','), readerQuirk: dropCR},
		"tsv":   {read: readDelimited('\t'), readerQuirk: dropCR},
		"json":  {read: readJSON, sanitize: validUTF8},
		"jsonl": {read: readJSONL, sanitize: validUTF8},
		"xlsx":  {read: readXLSX, sanitize: validUTF8, truncate: cutToCell, dropsOffset: true},
		"xml": {read: readXML, renamesLabels: true, sanitize: func(s string) string {
			return notXML.ReplaceAllString(validUTF8(s), "\ufffd")
		}},
		"parquet": {read: readParquet, sanitize: validUTF8, nullsOutOfRange: func(v exporter.Value) bool { return v.Kind().IsTime() && !v.IsFinite() }},
		"html":    {read: readHTML, sanitize: func(s string) string { return strings.ReplaceAll(validUTF8(s), "\x00", "\ufffd") }},
	}[name]
	require.True(t, found, "format %s needs a reader", name)
	unchanged := func(s string) string { return s }
	if r.sanitize == nil {
		r.sanitize = unchanged
	}
	if r.truncate == nil {
		r.truncate = unchanged
	}
	if r.readerQuirk == nil {
		r.readerQuirk = unchanged
	}
	return r
}

func readDelimited(delimiter rune) func(*testing.T, string) sheet {
	guarded := regexp.MustCompile(`^'+[=+\-@\t\r]`)
	unguard := func(s string) string {
		if guarded.MatchString(s) {
			return s[1:]
		}
		return s
	}
	return func(t *testing.T, file string) (s sheet) {
		t.Helper()
		file, found := strings.CutPrefix(file, "\ufeff")
		require.True(t, found, "byte-order mark")
		lines := strings.Split(file, "\n")
		r := csv.NewReader(strings.NewReader(file))
		r.Comma = delimiter
		header, err := r.Read()
		require.NoError(t, err)
		for _, label := range header {
			s.labels = append(s.labels, unguard(label))
		}
		for {
			record, err := r.Read()
			if errors.Is(err, io.EOF) {
				return s
			}
			require.NoError(t, err)
			cells := make([]cell, len(record))
			for i, field := range record {
				line, column := r.FieldPos(i)
				enclosed := strings.HasPrefix(lines[line-1][column-1:], `"`)
				cells[i] = cell{null: field == "" && !enclosed, text: unguard(field)}
			}
			s.rows = append(s.rows, cells)
		}
	}
}

func readJSON(t *testing.T, file string) (s sheet) {
	t.Helper()
	var objects []json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(file), &objects))
	require.NotNil(t, objects)
	for _, object := range objects {
		s.addObject(t, object)
	}
	return s
}

func readJSONL(t *testing.T, file string) (s sheet) {
	t.Helper()
	require.NotContains(t, file, "\r")
	for line := range strings.Lines(file) {
		require.True(t, strings.HasSuffix(line, "\n"))
		s.addObject(t, []byte(line))
	}
	return s
}

func (s *sheet) addObject(t *testing.T, object []byte) {
	t.Helper()
	require.True(t, json.Valid(object) && utf8.Valid(object), "%q", object)
	dec := json.NewDecoder(bytes.NewReader(object))
	_, err := dec.Token()
	require.NoError(t, err)
	s.labels = nil
	var cells []cell
	for dec.More() {
		key, err := dec.Token()
		require.NoError(t, err)
		label, ok := key.(string)
		require.True(t, ok)
		var raw json.RawMessage
		require.NoError(t, dec.Decode(&raw))
		c := cell{text: string(raw)}
		switch raw[0] {
		case 'n':
			c = cell{null: true}
		case '"':
			require.NoError(t, json.Unmarshal(raw, &c.text))
		}
		s.labels, cells = append(s.labels, label), append(cells, c)
	}
	s.rows = append(s.rows, cells)
}

func readXML(t *testing.T, file string) (s sheet) {
	t.Helper()
	var root struct {
		XMLName xml.Name `xml:"items"`
		Items   []struct {
			Fields []struct {
				XMLName xml.Name
				Nil     bool   `xml:"http://www.w3.org/2001/XMLSchema-instance nil,attr"`
				Text    string `xml:",chardata"`
			} `xml:",any"`
		} `xml:"item"`
	}
	require.NoError(t, xml.Unmarshal([]byte(file), &root))
	for _, item := range root.Items {
		s.labels = nil
		var cells []cell
		for _, field := range item.Fields {
			require.Empty(t, field.XMLName.Space)
			s.labels, cells = append(s.labels, field.XMLName.Local), append(cells, cell{field.Nil, field.Text})
		}
		s.rows = append(s.rows, cells)
	}
	return s
}
