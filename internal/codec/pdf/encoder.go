package pdf

import (
	"errors"
	"io"
	"strconv"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/report"
)

const warnInvalidCharacter = "invalid_character"

// The encoder holds back this many rows, or fewer if they have more than this many bytes.
const (
	lookaheadRows  = 1000
	lookaheadBytes = 2 << 20
)

// maxPages bounds the memory for the few numbers that stay for each page.
const maxPages = 500_000

type encoder struct {
	out      io.Writer
	source   exporter.Table
	table    *report.Table
	options  options
	settings Settings
	chart    *report.Collector
	maxPages int

	// The fields below are set by start.
	fonts *pdffile.Fonts
	// columns describes the table's columns, and then one more for the row numbers.
	columns []column
	header  row
	// printer is nil until the first row leaves the lookahead.
	printer *printer

	waiting      []row
	waitingBytes int
	// rows counts all rows, and ordinaryRows those that are not totals.
	rows, ordinaryRows int64
	scratch            []byte
}

func newEncoder(w io.Writer, table exporter.Table, settings Settings) (*encoder, error) {
	e := &encoder{out: w, source: table, table: report.NewTable(table.Columns), settings: settings, maxPages: maxPages}
	var err error
	if e.options, err = parseOptions(table); err != nil {
		return nil, err
	}
	if e.chart, err = report.NewCollector(e.options.Chart, e.table); err != nil {
		return nil, err
	}
	return e, nil
}

// start measures the header once. It is not part of New, so that validating a spec raises no warning.
func (e *encoder) start() {
	if e.fonts != nil {
		return
	}
	e.fonts = newFonts(e.settings.Fonts)
	if measure(e.fonts.Bold, []byte(e.options.Title)).hasMissing {
		e.source.Warn(warnInvalidCharacter, "options.title", 0)
	}
	e.header = row{face: e.fonts.Bold, totalFace: e.fonts.Bold}
	for _, given := range e.table.Columns {
		if label := e.addColumn(given); label.hasMissing {
			e.source.Warn(warnInvalidCharacter, given.Name, 0)
		}
	}
	e.addColumn(exporter.Column{Name: "#", Type: exporter.Type{Kind: exporter.Int}})
}

func (e *encoder) addColumn(given exporter.Column) (label cell) {
	label = cell{text: []byte(given.Name), alignRight: given.Kind.IsNumber()}
	label.measure(e.fonts.Bold)
	e.header.cells = append(e.header.cells, label)
	e.columns = append(e.columns, newColumn(given.Role, label.extent))
	return label
}

func (e *encoder) Encode(batch *exporter.Batch) error {
	e.start()
	for i := range batch.Len() {
		r := e.readRow(batch, i)
		if r.kind == report.Ordinary {
			e.ordinaryRows++
		}
		if limit := e.settings.MaxRows; limit > 0 && e.ordinaryRows > limit {
			return TooManyRows(limit)
		}
		e.chart.Add(batch, i)

		// A row that is too large for the lookahead is printed at once, so it needs no copy.
		size := r.bytes()
		if size <= lookaheadBytes {
			r.copyTexts()
		}
		e.waiting = append(e.waiting, r)
		e.waitingBytes += size
		for len(e.waiting) > lookaheadRows || e.waitingBytes > lookaheadBytes {
			if err := e.printOldest(); err != nil {
				return err
			}
		}
	}
	return nil
}

// readRow returns a measured row, whose texts are valid until the next call.
func (e *encoder) readRow(batch *exporter.Batch, index int) row {
	e.rows++
	e.scratch = e.scratch[:0]
	r := row{kind: e.table.Kind(batch, index), face: e.fonts.Regular, totalFace: e.fonts.Bold, cells: make([]cell, len(e.columns))}
	if r.kind != report.Ordinary {
		r.face = e.fonts.Bold
	}
	for i, given := range e.table.Columns {
		c := &r.cells[i]
		*c = e.readCell(i, e.table.Value(batch, index, i))
		c.measure(r.faceOf(&e.columns[i]))
		if c.hasMissing {
			e.source.Warn(warnInvalidCharacter, given.Name, batch.Number(index))
		}
		e.columns[i].include(c)
	}
	last := len(e.columns) - 1
	r.cells[last] = cell{text: strconv.AppendInt(nil, e.rows, 10), alignRight: true}
	r.cells[last].measure(r.face)
	e.columns[last].include(&r.cells[last])
	return r
}

func (e *encoder) readCell(column int, v exporter.Value) cell {
	kind := v.Kind()
	c := cell{alignRight: kind.IsNumber() || e.table.Columns[column].Kind.IsNumber(), keepWhole: kind.IsNumber() || kind.IsTime()}
	switch {
	case v.IsNull():
	case kind == exporter.Bytes:
		c.text = v.Bytes()
		c.isBinary = true
	case kind.IsNumber() || kind.IsTime() || kind == exporter.Bool:
		start := len(e.scratch)
		e.scratch = e.table.AppendText(e.scratch, column, v)
		c.text = e.scratch[start:]
	default:
		c.text = v.Bytes()
	}
	return c
}

func (e *encoder) printOldest() error {
	if e.printer == nil {
		e.startPrinter(false)
	}
	oldest := e.waiting[0]
	e.waiting[0] = row{}
	e.waiting = e.waiting[1:]
	e.waitingBytes -= oldest.bytes()
	e.printer.printRow(&oldest)
	return fileError(e.printer.err())
}

// startPrinter chooses the page and the size of the type, which then hold for the whole document.
func (e *encoder) startPrinter(hasAllRows bool) {
	page := choosePage(e.options, e.columns)
	e.printer = &printer{
		file: pdffile.NewWriter(e.out, page.Size, e.fonts), fonts: e.fonts, page: page,
		columns: e.columns, header: e.header, title: e.options.Title, time: e.source.Time, maxPages: e.maxPages,
	}
	if e.chart != nil {
		e.printer.reserveChart(e.chart.Chart(), hasAllRows)
	}
	e.printer.start()
}

func (e *encoder) Close() error {
	e.start()
	if e.printer == nil {
		e.startPrinter(true)
	}
	for len(e.waiting) > 0 {
		if err := e.printOldest(); err != nil {
			return err
		}
	}
	if e.rows == 0 {
		e.printer.printNote("No rows")
	}
	return fileError(e.printer.finish(e.chart.Chart()))
}

// fileError makes the error permanent if a retry would only repeat it.
func fileError(err error) error {
	if errors.Is(err, pdffile.ErrTooLarge) || errors.Is(err, errTooManyPages) {
		return spec.Errorf(spec.CodeLimitExceeded, "%v", err).WithHint("split it with max_rows_per_file, or choose another format")
	}
	return err
}
