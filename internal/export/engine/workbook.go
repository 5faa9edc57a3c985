package engine

import (
	"cmp"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/query"
)

// planWorkbook plans each of a spec's sheets.
func (e *Engine) planWorkbook(x *Export, env query.Env) error {
	s := x.Spec
	switch limit := env.Limits.Sheets; {
	case !x.format.Workbook:
		return spec.Errorf(spec.CodeInvalidSpec, "a %s file holds one table", x.format.Name).At("sheets").WithHint("use the format xlsx")
	case len(s.Sheets) == 0:
		return spec.Errorf(spec.CodeInvalidSpec, "the list is empty").At("sheets")
	case len(s.Sheets) > limit:
		return spec.Errorf(spec.CodeLimitExceeded, "%d sheets are over the limit of %d (limits.sheets)", len(s.Sheets), limit)
	case !reflect.ValueOf(rowSettings(s)).IsZero():
		return spec.Errorf(spec.CodeInvalidSpec, "with sheets, the dataset, columns, filter and order belong inside each sheet")
	}
	if err := reservePlan(env.Budget, len(s.Sheets)*inheritedSize(s)); err != nil {
		return err
	}
	for i, requested := range s.Sheets {
		name := cmp.Or(requested.Name, requested.Dataset, "rows")
		warn := func(code, column string, row int64) { x.Progress.Warn(code, name+"!"+column, row) }
		if i == 0 {
			warn = x.Progress.Warn
		}
		inherited, err := sheetSpec(s, requested)
		var planned *sheet
		if err == nil {
			planned, err = e.planSheet(inherited, x.format, env, warn)
		}
		if err == nil && planned.query != nil && x.source() != nil && planned.query.source != x.source() {
			err = spec.Errorf(spec.CodeInvalidSpec, "its dataset is in another source, and all sheets are read from one snapshot")
		}
		if err != nil {
			return problem.From(err).At(strict.IndexPath("sheets", i))
		}
		planned.name = name
		x.sheets = append(x.sheets, planned)
	}
	return nil
}

// rowSettings returns the part of a spec that selects its rows and columns.
func rowSettings(s spec.Spec) spec.Spec {
	return spec.Spec{
		Dataset: s.Dataset, Rows: s.Rows, Columns: s.Columns, Summary: s.Summary, Filter: s.Filter, Search: s.Search,
		Presets: s.Presets, Expand: s.Expand, Sort: s.Sort, Limit: s.Limit,
	}
}

// sheetSpec returns a sheet's spec, with the settings that it inherits from its workbook.
func sheetSpec(workbook spec.Spec, sheet spec.Sheet) (spec.Spec, error) {
	s := rowSettings(sheet.Spec)
	s.Timezone = sheet.Timezone
	s.Locale = sheet.Locale
	s.ChunkSize = sheet.ChunkSize
	s.Context = sheet.Context
	s.Options = sheet.Options
	if sheet.Format == workbook.FormatName() {
		s.Format = sheet.Format
	}
	if !reflect.DeepEqual(s, sheet.Spec) {
		return s, spec.Errorf(spec.CodeInvalidSpec, "a sheet says only what rows and columns it holds").
			WithHint("move keys about the file, such as its format, name and place, to the top of the spec")
	}
	s.Timezone = cmp.Or(s.Timezone, workbook.Timezone)
	s.Locale = cmp.Or(s.Locale, workbook.Locale)
	s.ChunkSize = cmp.Or(s.ChunkSize, workbook.ChunkSize)
	s.Context = merged(workbook.Context, s.Context)
	s.Options = merged(workbook.Options, s.Options)
	if sheet.Name != "" {
		s.Options["sheet_name"] = spec.Text(sheet.Name)
	}
	return s, nil
}

func merged[M ~map[string]V, V any](base, over M) M {
	both := M{}
	maps.Copy(both, base)
	maps.Copy(both, over)
	return both
}

// planStyle sets the style of a column in a workbook or a report. For a column with a link, it returns a further column
// that holds the link's target.
func (sh *sheet) planStyle(planned *column, c spec.Column, place string, resolve inputResolver) (link *column, err error) {
	if sh.workbook || sh.report {
		planned.Style = exporter.Style{NumberFormat: c.NumberFormat, Width: c.Width, Approximate: c.Aggregate == "avg"}
	}
	if !sh.workbook {
		return nil, nil
	}
	planned.Style.Formula = c.Formula
	if c.Link == "" || c.Link == "false" {
		return nil, nil
	}
	link = &column{Column: exporter.Column{Name: planned.Name, Type: exporter.Type{Kind: exporter.Text}, Style: exporter.Style{LinksPrevious: true}}}
	link.budget = sh.env.Budget
	if c.Link == "true" {
		link.template = planned.template
		if planned.input != nil {
			link.template = []templatePart{{input: planned.input}}
		} else if planned.template == nil {
			link.template = []templatePart{{text: planned.constant.String()}}
		}
		return link, nil
	}
	if link.template, err = parseTemplate(c.Link, place+".link", resolve); err != nil {
		return nil, err
	}
	// A field at the start of the link is a URL. Any other field is escaped as a part of one.
	for i, p := range link.template {
		if p.input != nil && (i > 0 || p.text != "") {
			link.template[i].input = urlEscaped(*p.input)
		}
	}
	return link, nil
}

// maxLinkFieldBytes is already too long for a link, so the rest of a field need not be escaped.
const maxLinkFieldBytes = 8 << 10

func urlEscaped(in input) *input {
	convert := in.convert
	in.convert = func(v exporter.Value) (_ exporter.Value, err error) {
		if convert != nil {
			v, err = convert(v)
		}
		if len(v.Bytes()) > maxLinkFieldBytes {
			v = exporter.BytesValue(v.Kind(), v.Bytes()[:maxLinkFieldBytes])
		}
		return exporter.TextValue(strings.ReplaceAll(url.QueryEscape(v.String()), "+", "%20")), err
	}
	return &in
}

// HasFormula reports whether a spec declares a formula anywhere.
func HasFormula(s spec.Spec) bool {
	return slices.ContainsFunc(s.Columns, func(c spec.Column) bool { return c.Formula != "" }) ||
		slices.ContainsFunc(s.Sheets, func(sheet spec.Sheet) bool { return HasFormula(sheet.Spec) })
}
