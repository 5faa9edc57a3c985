package importer

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
)

// sheet is one table of the file. A text file has one, with no name.
type sheet struct {
	index  int
	name   string
	hidden bool
	// header is nil if the sheet is empty.
	header []string
	// cells says where its rows have each of the load's columns.
	cells []int
	// base is added to its rows' numbers, to tell them from those of the load's earlier sheets.
	base  int64
	taken bool
}

// place names the sheet before a message, if it has a name.
func (s *sheet) place() string { return placeOf(s.name, 0, "") }

// column returns what a warning calls one of the sheet's columns.
func (s *sheet) column(name string) string {
	if s.name == "" {
		return name
	}
	return s.name + "!" + name
}

// assignSheets gives each load its sheets: those that the request names, or else the
// one that fits. Nothing is passed over without a warning.
func (r *Run) assignSheets(ctx context.Context) error {
	if most := r.limits.Sheets; len(r.file.Sheets()) > most {
		return spec.Errorf(spec.CodeTooLarge, "the workbook has more sheets than the limit of %d (limits.sheets)", most)
	}
	var sheets []*sheet
	for i, s := range r.file.Sheets() {
		sheets = append(sheets, &sheet{index: i, name: s.Name, hidden: s.Hidden})
	}
	targetOf := map[*sheet]string{}
	choose := func(name, target string) error {
		s, err := findSheet(sheets, name)
		if err == nil && targetOf[s] != "" {
			err = spec.Errorf(spec.CodeInvalidSpec, "the %s is named twice", s.place())
		}
		targetOf[s] = target
		return err
	}
	var err error
	for _, name := range r.job.Sheet {
		err = cmp.Or(err, choose(name, r.job.Target))
	}
	for _, name := range config.Names(r.job.Sheets) {
		err = cmp.Or(err, choose(name, r.job.Sheets[name]))
	}
	for _, s := range sheets {
		if err == nil && (!s.hidden || targetOf[s] != "") {
			err = r.readHeader(ctx, s)
		}
		if l := r.loadOf(targetOf[s]); err == nil && l != nil {
			err = l.take(s)
		}
	}
	if l := r.loadOf(r.job.Target); err == nil && l != nil && l.sheets == nil {
		err = l.takeFitting(sheets)
	}
	for _, s := range sheets {
		if !s.taken && s.header != nil {
			r.warn("ignored_sheet", s.name, 1, 0)
		}
	}
	return err
}

func (r *Run) loadOf(target string) *load {
	for _, l := range r.loads {
		if l.name == target {
			return l
		}
	}
	return nil
}

func findSheet(sheets []*sheet, name string) (*sheet, error) {
	var names []string
	for _, s := range sheets {
		if s.name == "" {
			return nil, spec.Errorf(spec.CodeInvalidSpec, "the file is no workbook, so it has no sheet %q", strict.Truncate(name))
		}
		if strings.EqualFold(strings.TrimSpace(s.name), strings.TrimSpace(name)) {
			return s, nil
		}
		names = append(names, s.name)
	}
	return nil, spec.Unknown(spec.CodeInvalidSpec, "sheet", name, names)
}

func (r *Run) readHeader(ctx context.Context, s *sheet) error {
	rows, err := r.file.Rows(ctx, s.index)
	if err != nil {
		return err
	}
	s.header = slices.Clone(rows.Header())
	return rows.Close()
}

// takeFitting takes the one sheet whose header fits the load's target.
func (l *load) takeFitting(sheets []*sheet) error {
	var (
		fitting []string
		best    *sheet
		known   = -1
	)
	for _, s := range sheets {
		if s.taken || s.header == nil {
			continue
		}
		if _, err := l.fit(s.header, l.needs); err == nil {
			fitting = append(fitting, s.name)
			best = s
		} else if n := len(slices.DeleteFunc(slices.Clone(s.header), func(h string) bool { return !l.knows(h) })); fitting == nil && n > known {
			best, known = s, n
		}
	}
	switch {
	case best == nil:
		return spec.Errorf(spec.CodeUnreadable, "the file has no header and no rows for %s", l.name)
	case len(fitting) > 1:
		return spec.Errorf(spec.CodeInvalidSpec, "several sheets fit %s: %s", l.name, listed(fitting)).WithHint("name each one to load with the option sheet")
	}
	return l.take(best)
}

// take adds a sheet to the load.
func (l *load) take(s *sheet) error {
	if s.header == nil {
		return spec.Errorf(spec.CodeUnreadable, "it is empty").At(s.place())
	}
	found, err := l.fit(s.header, l.needs)
	if err != nil {
		return err.At(s.place())
	}
	if l.sheets == nil {
		l.use(found)
	} else if !slices.Equal(found.columns, l.columns) {
		return spec.Errorf(spec.CodeInvalidValue, "it has other columns than the %s, which also goes to %s", l.sheets[0].place(), l.name).
			At(s.place()).WithHint("import them one after the other")
	}
	s.cells = found.cells
	s.taken = true
	l.sheets = append(l.sheets, s)
	return nil
}
