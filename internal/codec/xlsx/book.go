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

// book is the encoder. It writes nothing before a row or Close, so checking a spec is cheap.
type book struct {
	w            io.Writer
	time         time.Time
	template     *Template
	templateName string
	styles       styles
	sheetBytes   int64

	// tables are all so far. The first opened of them have been given a sheet.
	tables []*table
	opened int
	// reserved are the names that tables have asked for.
	reserved []string

	out     *archive
	current *sheet
	written []writtenSheet
	// lastPart is the number in the path of the latest new sheet.
	lastPart int
}

// writtenSheet is what the workbook's index needs to know of a sheet.
type writtenSheet struct {
	table *table
	form  *form
	path  string
	// continued says that it is not its table's first.
	continued bool
	// filter is the zero area if it got none.
	filter area
}

func newBook(w io.Writer, first exporter.Table, templates map[string]*Template) (*book, error) {
	t, err := planTable(first)
	if err != nil {
		return nil, err
	}
	b := &book{w: w, time: first.Time, template: templates[t.Template], templateName: t.Template, sheetBytes: maxSheetBytes}
	switch {
	case t.Template == "":
		if b.template, err = blankTemplate(); err != nil {
			return nil, err
		}
	case len(templates) == 0:
		return nil, invalid("options.template", "unknown template %q", strict.Truncate(t.Template)).WithHint("the config has no templates")
	case b.template == nil:
		return nil, spec.Unknown(spec.CodeInvalidSpec, "template", t.Template, slices.Sorted(maps.Keys(templates))).At("options.template")
	}
	b.template, err = b.template.withTimezone(timezoneName(first.Time))
	if err != nil {
		return nil, err
	}
	b.styles = b.template.styles
	b.styles.known = map[look]string{}
	return b, b.add(t)
}

// NextSheet starts another table.
func (b *book) NextSheet(given exporter.Table) error {
	t, err := planTable(given)
	if err == nil {
		err = b.add(t)
	}
	if coded, ok := errors.AsType[*spec.Error](err); ok {
		return coded.At(strict.IndexPath("sheets", len(b.tables)))
	}
	return err
}

// add settles which sheet a table starts on.
func (b *book) add(t *table) error {
	const place = "options.sheet_name"
	if t.Template != "" && t.Template != b.templateName {
		return invalid("options.template", "a workbook has one template").WithHint("name it in the options at the top of the spec")
	}
	own := slices.IndexFunc(b.template.names, func(name string) bool { return strings.EqualFold(name, t.SheetName) })
	if t.SheetName == "" && len(b.tables) == 0 {
		own = slices.IndexFunc(b.template.forms, func(f *form) bool { return f != nil })
	}
	if own >= 0 {
		t.SheetName, t.target = b.template.names[own], b.template.forms[own]
		if t.target == nil {
			return invalid(place, "the template's sheet %q has no cells to fill", t.SheetName)
		}
		// Excel calls a file damaged whose table has other labels than its header row.
		if i := slices.IndexFunc(t.target.headers, t.span(t.start.row, maxRows).overlaps); i >= 0 {
			return invalid("options.start_cell", "the rows would overwrite %s, the header of a table in the template", t.target.headers[i]).
				WithHint("start below it, with include_headers false")
		}
	}
	if t.SheetName != "" {
		if hasName(b.reserved, t.SheetName) {
			return invalid(place, "two sheets are named %q", t.SheetName).WithHint("give each a name of its own")
		}
		t.name = t.SheetName
		b.reserved = append(b.reserved, t.SheetName)
	}
	b.tables = append(b.tables, t)
	return nil
}

// Encode writes rows of the latest table.
func (b *book) Encode(batch *exporter.Batch) error {
	b.catchUp()
	for row := 0; row < batch.Len() && b.out.err == nil; row++ {
		if b.current.full() {
			b.open(b.current.table, nil)
		}
		b.current.writeRow(batch, row)
	}
	return b.out.err
}

// catchUp gives a sheet to each table that has none yet.
func (b *book) catchUp() {
	if b.out == nil {
		b.out = newArchive(b.w, b.time)
		b.template.copyParts(b.out)
	}
	for ; b.opened < len(b.tables); b.opened++ {
		b.open(b.tables[b.opened], b.tables[b.opened].target)
	}
}

// open ends the current sheet and starts one for t, on a form or, for nil, on a new sheet.
func (b *book) open(t *table, f *form) {
	continued := b.current != nil && b.current.table == t
	b.closeSheet()
	if f == nil {
		f = blankForm()
	}
	name := f.path
	for name == "" || f.path == "" && b.template.hasPart(name) {
		b.lastPart++
		name = path.Join(path.Dir(b.template.workbookPath), "worksheets", "sheet"+strconv.Itoa(b.lastPart)+".xml")
	}
	b.current = newSheet(b, t, f, name)
	b.written = append(b.written, writtenSheet{table: t, form: f, path: name, continued: continued})
}

func (b *book) closeSheet() {
	if s := b.current; s != nil {
		s.close()
		if s.filtered() {
			b.written[len(b.written)-1].filter = s.filled()
		}
	}
}

// Close ends the file.
func (b *book) Close() error {
	b.catchUp()
	b.closeSheet()
	for _, f := range b.template.forms {
		if f != nil && !slices.ContainsFunc(b.written, func(w writtenSheet) bool { return w.form == f }) {
			f.writeUnfilled(b.out)
		}
	}
	b.out.put(b.template.stylesPath, b.styles.into(b.template.styleSheet).String())
	b.writeIndex()
	return b.out.close()
}
