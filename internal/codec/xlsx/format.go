// Package xlsx writes Excel workbooks as a stream, in flat memory.
//
// Every workbook starts as a Template: one from the config, or a blank one. The
// XML of each sheet goes straight into the zip, with its strings inline. What
// depends on the rows (the styles, the list of sheets) follows the last sheet.
package xlsx

import (
	"io"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// Name is the format's name in a spec.
const Name = "xlsx"

// These are Excel's limits. Units are UTF-16 code units.
const (
	maxRows      = 1_048_576
	maxColumns   = 16_384
	maxCellUnits = 32_767
	maxNameUnits = 31
)

// These are the codes of the warnings that this format reports.
const (
	warnTruncated        = "truncated"
	warnInvalidCharacter = "invalid_character"
	warnInvalidLink      = "invalid_link"
	warnLinkLimit        = "link_limit"
	warnOverwritten      = "formula_overwritten"
)

// Format returns the format, with the templates that the template option may name.
func Format(templates map[string]*Template) exporter.Format {
	return exporter.Format{
		Name: Name, Extension: "xlsx", ContentType: typePrefix + "sheet",
		Binary: true, Workbook: true, Report: true, Defaults: defaults(),
		New: func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
			return newWorkbookWriter(w, table, templates)
		},
	}
}

func invalidSpec(specPath, format string, args ...any) *spec.Error {
	return spec.Errorf(spec.CodeInvalidSpec, format, args...).At(specPath)
}
