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

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/importer/coerce"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// definition declares a column of a temporary table to hold the values of c. With its
// collation, keys are equal there when they are in the target.
func definition(name string, c *catalog.Column, typed bool) string {
	sql := name + " text"
	if typed {
		sql = name + " " + c.Type.Name
	}
	if c.Collation != "" {
		sql += " COLLATE " + c.Collation
	}
	return sql
}

func (l *load) create(ctx context.Context, table string, columns []string) error {
	return l.run.Exec(ctx, "CREATE TEMPORARY TABLE "+table+" ("+strings.Join(columns, ", ")+") ON COMMIT DROP")
}

// stage copies the load's sheets, and the keys of a tracked export, into temporary tables.
func (l *load) stage(ctx context.Context, reach func(share float64)) error {
	columns := []string{"n bigint"}
	analyzed := []string{"n", "fate"}
	for i, c := range l.columns {
		columns = append(columns, definition(stagedName(i), c.Column, l.isProven(c)))
		if l.isKey(c.Name) {
			analyzed = append(analyzed, stagedName(i))
		}
		columns = append(columns, l.uncertaintyColumns(i)...)
	}
	if err := l.create(ctx, l.staged, append(columns, "fate text")); err != nil {
		return err
	}
	err := l.run.Copy(ctx, l.staged, func(w io.Writer) error {
		for i, s := range l.sheets {
			// A row's number is never 0, so neither is the base of a later sheet.
			s.base = l.last + int64(min(i, 1))
			if err := l.newStager(s).copy(ctx, w, func(share float64) { reach((float64(i) + share) / float64(len(l.sheets))) }); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		// A small sample is enough to plan a join by.
		err = l.run.Exec(ctx, "SET LOCAL default_statistics_target = 10; ANALYZE "+l.staged+" ("+strings.Join(analyzed, ", ")+")")
	}
	if err != nil || l.held == "" {
		return err
	}
	return l.stageKeys(ctx)
}

func (l *load) stageKeys(ctx context.Context) error {
	var columns, names []string
	for i, name := range l.run.job.TrackedExport.Tracked.KeyColumns {
		columns, names = append(columns, definition(stagedName(i), l.table.Column(name), true)), append(names, stagedName(i))
	}
	keys, err := l.run.job.OpenKeys()
	if err != nil {
		return err
	}
	defer func() { _ = keys.Close() }()
	if err := l.create(ctx, l.held, columns); err != nil {
		return err
	}
	err = l.run.Copy(ctx, l.held, func(w io.Writer) error {
		_, err := io.Copy(w, keys)
		return err
	})
	if err != nil {
		return err
	}
	return l.run.Exec(ctx, "CREATE INDEX ON "+l.held+" ("+strings.Join(names, ", ")+"); ANALYZE "+l.held)
}

// index lets statements find staged rows by their numbers. It must come before any of them
// is changed, or Postgres would not use the index within this transaction.
func (l *load) index(ctx context.Context) error {
	if l.indexed {
		return nil
	}
	l.indexed = true
	return l.run.Exec(ctx, "CREATE INDEX ON "+l.staged+" (n)")
}

// stager turns the rows of one sheet into lines for COPY.
type stager struct {
	*load
	sheet  *sheet
	parser *coerce.Parser
	// ifNull holds each column's refusal of NULL, or "".
	ifNull []coerce.Refusal
	// ignored are the cells that no column takes.
	ignored []ignoredCell
	value   []byte
}

type ignoredCell struct {
	index           int
	count, firstRow int64
}

func (l *load) newStager(s *sheet) *stager {
	st := &stager{load: l, sheet: s, ifNull: make([]coerce.Refusal, len(l.columns))}
	columns := make([]coerce.Column, len(l.columns))
	for i, c := range l.columns {
		columns[i] = coerce.Column{Name: c.Name, Type: c.typ, Round: c.rules.Round}
		switch {
		case c.rules.Required:
			st.ifNull[i] = "is required"
		case l.needs(c):
			st.ifNull[i] = "is required, since it finds the row"
		case c.NotNull && !l.defaults(c) && !l.defaultsBlanks(c) && !l.isFixed(c.Name):
			st.ifNull[i] = "is required by the table"
		}
	}
	o := l.run.options
	st.parser = coerce.New(columns, coerce.Options{
		DecimalSeparator: o.DecimalSeparator, DateOrder: o.DateOrder, Epoch: o.DateEpoch, Zone: o.zone, Dialect: l.run.file.Dialect(),
	})
	for i := range s.header {
		if !slices.Contains(s.cells, i) {
			st.ignored = append(st.ignored, ignoredCell{index: i})
		}
	}
	return st
}

// each calls visit for every row of the sheet.
func (st *stager) each(ctx context.Context, visit func(*tabular.Rows) error) error {
	rows, err := st.run.file.Rows(ctx, st.sheet.index)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (st *stager) copy(ctx context.Context, w io.Writer, reach func(share float64)) error {
	const batch = 60 << 10
	var lines []byte
	var strayQuotes tabular.Tally
	err := st.each(ctx, func(rows *tabular.Rows) (err error) {
		strayQuotes = rows.StrayQuotes()
		st.rows++
		if st.MaxRows > 0 && st.rows > st.MaxRows {
			return spec.Errorf(spec.CodeLimitExceeded, "the file has more than the %d rows that %s allows (max_rows)", st.MaxRows, st.name)
		}
		st.run.job.Progress.rows.Add(1)
		if lines, err = st.appendRow(ctx, lines, rows); err != nil || len(lines) < batch {
			return err
		}
		reach(rows.Share())
		_, err = w.Write(lines)
		lines = lines[:0]
		return err
	})
	if err == nil {
		_, err = w.Write(lines)
	}
	st.run.warnStrayQuotes(st.sheet, strayQuotes)
	for _, cell := range st.ignored {
		name := cmp.Or(strings.TrimSpace(st.sheet.header[cell.index]), "column "+strconv.Itoa(cell.index+1))
		st.run.warn("ignored_column", st.sheet.column(strict.Truncate(name)), cell.count, cell.firstRow)
	}
	return err
}

// appendRow stages a rejected row too, without its bad values, since its key has come back.
func (st *stager) appendRow(ctx context.Context, line []byte, rows *tabular.Rows) (_ []byte, err error) {
	cells := rows.Cells()
	fate := postgres.CopyNull
	st.last = st.sheet.base + rows.Number()
	line = append(strconv.AppendInt(line, st.last, 10), '\t')
	fault := rows.Fault()
	if fault != "" {
		fate, err = "rejected", st.reject(problem{n: st.last, cause: fault})
	}
	for i := 0; i < len(st.columns) && err == nil; i++ {
		cell := cells[st.sheet.cells[i]]
		null, refusal := st.read(ctx, i, cell)
		if cause, ok := refusal.(coerce.Refusal); !ok { //nolint:errorlint // It is never wrapped, and this runs for every cell.
			err = refusal
		} else if null = true; fault == "" {
			fate, err = "rejected", st.reject(problem{n: st.last, column: st.columns[i].Name, value: clip(cell.Text), cause: string(cause)})
		}
		if null {
			line = append(line, postgres.CopyNull+"\t"...)
			st.blank[i] = true
		} else {
			line = append(postgres.AppendCopyText(line, st.value), '\t')
		}
		line = st.appendUncertainty(line, i, null)
	}
	for i := range st.ignored {
		if c := &st.ignored[i]; len(cells[c.index].Text) > 0 {
			c.count, c.firstRow = c.count+1, cmp.Or(c.firstRow, rows.Number())
		}
	}
	return append(append(line, fate...), '\n'), err
}

// read sets value to that of a cell in column i.
func (st *stager) read(ctx context.Context, i int, cell tabular.Cell) (null bool, err error) {
	if st.isNullText(cell) {
		cell = tabular.Cell{}
	}
	switch st.value, null, err = st.columns[i].read(st.value[:0], st.parser, i, cell); {
	case err == nil && null && st.ifNull[i] != "":
		return true, st.ifNull[i]
	case err == nil && st.dataset.Encoding != nil:
		return null, st.checkEncoding()
	case err == nil:
		return null, nil
	case errors.Is(err, coerce.ErrUndecided):
		if err := st.survey(ctx); err != nil {
			return false, err
		}
		return st.read(ctx, i, cell)
	}
	if ambiguous, ok := errors.AsType[*spec.Error](err); ok {
		_, row := st.locate(st.last)
		return false, new(*ambiguous).At(placeOf(st.sheet.name, row, ""))
	}
	return false, err
}

// checkEncoding refuses a value that the database cannot store, which would fail the whole COPY.
func (st *stager) checkEncoding() error {
	encoding := st.dataset.Encoding
	if r, found := encoding.Missing(string(st.value)); found {
		return coerce.Refusal(fmt.Sprintf("has the character %#U, which the database's encoding %s cannot hold", r, encoding.Name))
	}
	return nil
}

func (st *stager) isNullText(cell tabular.Cell) bool {
	return st.run.options.NullText != "" && string(cell.Text) == st.run.options.NullText
}

// survey shows the parser the whole sheet, to settle the values that can be read two ways.
func (st *stager) survey(ctx context.Context) error {
	defer st.parser.Decide()
	return st.each(ctx, func(rows *tabular.Rows) error {
		for i, at := range st.sheet.cells {
			if cell := rows.Cells()[at]; rows.Fault() == "" && !st.isNullText(cell) {
				st.parser.Observe(i, cell)
			}
		}
		return nil
	})
}
