package importer

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
	"regexp"
	"strings"

	"github.com/outflow/outflow/internal/codec/xlsx"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// The content types of the files that imports write.
const (
	csvContentType  = "text/csv; charset=utf-8"
	xlsxContentType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
)

// rowWriterFor returns how to write rows of this file so that an import reads the same values from them.
func (f *inputFile) rowWriterFor(job Job) (extension, contentType string, newWriter func(io.Writer) rowWriter) {
	dialect := f.Dialect()
	newText := func(w io.Writer) rowWriter { return newTextWriter(w, f.options, dialect.Delimiter) }
	switch {
	case dialect.Workbook:
		options := xlsx.GridOptions{Epoch1904: dialect.Epoch1904, Uncalculated: dialect.Generated}
		if dialect.Timezone != "" || job.Timezone != "" {
			options.Timezone = f.options.zone.String()
		}
		return "xlsx", xlsxContentType, func(w io.Writer) rowWriter { return &gridWriter{grid: xlsx.NewGrid(w, options)} }
	case f.Format() == "json":
		return "json", "application/json", func(w io.Writer) rowWriter { return &jsonWriter{w: bufio.NewWriter(w), isList: true} }
	case dialect.JSON:
		return "jsonl", "application/x-ndjson", func(w io.Writer) rowWriter { return &jsonWriter{w: bufio.NewWriter(w)} }
	case dialect.Delimiter == '\t':
		return "tsv", "text/tab-separated-values; charset=utf-8", newText
	default:
		return "csv", csvContentType, newText
	}
}

// textWriter writes delimited text in UTF-8, whose byte-order mark overrules the option charset.
// Unlike the CSV format of exports, it writes rows of any width, and follows an import's options.
type textWriter struct {
	w         *bufio.Writer
	options   options
	delimiter string
	width     int
}

func newTextWriter(w io.Writer, o options, delimiter rune) *textWriter {
	return &textWriter{w: bufio.NewWriter(w), options: o, delimiter: string(cmp.Or(delimiter, o.delimiter, ','))}
}

func (t *textWriter) startSheet(_ string, header []string, _ []bool) error {
	t.width = len(header)
	fields := make([]string, len(header))
	for i, label := range header {
		fields[i] = t.field(label)
	}
	_, err := t.w.WriteString("\ufeff" + strings.Join(fields, t.delimiter) + "\r\n")
	return err
}

func (t *textWriter) writeRow(cells []tabular.Cell) error {
	fields := make([]string, len(cells))
	for i, cell := range cells {
		if cell.Kind != tabular.Null {
			fields[i] = cmp.Or(t.field(string(cell.Text)), `""`)
		}
	}
	if t.options.Enclosure == "none" {
		// Nothing can protect a delimiter in the error's text.
		fields[t.width-1] = strings.NewReplacer(t.delimiter, " ", "\r", " ", "\n", " ").Replace(fields[t.width-1])
	}
	_, err := t.w.WriteString(strings.Join(fields, t.delimiter) + "\r\n")
	return err
}

var (
	// formulaStart matches the text that gets an apostrophe, which an import removes again.
	formulaStart = regexp.MustCompile(`^'*[=+\-@\t\r]`)
	signedNumber = regexp.MustCompile(`^[+-][0-9][0-9.,]*$`)
)

func (t *textWriter) field(text string) string {
	escapesFormulas := t.options.EscapeFormulas == nil || *t.options.EscapeFormulas
	if escapesFormulas && formulaStart.MatchString(text) && !signedNumber.MatchString(text) {
		text = "'" + text
	}
	needsQuotes := strings.ContainsAny(text, "\"\r\n,;\t"+t.delimiter) || strings.HasPrefix(text, " ")
	if needsQuotes && t.options.Enclosure != "none" {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

func (t *textWriter) close() error { return t.w.Flush() }

// jsonWriter writes an object on each line, as a JSON list or as JSON Lines.
type jsonWriter struct {
	w      *bufio.Writer
	isList bool
	keys   []string
	rows   int
}

func (j *jsonWriter) startSheet(_ string, header []string, _ []bool) error {
	j.keys = header
	// An object cannot have a key twice.
	last := len(header) - 1
	for _, key := range header[:last] {
		if key == header[last] {
			j.keys[last] = spareErrorHeader
		}
	}
	return nil
}

func (j *jsonWriter) writeRow(cells []tabular.Cell) error {
	members := make([]string, len(j.keys))
	for i, key := range j.keys {
		value := "null"
		switch cells[i].Kind {
		case tabular.Text:
			value = quoteJSON(string(cells[i].Text))
		case tabular.JSON:
			value = string(cells[i].Text)
		}
		members[i] = quoteJSON(key) + ": " + value
	}
	prefix := ""
	switch {
	case j.isList && j.rows == 0:
		prefix = "["
	case j.isList:
		prefix = ",\n"
	case j.rows > 0:
		prefix = "\n"
	}
	j.rows++
	_, err := j.w.WriteString(prefix + "{" + strings.Join(members, ", ") + "}")
	return err
}

func quoteJSON(text string) string {
	quoted, _ := json.Marshal(text) // A string always encodes.
	return string(quoted)
}

func (j *jsonWriter) close() error {
	end := "\n"
	if j.isList {
		end = "]\n"
	}
	_, err := j.w.WriteString(end)
	return cmp.Or(err, j.w.Flush())
}

// gridWriter writes a workbook whose cells keep their types and number formats.
type gridWriter struct {
	grid *xlsx.Grid
}

func (g *gridWriter) startSheet(name string, header []string, isCode []bool) error {
	columns := make([]xlsx.GridColumn, len(header))
	for i, label := range header {
		columns[i] = xlsx.GridColumn{Header: label, IsText: isCode[i]}
	}
	columns[len(columns)-1].Width = 60
	return g.grid.StartSheet(name, columns)
}

func (g *gridWriter) writeRow(cells []tabular.Cell) error {
	row := make([]xlsx.GridCell, len(cells))
	for i, cell := range cells {
		row[i] = xlsx.GridCell{Text: cell.Text, Format: cell.Format}
		switch cell.Kind {
		case tabular.Null:
		case tabular.Text, tabular.JSON:
			row[i].Kind = xlsx.TextCell
		case tabular.Number:
			row[i].Kind = xlsx.NumberCell
		case tabular.Time:
			row[i].Kind = xlsx.TimeCell
		case tabular.Bool:
			row[i].Kind = xlsx.BoolCell
		case tabular.Invalid:
			// An empty cell would import as NULL if it were overlooked.
			row[i].Kind = xlsx.ErrorCell
		}
	}
	return g.grid.WriteRow(row)
}

func (g *gridWriter) close() error { return g.grid.Close() }
