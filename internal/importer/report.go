package importer

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/codec/strict"
)

// ReportLine says what was wrong with one row, or with one of its values.
type ReportLine struct {
	Sheet string `json:"sheet"`
	// Row is the number that a spreadsheet shows; 0 for a row that the file lacks.
	Row     int64  `json:"row"`
	Column  string `json:"column"`
	Value   string `json:"value"`
	Outcome string `json:"outcome" enum:"rejected,unmatched,missing"`
	Cause   string `json:"cause"`
}

// String words the line as a sentence.
func (line ReportLine) String() string {
	place := placeOf(line.Sheet, line.Row, line.Column)
	if line.Value == "" {
		return place + ": " + line.Cause
	}
	return fmt.Sprintf("%s, value %q: %s", place, strict.Truncate(line.Value), line.Cause)
}

// placeOf names a sheet, a row or a cell in a message, by what is set of them.
func placeOf(sheet string, row int64, column string) string {
	var parts []string
	if sheet != "" {
		parts = append(parts, fmt.Sprintf("sheet %q", sheet))
	}
	if row > 0 {
		parts = append(parts, fmt.Sprint("row ", row))
	}
	if column != "" {
		parts = append(parts, "column "+column)
	}
	return strings.Join(parts, ", ")
}

// ReportStart is the first lines of a report.
type ReportStart struct {
	Data []ReportLine `json:"data"`
	// Total counts the lines of the whole report.
	Total int64 `json:"total"`
}

const startLines = 1000

// WriteReport writes a CSV file of the rows that were rejected, unmatched or missing, in
// that order, and returns its start. It must be called before the run is committed.
func (r *Run) WriteReport(ctx context.Context, w io.Writer) (ReportStart, error) {
	start := ReportStart{Data: []ReportLine{}}
	err := exporter.Job{Format: format.CSV(), Source: report{r, &start}}.Write(ctx, w)
	return start, err
}

type report struct {
	run   *Run
	start *ReportStart
}

func (report) Columns() (columns []exporter.Column) {
	for name := range strings.FieldsSeq("sheet row column value outcome cause") {
		columns = append(columns, exporter.Column{Name: name, Type: exporter.Type{Kind: exporter.Mixed}})
	}
	return columns
}

func (r report) Read(ctx context.Context, out *exporter.RowWriter) error {
	text := func(s string) exporter.Value {
		if s == "" {
			return exporter.Value{}
		}
		return exporter.TextValue(s)
	}
	add := func(line ReportLine) error {
		r.start.Total++
		if r.start.Total <= startLines {
			r.start.Data = append(r.start.Data, line)
		}
		row := exporter.Value{}
		if line.Row > 0 {
			row = exporter.IntValue(line.Row)
		}
		for _, v := range []exporter.Value{text(line.Sheet), row, text(line.Column), text(line.Value), text(line.Outcome), text(line.Cause)} {
			out.Add(v)
		}
		return out.EndRow()
	}
	parts := []func(*load, context.Context, func(ReportLine) error) error{(*load).listRejected, (*load).listUnmatched, (*load).listMissing}
	if r.run.stopped != nil {
		parts = parts[:1]
	}
	for _, list := range parts {
		for _, l := range r.run.loads {
			if err := list(l, ctx, add); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *load) lineOf(p problem) ReportLine {
	s, row := l.locate(p.n)
	return ReportLine{s.name, row, p.column, p.value, "rejected", p.cause}
}

func (l *load) listRejected(_ context.Context, add func(ReportLine) error) error {
	for _, p := range l.sortedProblems() {
		if err := add(l.lineOf(p)); err != nil {
			return err
		}
	}
	return nil
}

func (l *load) listUnmatched(ctx context.Context, add func(ReportLine) error) error {
	if l.counts.Unmatched == 0 {
		return nil
	}
	rows := "s.fate = " + unmatched
	noMatch := "is the key of no row that this import may change"
	if l.held != "" {
		noMatch = "was not in export " + l.run.job.Export + ", or has been removed since"
	}
	if l.shape.unmatched {
		rows += " OR " + live
	}
	names, text := l.shown(l.among(l.key))
	return l.query(ctx, "SELECT s.n, "+text+", s.fate FROM "+l.staged+" s WHERE "+rows+" ORDER BY s.n", func(found [][]byte) error {
		s, row := l.locate(number(found[0]))
		line := ReportLine{s.name, row, names, clip(found[1]), "unmatched", noMatch}
		if found[2] == nil {
			line.Cause = "came back with no result, in a file of the shape " + l.shape.name
		}
		return add(line)
	})
}

func (l *load) listMissing(ctx context.Context, add func(ReportLine) error) error {
	if l.counts.Missing == 0 {
		return nil
	}
	var key, texts []string
	for _, name := range l.key {
		stored := l.stored(l.table.Column(name))
		key = append(key, stored)
		texts = append(texts, stored+"::text")
	}
	line := ReportLine{Column: strings.Join(l.key, ", "), Outcome: "missing", Cause: "was in export " + l.run.job.Export + ", and did not come back"}
	return l.query(ctx, "SELECT "+joinedText(texts)+l.missing()+" ORDER BY "+strings.Join(key, ", "), func(found [][]byte) error {
		line.Value = clip(found[0])
		return add(line)
	})
}
