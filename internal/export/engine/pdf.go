package engine

import (
	"slices"
	"strconv"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/config"
)

// configurePDF gives the built-in PDF format the config's limit on rows, and reads its fonts, once.
func (e *Engine) configurePDF() error {
	settings := pdf.Settings{MaxRows: int64(e.cfg.Limits.PDFRows)}
	for i, path := range e.cfg.PDF.Fonts {
		font, err := pdf.ReadFont(path)
		if err != nil {
			return e.cfg.Errorf(config.Path{"pdf", "fonts", strconv.Itoa(i)}, "cannot use the font: %v", err)
		}
		settings.Fonts = append(settings.Fonts, font)
	}
	e.formats[slices.IndexFunc(e.formats, isPDF)] = pdf.Format(settings)
	return nil
}

func isPDF(f exporter.Format) bool { return f.Name == pdf.Name }

// pdfRowLimit returns limits.pdf_rows if each row that the export reads counts against it, and otherwise 0.
// That leaves out a summary, whose totals do not count, and a program's own format of the same name.
func (x *Export) pdfRowLimit() int64 {
	formats := x.sheets[0].engine.formats
	isReplaced := slices.ContainsFunc(formats[slices.IndexFunc(formats, isPDF)+1:], isPDF)
	if !isPDF(x.format) || isReplaced || x.Spec.Summary != nil {
		return 0
	}
	return int64(x.sheets[0].env.Limits.PDFRows)
}
