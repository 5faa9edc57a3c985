package importer

import (
	"context"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
)

// sheet is one table of the file. A text file has one, with no name.
type sheet struct {
	index  int
	name   string
	hidden bool
	// header is nil if the sheet is empty. In a plan it lacks the last column of a file of rejected rows.
	header []string
	// cellIndexes says where a row has each of the plan's columns. It is nil if no plan has the sheet.
	cellIndexes []int
	// rowOffset is added to the sheet's row numbers when they are staged, so that they
	// follow those of the plan's earlier sheets.
	rowOffset int64
}

func (s *sheet) isUnassigned() bool { return s.header != nil && s.cellIndexes == nil }

// location names the sheet in a message. It is "" for a text file.
func (s *sheet) location() string { return formatLocation(s.name, 0, "") }

// qualify returns what a warning calls one of the sheet's columns.
func (s *sheet) qualify(column string) string {
	if s.name == "" {
		return column
	}
	return s.name + "!" + column
}

// plan returns a plan for each target. A target gets the sheets that the request names, or
// else the one whose header matches. A visible sheet that is left over raises a warning.
func (f *inputFile) plan(ctx context.Context, request store.ImportRequest, targets []*scopedTarget, warnings *warningList) ([]*plan, error) {
	if name, guessed := f.Charset(); guessed {
		warnings.add("charset_guessed", name, 1, 0)
	}
	if len(f.Sheets()) > f.maxSheets {
		return nil, spec.Errorf(spec.CodeTooLarge, "the workbook has more sheets than the limit of %d (limits.sheets)", f.maxSheets)
	}
	var sheets []*sheet
	for i, s := range f.Sheets() {
		sheets = append(sheets, &sheet{index: i, name: s.Name, hidden: s.Hidden})
	}
	targetOf, err := requestedSheets(request, sheets)
	if err != nil {
		return nil, err
	}
	var plans []*plan
	byTarget := map[string]*plan{}
	for _, t := range targets {
		p := &plan{scopedTarget: t, hasSerialDates: f.Dialect().Workbook || f.options.DateEpoch != ""}
		p.hasRoundedTimes = f.Dialect().TimeRounding > 0
		plans = append(plans, p)
		byTarget[t.name] = p
	}
	for _, s := range sheets {
		p := byTarget[targetOf[s]]
		if s.hidden && p == nil {
			continue
		}
		s.header, err = f.readHeader(ctx, s)
		if err == nil && p != nil {
			err = p.addSheet(s)
		}
		if err != nil {
			return nil, err
		}
	}
	if p := byTarget[request.Target]; p != nil && p.sheets == nil {
		if err := p.addMatchingSheet(sheets); err != nil {
			return nil, err
		}
	}
	for _, s := range sheets {
		if s.isUnassigned() {
			warnings.add("ignored_sheet", s.name, 1, 0)
		}
	}
	headerMap(request.Map).warnOfUnused(plans, warnings)
	return plans, nil
}

// requestedSheets returns the target of each sheet that a request names.
func requestedSheets(request store.ImportRequest, sheets []*sheet) (map[*sheet]string, error) {
	targetOf := map[*sheet]string{}
	for i, name := range slices.Concat(request.Sheet, config.Names(request.Sheets)) {
		s, err := findSheet(sheets, name)
		if err != nil {
			return nil, err
		}
		if targetOf[s] != "" {
			return nil, spec.Errorf(spec.CodeInvalidSpec, "the %s is named twice", s.location())
		}
		if i < len(request.Sheet) {
			targetOf[s] = request.Target
		} else {
			targetOf[s] = request.Sheets[name]
		}
	}
	return targetOf, nil
}

func sameSheetName(a, b string) bool {
	return strings.EqualFold(strings.TrimSpace(a), strings.TrimSpace(b))
}

func findSheet(sheets []*sheet, name string) (*sheet, error) {
	var names []string
	for _, s := range sheets {
		if s.name == "" {
			return nil, spec.Errorf(spec.CodeInvalidSpec, "the file is not a workbook, so it has no sheet %q", strict.Truncate(name))
		}
		if sameSheetName(s.name, name) {
			return s, nil
		}
		names = append(names, s.name)
	}
	return nil, spec.Unknown(spec.CodeInvalidSpec, "sheet", name, names)
}

// addMatchingSheet adds the one sheet whose header matches the target. If none does, the
// error is about the sheet that has the most known headers. A file of rejected rows may have several.
func (p *plan) addMatchingSheet(sheets []*sheet) error {
	var matching []string
	var withErrorColumn []*sheet
	var best *sheet
	maxKnown := -1
	for _, s := range sheets {
		if !s.isUnassigned() {
			continue
		}
		header := p.withoutErrorColumn(s.header)
		if _, err := p.matchHeader(header, p.isRequired); err == nil {
			if len(header) < len(s.header) {
				withErrorColumn = append(withErrorColumn, s)
			}
			matching = append(matching, s.name)
			best = s
			continue
		}
		known := slices.DeleteFunc(slices.Clone(s.header), func(h string) bool { return !p.knowsHeader(h) })
		if matching == nil && len(known) > maxKnown {
			best = s
			maxKnown = len(known)
		}
	}
	switch {
	case best == nil:
		return spec.Errorf(spec.CodeUnreadable, "the file has no header and no rows for %s", p.name)
	case len(matching) > 1 && len(withErrorColumn) == len(matching):
		for _, s := range withErrorColumn {
			if err := p.addSheet(s); err != nil {
				return err
			}
		}
		return nil
	case len(matching) > 1:
		return spec.Errorf(spec.CodeInvalidSpec, "several sheets fit %s: %s", p.name, abbreviateList(matching)).WithHint("name each one to load with the option sheet")
	}
	return p.addSheet(best)
}

// addSheet adds a sheet to the plan. The first sheet decides the plan's shape and columns.
func (p *plan) addSheet(s *sheet) error {
	if s.header == nil {
		return spec.Errorf(spec.CodeUnreadable, "it is empty").At(s.location())
	}
	s.header = p.withoutErrorColumn(s.header)
	match, err := p.matchHeader(s.header, p.isRequired)
	if err != nil {
		return err.At(s.location())
	}
	if p.sheets == nil {
		p.shape = match.shape
		p.columns = match.columns
	} else if !slices.Equal(match.columns, p.columns) {
		return spec.Errorf(spec.CodeInvalidValue, "it has other columns than the %s, which also goes to %s", p.sheets[0].location(), p.name).
			At(s.location()).WithHint("import them one after the other")
	}
	s.cellIndexes = match.cellIndexes
	p.sheets = append(p.sheets, s)
	return nil
}
