package engine

import (
	"io"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/report"
)

// KeepExcerpt returns an excerpt that fills with the rows that the export encodes from now on. It
// may be read once the file, or the shard, has been written.
func (x *Export) KeepExcerpt() *report.Excerpt {
	capture := &excerptCapture{export: x}
	newEncoder := x.format.New
	x.format.New = func(w io.Writer, table exporter.Table) (exporter.Encoder, error) {
		encoder, err := newEncoder(w, table)
		if err != nil {
			return nil, err
		}
		return &excerptEncoder{Encoder: encoder, capture: capture}, nil
	}
	return &capture.excerpt
}

// excerptCapture is shared by the encoders of an export's parts.
type excerptCapture struct {
	export  *Export
	excerpt report.Excerpt
	// startedSheets counts the sheets that have a table in the excerpt, and rows the rows of the last.
	startedSheets, rows int
}

// startSheet gives a table to each sheet up to this index, including those that had no rows.
func (c *excerptCapture) startSheet(index int) {
	for ; c.startedSheets <= index; c.startedSheets++ {
		sh := c.export.sheets[c.startedSheets]
		c.excerpt.AddTable(sh.name, sh.excerptColumns())
		c.rows = 0
	}
}

// excerptEncoder copies rows into an excerpt on their way to the format's encoder.
type excerptEncoder struct {
	exporter.Encoder
	capture *excerptCapture
	sheet   int
}

func (e *excerptEncoder) Encode(batch *exporter.Batch) error {
	c := e.capture
	c.startSheet(e.sheet)
	for row := 0; row < batch.Len() && !c.excerpt.TooLarge; row++ {
		c.excerpt.AddRow(batch, row, c.export.sheets[e.sheet].excerptRolledUp(batch, row, c.rows))
		c.rows++
	}
	return e.Encoder.Encode(batch)
}

// NextSheet is called only for a workbook, since the plan has been checked with the format's own encoder.
func (e *excerptEncoder) NextSheet(table exporter.Table) error {
	e.sheet++
	return e.Encoder.(exporter.SheetEncoder).NextSheet(table)
}

func (e *excerptEncoder) Close() error {
	e.capture.startSheet(e.sheet)
	return e.Encoder.Close()
}

// excerptColumns returns the sheet's columns as a report would get them, whatever the export's format.
func (sh *sheet) excerptColumns() []exporter.Column {
	columns := make([]exporter.Column, len(sh.columns))
	for i, c := range sh.columns {
		columns[i] = c.Column
		if c.Role != 0 {
			columns[i].Style = c.readerStyle
		}
	}
	if sh.summary != nil && sh.summary.hasTotals() {
		columns[len(columns)-1].Role = exporter.RoleRolledUp
	}
	return columns
}

// excerptRolledUp returns how many `by` terms a row of the file totals over. index counts the
// sheet's rows from 0, and is at most report.MaxExcerptRows.
func (sh *sheet) excerptRolledUp(batch *exporter.Batch, row, index int) int {
	switch {
	case sh.summary == nil || !sh.summary.hasTotals():
		return 0
	case sh.report:
		return int(batch.Value(row, len(sh.columns)-1).Int())
	}
	return sh.summary.firstRows.rolledUp[index]
}

// rolledUpLog remembers how many terms each of a summary's first rows totals over, which row_type
// does not tell where a NULL group is beside a subtotal. An entry is written before its row goes to
// the encoder's goroutine, and never again.
type rolledUpLog struct {
	rolledUp [report.MaxExcerptRows + 1]int
	rows     int
}

func (l *rolledUpLog) add(rolledUp int) {
	if l.rows < len(l.rolledUp) {
		l.rolledUp[l.rows] = rolledUp
		l.rows++
	}
}
