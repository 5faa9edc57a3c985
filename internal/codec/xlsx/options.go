package xlsx

import (
	"regexp"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

type options struct {
	SheetName      string      `json:"sheet_name"`
	Title          string      `json:"title"`
	StartCell      string      `json:"start_cell"`
	FreezeHeader   bool        `json:"freeze_header"`
	AutoFilter     bool        `json:"auto_filter"`
	IncludeHeaders bool        `json:"include_headers"`
	HeaderStyle    headerStyle `json:"header_style"`
	Template       string      `json:"template"`
	Chart          string      `json:"chart"`
}

type headerStyle struct {
	Bold       bool    `json:"bold"`
	Italic     bool    `json:"italic"`
	Size       float64 `json:"size"`
	Color      string  `json:"color"`
	Background string  `json:"background"`
	Align      string  `json:"align"`
}

func defaults() spec.Options {
	return spec.Options{
		"sheet_name":      spec.Text(""),
		"title":           spec.Text(""),
		"start_cell":      spec.Text("A1"),
		"freeze_header":   spec.Bool(true),
		"auto_filter":     spec.Bool(true),
		"include_headers": spec.Bool(true),
		"header_style":    spec.Value(`{"bold":true,"italic":false,"size":11,"color":"#000000","background":"#E4E9F0","align":"auto"}`),
		"chart":           spec.Text(""),
		"template":        spec.Text(""),
	}
}

func readOptions(given spec.Options) (o options, err error) {
	for _, layer := range []spec.Options{defaults(), given} {
		if err := spec.DecodeOptions(layer, &o); err != nil {
			return o, err
		}
	}
	if utf16Len(o.Title) > maxCellUnits {
		return o, invalidSpec("options.title", "it is longer than the %d characters that a cell holds", maxCellUnits)
	}
	if err := checkSheetName(o.SheetName); err != nil {
		return o, err
	}
	return o, o.HeaderStyle.check()
}

var colorPattern = regexp.MustCompile(`^#?[0-9A-Fa-f]{6}$`)

func (h headerStyle) check() error {
	const specPath = "options.header_style."
	switch {
	case !colorPattern.MatchString(h.Color):
		return invalidSpec(specPath+"color", "%q is not a color such as #1F2937", strict.Truncate(h.Color))
	case h.Background != "" && !colorPattern.MatchString(h.Background):
		return invalidSpec(specPath+"background", "%q is not a color such as #E4E9F0", strict.Truncate(h.Background)).WithHint(`use "" for none`)
	case !(h.Size >= 1 && h.Size <= 409):
		return invalidSpec(specPath+"size", "%v is not from 1 to 409 points", h.Size)
	}
	switch h.Align {
	case "auto", "left", "center", "right":
		return nil
	}
	return spec.Unknown(spec.CodeInvalidSpec, "alignment", h.Align, []string{"auto", "left", "center", "right"}).At(specPath + "align")
}

func argb(color string) string {
	if color == "" {
		return ""
	}
	return "FF" + strings.ToUpper(strings.TrimPrefix(color, "#"))
}
