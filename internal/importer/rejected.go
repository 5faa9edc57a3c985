package importer

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/job/store"
)

// errorHeader is the last header of a file of rejected rows. spareErrorHeader replaces it where
// it would be taken for a column of the target.
const (
	errorHeader      = "error"
	spareErrorHeader = "import_error"
)

// withoutErrorColumn returns a header without the last column that a file of rejected rows adds.
// A column of the target with that name is kept, unless an earlier header already stands for it.
func (t *target) withoutErrorColumn(header []string) []string {
	if len(header) < 2 {
		return header
	}
	rest := header[:len(header)-1]
	if last := header[len(rest)]; (last == errorHeader || last == spareErrorHeader) && t.wouldNotLoad(rest, last) {
		return rest
	}
	return header
}

// wouldNotLoad reports whether a label after a header stands for no column that the header lacks.
func (t *target) wouldNotLoad(header []string, label string) bool {
	name := t.columnNameFor(label)
	return name == "" || slices.ContainsFunc(header, func(other string) bool { return t.columnNameFor(other) == name })
}

// rowWriter writes rows in the format of an upload.
type rowWriter interface {
	// startSheet begins a sheet. isCode says which columns a spreadsheet must keep as text.
	startSheet(name string, header []string, isCode []bool) error
	writeRow(cells []tabular.Cell) error
	close() error
}

// rejectedFile returns the file of the run's rejected rows.
func (r *Run) rejectedFile() ResultFile {
	extension, contentType, newWriter := r.file.rowWriterFor(r.job)
	return ResultFile{
		ImportFile: store.ImportFile{Kind: store.RejectedFile, Extension: extension, ContentType: contentType},
		Write: func(ctx context.Context, w io.Writer) error {
			out := newWriter(w)
			// A sheet with no rejected row keeps its header, so that the options that name it still apply.
			for _, o := range r.outcomes {
				for _, s := range o.plan.sheets {
					if err := r.file.copyRejectedRows(ctx, o, s, out); err != nil {
						return err
					}
				}
			}
			return out.close()
		},
	}
}

var errAllRowsCopied = errors.New("the sheet has no more rejected rows")

// copyRejectedRows reads a sheet again, and writes its rejected rows with their causes.
func (f *inputFile) copyRejectedRows(ctx context.Context, o *outcome, s *sheet, out rowWriter) error {
	label := errorHeader
	if !o.plan.wouldNotLoad(s.header, label) {
		label = spareErrorHeader
	}
	isCode := make([]bool, len(s.header)+1)
	for i, c := range o.plan.columns {
		isCode[s.cellIndexes[i]] = c.holdsCodes()
	}
	if err := out.startSheet(s.name, append(slices.Clone(s.header), label), isCode); err != nil {
		return err
	}
	causes := o.causesByRow(s)
	if len(causes) == 0 {
		return nil
	}
	err := f.eachRow(ctx, s, func(rows *tabular.Rows) error {
		cause, rejected := causes[rows.Number()]
		if !rejected {
			return nil
		}
		// Cells that have no header follow the error, so that the row stays rejected until they are dealt with.
		errorCell := tabular.Cell{Kind: tabular.Text, Text: []byte(strings.Join(cause, "; "))}
		if err := out.writeRow(slices.Concat(rows.Cells()[:len(s.header)], []tabular.Cell{errorCell}, rows.ExtraCells())); err != nil {
			return err
		}
		delete(causes, rows.Number())
		if len(causes) == 0 {
			return errAllRowsCopied
		}
		return nil
	})
	if errors.Is(err, errAllRowsCopied) {
		return nil
	}
	return err
}

// causesByRow returns why the rows of one sheet were rejected, by their numbers in the sheet.
func (o *outcome) causesByRow(s *sheet) map[int64][]string {
	causes := map[int64][]string{}
	for _, p := range o.sortedProblems() {
		from, row := o.plan.locate(p.n)
		if from != s {
			continue
		}
		cause := p.cause
		if p.column != "" {
			cause = o.plan.headerOf(s, p.column) + ": " + cause
		}
		causes[row] = append(causes[row], cause)
	}
	return causes
}

// headerOf returns what a sheet calls a column, or else the column's name.
func (p *plan) headerOf(s *sheet, name string) string {
	if indexes := p.columnIndexes(name); indexes != nil {
		return s.header[s.cellIndexes[indexes[0]]]
	}
	return name
}
