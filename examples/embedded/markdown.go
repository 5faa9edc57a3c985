package main

import (
	"bufio"
	"io"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// markdown lets specs say {"format": "markdown"}.
func markdown() exporter.Format {
	return exporter.Format{
		Name: "markdown", Extension: "md", ContentType: "text/markdown; charset=utf-8",
		New: func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
			// Decoding into an empty struct rejects every option, and names it.
			if err := spec.DecodeOptions(table.Options, &struct{}{}); err != nil {
				return nil, err
			}
			return &markdownTable{out: bufio.NewWriter(w), columns: table.Columns}, nil
		},
	}
}

// escaper keeps a value from ending its cell, or from being read as markup.
var escaper = strings.NewReplacer(
	`\`, `\\`, "|", `\|`, "*", `\*`, "_", `\_`, "`", "\\`", "~", `\~`, "[", `\[`, "<", `\<`, "&", `\&`,
	"\r\n", "<br>", "\n", "<br>", "\r", "<br>",
)

type markdownTable struct {
	out     *bufio.Writer
	columns []exporter.Column
	started bool
}

func (t *markdownTable) Encode(batch *exporter.Batch) error {
	t.start()
	for row := range batch.Len() {
		t.line(func(column int) string { return escaper.Replace(batch.Value(row, column).String()) })
	}
	return t.out.Flush()
}

// Close gives a file with no rows its header too.
func (t *markdownTable) Close() error {
	t.start()
	return t.out.Flush()
}

// start writes the header, which New must not do: New is also called just to check a spec.
func (t *markdownTable) start() {
	if t.started {
		return
	}
	t.started = true
	t.line(func(column int) string { return escaper.Replace(t.columns[column].Name) })
	t.line(func(column int) string {
		if t.columns[column].Kind.IsNumber() {
			return "--:"
		}
		return "---"
	})
}

func (t *markdownTable) line(cell func(column int) string) {
	for column := range t.columns {
		_, _ = t.out.WriteString("| " + cell(column) + " ") // Flush returns the first error.
	}
	_, _ = t.out.WriteString("|\n")
}
