// Package pdf prints a table as a PDF document, in flat memory.
//
// The encoder measures each row and holds a bounded number of them back, so that a layout can be
// planned from rows that are not printed yet. The printer then fills pages, and writes each as soon as
// it is full. What depends on all rows (the chart, the number of pages) is a layer that is added to
// its page at the end.
package pdf

import (
	"cmp"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/truetype"
)

// Name is the format's name in a spec.
const Name = "pdf"

// Settings are what an operator decides for all documents.
type Settings struct {
	// Fonts are tried in order for a character that the built-in fonts lack.
	Fonts []*truetype.Font
	// MaxRows limits the rows of one file, not counting totals. Zero is no limit.
	MaxRows int64
}

// Format returns the format.
func Format(settings Settings) exporter.Format {
	return exporter.Format{
		Name: Name, Extension: "pdf", ContentType: "application/pdf", Binary: true, Report: true, Defaults: defaults(),
		New: func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
			e, err := newEncoder(w, table, settings)
			if err != nil {
				return nil, err
			}
			return e, nil
		},
	}
}

// These are the values of the orientation option.
const (
	automatic = "auto"
	portrait  = "portrait"
	landscape = "landscape"
)

// maxTitleCharacters keeps a title to a few lines.
const maxTitleCharacters = 300

type options struct {
	Title       string `json:"title"`
	Paper       string `json:"paper"`
	Orientation string `json:"orientation"`
	Chart       string `json:"chart"`
}

func defaults() spec.Options {
	return spec.Options{"title": spec.Text(""), "paper": spec.Text("a4"), "orientation": spec.Text(automatic), "chart": spec.Text("")}
}

// paperSizes holds each paper's size in portrait.
var paperSizes = map[string]pdffile.Size{"a4": {Width: 595.28, Height: 841.89}, "letter": {Width: 612, Height: 792}}

func parseOptions(table exporter.Table) (options, error) {
	var o options
	for _, layer := range []spec.Options{defaults(), table.Options} {
		if err := spec.DecodeOptions(layer, &o); err != nil {
			return o, err
		}
	}
	o.Paper = strings.ToLower(o.Paper)
	if _, known := paperSizes[o.Paper]; !known {
		return o, spec.Unknown(spec.CodeInvalidSpec, "paper", o.Paper, []string{"a4", "letter"}).At("options.paper")
	}
	o.Orientation = cmp.Or(o.Orientation, automatic)
	if o.Orientation != automatic && o.Orientation != portrait && o.Orientation != landscape {
		return o, spec.Unknown(spec.CodeInvalidSpec, "orientation", o.Orientation, []string{automatic, portrait, landscape}).At("options.orientation")
	}
	if length := utf8.RuneCountInString(o.Title); length > maxTitleCharacters {
		return o, spec.Errorf(spec.CodeInvalidSpec, "a title has at most %d characters, not %d", maxTitleCharacters, length).At("options.title")
	}
	o.Title = strings.Join(strings.Fields(cmp.Or(o.Title, table.Name, "Export")), " ")
	return o, nil
}

// TooManyRows returns the error for a file of more rows than the limit.
func TooManyRows(limit int64) *spec.Error {
	return spec.Errorf(spec.CodeLimitExceeded, "the PDF has more rows than the limit of %d (limits.pdf_rows)", limit).
		WithHint("narrow it with a filter or a limit, split it with max_rows_per_file, or choose another format")
}
