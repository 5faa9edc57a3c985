package xlsx

import (
	"errors"
	"io"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// maxSheetBytes ends a sheet well before 4 GiB, past which not every reader opens a part.
const maxSheetBytes = 3 << 30

// workbookWriter is the XLSX encoder. It writes nothing before a row or Close, so checking a spec is cheap.
type workbookWriter struct {
	w              io.Writer
	time           time.Time
	template       *Template
	templateName   string
	styles         styles
	sheetByteLimit int64

	// tables are all the tables added so far. The first openedTables of them have a sheet.
	tables       []*table
	openedTables int
	// reservedNames are the sheet names that tables have requested.
	reservedNames []string

	out     *archive
	current *sheet
	written []writtenSheet
	// lastSheetNumber is the number in the path of the latest new sheet.
	lastSheetNumber int
	// drawings are written last, since they refer to sheets by name. lastPartNumber is the number in
	// the path of the latest drawing or chart.
	drawings       []*drawing
	lastPartNumber int
}

// writtenSheet is what writeWorkbookParts needs to know about a finished sheet.
type writtenSheet struct {
	table *table
	base  *baseSheet
	path  string
	// continued is true when the sheet holds the overflow of its table's previous sheet.
	continued bool
	// filter is the range of the sheet's auto filter, or zero if it has none.
	filter cellRange
}

func newWorkbookWriter(w io.Writer, first exporter.Table, templates map[string]*Template) (*workbookWriter, error) {
	t, err := planTable(first)
	if err != nil {
		return nil, err
	}
	b := &workbookWriter{w: w, time: first.Time, template: templates[t.Template], templateName: t.Template, sheetByteLimit: maxSheetBytes}
	switch {
	case t.Template == "":
		if b.template, err = blankTemplate(); err != nil {
			return nil, err
		}
	case len(templates) == 0:
		return nil, invalidSpec("options.template", "unknown template %q", strict.Truncate(t.Template)).WithHint("the config has no templates")
	case b.template == nil:
		return nil, spec.Unknown(spec.CodeInvalidSpec, "template", t.Template, slices.Sorted(maps.Keys(templates))).At("options.template")
	}
	b.template, err = b.template.withTimezone(timezoneName(first.Time))
	if err != nil {
		return nil, err
	}
	b.styles = b.template.styles
	b.styles.attributes = map[cellStyle]string{}
	return b, b.addTable(t)
}

// NextSheet starts another table.
func (ww *workbookWriter) NextSheet(given exporter.Table) error {
	t, err := planTable(given)
	if err == nil {
		err = ww.addTable(t)
	}
	if coded, ok := errors.AsType[*spec.Error](err); ok {
		return coded.At(strict.IndexPath("sheets", len(ww.tables)))
	}
	return err
}

// addTable decides which sheet a table starts on.
func (ww *workbookWriter) addTable(t *table) error {
	const specPath = "options.sheet_name"
	if t.Template != "" && t.Template != ww.templateName {
		return invalidSpec("options.template", "a workbook has one template").WithHint("name it in the options at the top of the spec")
	}
	own := slices.IndexFunc(ww.template.sheetNames, func(name string) bool { return strings.EqualFold(name, t.SheetName) })
	if t.SheetName == "" && len(ww.tables) == 0 {
		own = slices.IndexFunc(ww.template.sheets, func(f *baseSheet) bool { return f != nil })
	}
	if own >= 0 {
		t.SheetName = ww.template.sheetNames[own]
		t.target = ww.template.sheets[own]
		if t.target == nil {
			return invalidSpec(specPath, "the template's sheet %q has no cells to fill", t.SheetName)
		}
		// Excel reports a file as damaged if a table's labels differ from its header row.
		if i := slices.IndexFunc(t.target.headers, t.span(t.start.row, maxRows).overlaps); i >= 0 {
			return invalidSpec("options.start_cell", "the rows would overwrite %s, the header of a table in the template", t.target.headers[i]).
				WithHint("start below it, with include_headers false")
		}
	}
	if t.SheetName != "" {
		if hasName(ww.reservedNames, t.SheetName) {
			return invalidSpec(specPath, "two sheets are named %q", t.SheetName).WithHint("give each a name of its own")
		}
		t.name = t.SheetName
		ww.reservedNames = append(ww.reservedNames, t.SheetName)
	}
	ww.tables = append(ww.tables, t)
	return nil
}

// Encode writes rows of the latest table.
func (ww *workbookWriter) Encode(batch *exporter.Batch) error {
	ww.openPendingTables()
	for row := 0; row < batch.Len() && ww.out.err == nil; row++ {
		if ww.current.isFull() {
			ww.openSheet(ww.current.table, nil)
		}
		ww.current.writeRow(batch, row)
	}
	return ww.out.err
}

// openPendingTables gives a sheet to each table that has none yet.
func (ww *workbookWriter) openPendingTables() {
	if ww.out == nil {
		ww.out = newArchive(ww.w, ww.time)
		ww.template.copyParts(ww.out)
	}
	for ; ww.openedTables < len(ww.tables); ww.openedTables++ {
		ww.openSheet(ww.tables[ww.openedTables], ww.tables[ww.openedTables].target)
	}
}

// openSheet ends the current sheet and starts one for t, on top of f, or on a blank sheet if f is nil.
func (ww *workbookWriter) openSheet(t *table, f *baseSheet) {
	continued := ww.current != nil && ww.current.table == t
	ww.closeSheet()
	if f == nil {
		f = blankBaseSheet()
	}
	name := f.path
	for name == "" || f.path == "" && ww.template.hasPart(name) {
		ww.lastSheetNumber++
		name = path.Join(path.Dir(ww.template.workbookPath), "worksheets", "sheet"+strconv.Itoa(ww.lastSheetNumber)+".xml")
	}
	ww.current = newSheet(ww, t, f, name)
	ww.current.continued = continued
	ww.written = append(ww.written, writtenSheet{table: t, base: f, path: name, continued: continued})
}

func (ww *workbookWriter) closeSheet() {
	if s := ww.current; s != nil {
		ww.placeChart(s)
		s.close()
		if s.hasAutoFilter() {
			ww.written[len(ww.written)-1].filter = s.filterArea()
		}
	}
}

// Close ends the file.
func (ww *workbookWriter) Close() error {
	ww.openPendingTables()
	ww.openChartSheets()
	ww.closeSheet()
	for _, f := range ww.template.sheets {
		if f != nil && !slices.ContainsFunc(ww.written, func(w writtenSheet) bool { return w.base == f }) {
			f.writeUnfilled(ww.out)
		}
	}
	ww.out.writePart(ww.template.stylesPath, ww.styles.mergeInto(ww.template.styleSheet).String())
	ww.writeWorkbookParts()
	return ww.out.close()
}
