package tabular

import "context"

// maxSheetColumns is how many columns a sheet holds.
const maxSheetColumns = 16_384

// workbookFormat is the part of a workbook that differs between XLSX, XLS and ODS.
type workbookFormat interface {
	backend
	// readMerges returns a sheet's merged cells, in any order.
	readMerges(ctx context.Context, sheet int) (mergeList, error)
}

// workbook is a spreadsheet's file in any format.
type workbook struct {
	workbookFormat
	options Options
	merged  mergeCache
}

// newWorkbookFile takes over the content, and closes it if it fails.
func newWorkbookFile(format string, content workbookFormat, sheets []Sheet, dialect Dialect, o Options) (*File, error) {
	if len(sheets) == 0 {
		_ = content.close() // The file was only read.
		return nil, unreadable("the workbook has no sheet with cells").WithHint("send a workbook with a header row")
	}
	dialect.Workbook = true
	return &File{format: format, dialect: dialect, sheets: sheets, options: o, backend: &workbook{workbookFormat: content, options: o}}, nil
}

// applyLayout gives rows what a sheet stores apart from its cells: merged cells and tables.
func (w *workbook) applyLayout(ctx context.Context, sheet int, rows *Rows) (err error) {
	rows.merges = &mergeTracker{load: func() ([]area, error) { return w.mergedAreas(ctx, sheet) }}
	rows.head, err = w.joinMergedHeader(ctx, sheet, rows.head)
	if err != nil {
		return err
	}
	if withTables, ok := w.workbookFormat.(*xlsxFile); ok {
		rows.totals, err = withTables.readTotalsRows(ctx, sheet)
	}
	return err
}
