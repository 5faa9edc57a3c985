package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/importer/coerce"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// stageRows creates a staging table, and copies the plan's sheets into it. The row keys of a
// tracked export go into a second temporary table.
func stageRows(ctx context.Context, t *stagingTable, file *inputFile, job Job, progress progressFunc) (stagedRows, error) {
	definitions := []string{"n bigint"}
	analyzed := t.keyColumns()
	for i, c := range t.columns {
		if c.lookup != nil {
			definitions = append(definitions, columnDefinition(stagedName(i), c.lookup.nameColumn(), true))
			analyzed = append(slices.DeleteFunc(analyzed, func(name string) bool { return name == stagedColumn(i) }), stagedName(i))
			continue
		}
		definitions = append(definitions, columnDefinition(stagedColumn(i), c.Column, t.isStagedTyped(c)))
		if t.isUncertainTime(i) {
			definitions = append(definitions, uncertaintyColumns(i)...)
		}
	}
	definitions = append(definitions, statusColumn+" text")
	err := loadTempTable(ctx, t.tx, t.sql.copiedName(), definitions, func(w io.Writer) error {
		for i, s := range t.sheets {
			// A row's number is never 0, so neither is the offset of a later sheet.
			s.rowOffset = t.lastRow + int64(min(i, 1))
			if err := newSheetCopier(t, file, s).copyTo(ctx, w, &job.Progress.rows, progress.part(i, len(t.sheets))); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return stagedRows{}, err
	}
	err = t.analyze(ctx, t.sql.copiedName(), analyzed)
	if err == nil && t.isWriteBack() {
		err = stageExportKeys(ctx, t, job.OpenTracked)
	}
	if err == nil && t.fingerprints != nil {
		err = stageFingerprints(ctx, t, job.OpenTracked)
	}
	if err == nil && t.hasEarlierAnswers {
		err = stageAnsweredKeys(ctx, t, job.CopyAnsweredKeys)
	}
	return stagedRows{t}, err
}

// sheetCopier turns the rows of one sheet into lines for COPY.
type sheetCopier struct {
	staging *stagingTable
	file    *inputFile
	sheet   *sheet
	parser  *coerce.Parser
	columns []copiedColumn
	ignored []ignoredColumn
	// value holds the cell that was parsed last.
	value []byte
}

// copiedColumn is one of the plan's columns, with the facts that every one of its cells needs.
type copiedColumn struct {
	*column
	cellIndex int
	// errIfNull is the error for a blank cell, or "" if the column may be blank.
	errIfNull       coerce.ValueError
	isUncertainTime bool
}

// ignoredColumn counts the values in a column of the sheet that the target does not take.
type ignoredColumn struct {
	cellIndex       int
	count, firstRow int64
}

func newSheetCopier(t *stagingTable, file *inputFile, s *sheet) *sheetCopier {
	sc := &sheetCopier{staging: t, file: file, sheet: s}
	var parsed []coerce.Column
	for i, c := range t.columns {
		copied := copiedColumn{column: c, cellIndex: s.cellIndexes[i], isUncertainTime: t.isUncertainTime(i)}
		switch {
		case c.rules.Required:
			copied.errIfNull = "is required"
		case t.isRequired(c):
			copied.errIfNull = "is required, since it finds the row"
		case c.NotNull && !t.generatesID(c) && !t.blankTakesDefault(c) && !t.isFixedByScope(c.Name):
			copied.errIfNull = causeNotNull
		}
		sc.columns = append(sc.columns, copied)
		parsed = append(parsed, coerce.Column{Name: c.Name, Type: c.parseType, Round: c.rules.Round})
	}
	o := file.options
	sc.parser = coerce.New(parsed, coerce.Options{
		DecimalSeparator: o.DecimalSeparator, DateOrder: o.DateOrder, Epoch: o.DateEpoch, Zone: o.zone, Dialect: file.Dialect(),
	})
	for i, header := range s.header {
		if !slices.Contains(s.cellIndexes, i) && !t.isMapped(header) {
			sc.ignored = append(sc.ignored, ignoredColumn{cellIndex: i})
		}
	}
	return sc
}

func (sc *sheetCopier) copyTo(ctx context.Context, w io.Writer, rowsRead *atomic.Int64, progress progressFunc) error {
	const batchBytes = 60 << 10
	t := sc.staging
	var lines []byte
	var strayQuotes tabular.RowTally
	err := sc.file.eachRow(ctx, sc.sheet, func(rows *tabular.Rows) (err error) {
		strayQuotes = rows.StrayQuotes()
		t.outcome.rowCount++
		if t.MaxRows > 0 && t.outcome.rowCount > t.MaxRows {
			return spec.Errorf(spec.CodeLimitExceeded, "the file has more than the %d rows that %s allows (max_rows)", t.MaxRows, t.name)
		}
		rowsRead.Add(1)
		lines, err = sc.appendRow(ctx, lines, rows)
		if err != nil || len(lines) < batchBytes {
			return err
		}
		progress(rows.FractionRead())
		_, err = w.Write(lines)
		lines = lines[:0]
		return err
	})
	if err == nil {
		_, err = w.Write(lines)
	}
	t.warnings.addStrayQuotes(sc.sheet, strayQuotes)
	for _, c := range sc.ignored {
		name := cmp.Or(strings.TrimSpace(sc.sheet.header[c.cellIndex]), "column "+strconv.Itoa(c.cellIndex+1))
		t.warnings.add("ignored_column", sc.sheet.qualify(strict.Truncate(name)), c.count, c.firstRow)
	}
	return err
}

// appendRow appends the COPY line of the current row. A rejected row is staged too, without
// its bad values, so that its row key does not count as missing from the file.
func (sc *sheetCopier) appendRow(ctx context.Context, line []byte, rows *tabular.Rows) (_ []byte, err error) {
	t := sc.staging
	cells := rows.Cells()
	status := postgres.CopyNull
	t.lastRow = sc.sheet.rowOffset + rows.Number()
	line = append(strconv.AppendInt(line, t.lastRow, 10), '\t')
	malformed := rows.Problem()
	if malformed != "" {
		status = "rejected"
		err = t.outcome.reject(problem{n: t.lastRow, cause: malformed})
	}
	for i := 0; i < len(sc.columns) && err == nil; i++ {
		c := &sc.columns[i]
		cell := cells[c.cellIndex]
		null, cellErr := sc.parseCell(ctx, i, cell)
		cause, isBadValue := cellErr.(coerce.ValueError) //nolint:errorlint // The error is never wrapped, and this runs for every cell.
		switch {
		case !isBadValue:
			err = cellErr
		case malformed == "":
			status = "rejected"
			err = t.outcome.reject(problem{n: t.lastRow, column: c.Name, value: clipForReport(cell.Text), cause: string(cause)})
		}
		null = null || isBadValue
		if null {
			line = append(line, postgres.CopyNull+"\t"...)
			t.hasBlank[i] = true
		} else {
			line = append(postgres.AppendCopyText(line, sc.value), '\t')
		}
		if c.isUncertainTime {
			line = sc.appendUncertainty(line, null)
		}
	}
	for i := range sc.ignored {
		if c := &sc.ignored[i]; len(cells[c.cellIndex].Text) > 0 {
			c.count++
			c.firstRow = cmp.Or(c.firstRow, rows.Number())
		}
	}
	return append(append(line, status...), '\n'), err
}

// parseCell parses a cell of column i into sc.value.
func (sc *sheetCopier) parseCell(ctx context.Context, i int, cell tabular.Cell) (null bool, err error) {
	if sc.isNullText(cell) {
		cell = tabular.Cell{}
	}
	c := &sc.columns[i]
	sc.value, null, err = c.appendValue(sc.value[:0], sc.parser, i, cell)
	switch {
	case err == nil && null && c.errIfNull != "":
		return true, c.errIfNull
	case err == nil && sc.staging.dataset.Encoding != nil:
		return null, sc.checkEncoding()
	case err == nil:
		return null, nil
	case errors.Is(err, coerce.ErrAmbiguous):
		if err := sc.inferFormats(ctx); err != nil {
			return false, err
		}
		return sc.parseCell(ctx, i, cell)
	}
	if ambiguous, ok := errors.AsType[*spec.Error](err); ok {
		_, row := sc.staging.locate(sc.staging.lastRow)
		return false, new(*ambiguous).At(formatLocation(sc.sheet.name, row, ""))
	}
	return false, err
}

// checkEncoding rejects a value that the database cannot store, which would fail the whole COPY.
func (sc *sheetCopier) checkEncoding() error {
	encoding := sc.staging.dataset.Encoding
	if r, found := encoding.Missing(string(sc.value)); found {
		return coerce.ValueError(fmt.Sprintf("has the character %#U, which the database's encoding %s cannot hold", r, encoding.Name))
	}
	return nil
}

func (sc *sheetCopier) isNullText(cell tabular.Cell) bool {
	nullText := sc.file.options.NullText
	return nullText != "" && string(cell.Text) == nullText
}

// inferFormats shows the parser the whole sheet, so that it can decide how to read ambiguous values.
func (sc *sheetCopier) inferFormats(ctx context.Context) error {
	defer sc.parser.Decide()
	return sc.file.eachRow(ctx, sc.sheet, func(rows *tabular.Rows) error {
		for i, c := range sc.columns {
			if cell := rows.Cells()[c.cellIndex]; rows.Problem() == "" && !sc.isNullText(cell) {
				sc.parser.Observe(i, cell)
			}
		}
		return nil
	})
}
