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

// String formats the line as a sentence.
func (line ReportLine) String() string {
	location := formatLocation(line.Sheet, line.Row, line.Column)
	if line.Value == "" {
		return location + ": " + line.Cause
	}
	return fmt.Sprintf("%s, value %q: %s", location, strict.Truncate(line.Value), line.Cause)
}

// formatLocation names a sheet, a row or a cell in a message. It leaves out the parts that are zero.
func formatLocation(sheet string, row int64, column string) string {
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

const reportStartLines = 1000

// WriteReport writes a CSV file of the rows that were rejected, unmatched or missing, in
// that order, and returns its first lines. It must be called before the run is committed.
func (r *Run) WriteReport(ctx context.Context, w io.Writer) (ReportStart, error) {
	start := ReportStart{Data: []ReportLine{}}
	err := exporter.Job{Format: format.CSV(), Source: reportSource{r, &start}}.Write(ctx, w)
	return start, err
}

// reportSource gives the lines of a report to the CSV writer, and keeps the first of them.
type reportSource struct {
	run   *Run
	start *ReportStart
}

func (reportSource) Columns() []exporter.Column {
	return mixedColumns("sheet row column value outcome cause")
}

// mixedColumns returns a column for each word.
func mixedColumns(names string) (columns []exporter.Column) {
	for name := range strings.FieldsSeq(names) {
		columns = append(columns, exporter.Column{Name: name, Type: exporter.Type{Kind: exporter.Mixed}})
	}
	return columns
}

func textOrNull(s string) exporter.Value {
	if s == "" {
		return exporter.Value{}
	}
	return exporter.TextValue(s)
}

func (r reportSource) Read(ctx context.Context, out *exporter.RowWriter) error {
	add := func(line ReportLine) error {
		r.start.Total++
		if r.start.Total <= reportStartLines {
			r.start.Data = append(r.start.Data, line)
		}
		row := exporter.Value{}
		if line.Row > 0 {
			row = exporter.IntValue(line.Row)
		}
		for _, v := range []exporter.Value{
			textOrNull(line.Sheet), row, textOrNull(line.Column), textOrNull(line.Value), textOrNull(line.Outcome), textOrNull(line.Cause),
		} {
			out.Add(v)
		}
		return out.EndRow()
	}
	for _, o := range r.run.outcomes {
		for _, p := range o.sortedProblems() {
			if err := add(o.reportLine(p)); err != nil {
				return err
			}
		}
	}
	for _, rows := range r.run.applied {
		if err := rows.listUnmatched(ctx, add); err != nil {
			return err
		}
	}
	for _, rows := range r.run.applied {
		if err := rows.listMissing(ctx, add); err != nil {
			return err
		}
	}
	return nil
}

// clipForReport returns as much of a value as a report shows.
func clipForReport(text []byte) string {
	const maxBytes = 256
	if len(text) <= maxBytes {
		return strings.ToValidUTF8(string(text), "\ufffd")
	}
	return strings.ToValidUTF8(string(text[:maxBytes]), "") + "…"
}

func (o *outcome) reportLine(p problem) ReportLine {
	s, row := o.plan.locate(p.n)
	return ReportLine{s.name, row, p.column, p.value, "rejected", p.cause}
}

func (r appliedRows) listUnmatched(ctx context.Context, add func(ReportLine) error) error {
	if r.outcome.counts.Unmatched == 0 {
		return nil
	}
	where := "s." + statusColumn + " = " + statusUnmatched
	if r.shape.countsAsUnmatched {
		where += " OR " + isPending
	}
	cause := "is the key of no row that this import may change"
	if r.isWriteBack() {
		cause = "was not in export " + r.exportID + ", or has been removed since"
	}
	names, text := r.sql.reportKey()
	sql := "SELECT s.n, " + text + ", s." + statusColumn + " FROM " + r.sql.fromStaging + " WHERE " + where + " ORDER BY s.n"
	return r.query(ctx, sql, func(found [][]byte) error {
		s, row := r.locate(parseBigint(found[0]))
		line := ReportLine{s.name, row, names, clipForReport(found[1]), "unmatched", cause}
		if found[2] == nil {
			line.Cause = "came back with no result, in a file of the shape " + r.shape.name
		}
		return add(line)
	})
}

func (r appliedRows) listMissing(ctx context.Context, add func(ReportLine) error) error {
	if r.outcome.counts.Missing == 0 {
		return nil
	}
	var key, texts []string
	for _, name := range r.key {
		value := r.sql.targetValue(r.table.Column(name))
		key = append(key, value)
		texts = append(texts, value+"::text")
	}
	line := ReportLine{Column: strings.Join(r.key, ", "), Outcome: "missing", Cause: "was in export " + r.exportID + ", and did not come back"}
	return r.query(ctx, "SELECT "+joinTexts(texts)+r.sql.fromMissingRows()+" ORDER BY "+strings.Join(key, ", "), func(found [][]byte) error {
		line.Value = clipForReport(found[0])
		return add(line)
	})
}
