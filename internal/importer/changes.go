package importer

import (
	"context"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/query"
)

// Before rows are written, the values that they will replace are saved in a temporary table. It has a row
// for each changed value, and one with no assignment for each new row. The list of changes is read from it.

// maxChangeChars is where the list of changes cuts a value. A spreadsheet's cell holds little more.
const maxChangeChars = 32_000

func (b *sqlBuilder) changesName() string { return b.stagingName + "_changes" }

// saveChanges fills the table of changes from the pending rows, and returns how many rows it has.
func (r validRows) saveChanges(ctx context.Context) (int64, error) {
	b := r.sql
	if err := createTempTable(ctx, r.tx, b.changesName(), []string{"n bigint", "key text", "assignment int", "old text", "new text"}); err != nil {
		return 0, err
	}
	r.hasSavedChanges = true
	statement := query.Statement{Args: b.args}
	from := b.fromStaging + " LEFT JOIN " + b.fromTarget + " ON " + b.matches()
	// readable holds, for each of the readable parts, the condition that it has the row.
	var readable []string
	for i, part := range r.readable {
		if part.dataset == nil {
			readable = append(readable, "true")
			continue
		}
		rows, err := query.NewRows(part.dataset, r.context, r.env, statement.Args)
		if err != nil {
			return 0, err
		}
		statement.Args = rows.Args
		alias := "readable" + strconv.Itoa(i)
		from += " LEFT JOIN (SELECT DISTINCT s.n FROM " + b.fromStaging + ", " + rows.From + " WHERE " + b.matches() + " AND " + hideFromPlanner(rows.Where) + ") " +
			alias + " ON " + alias + ".n = s.n"
		readable = append(readable, alias+".n IS NOT NULL")
	}

	isNew := b.targetValue(r.table.Column(r.key[0])) + " IS NULL"
	var lines, differs []string
	if r.insertsNewRows() {
		lines = append(lines, "SELECT NULL::int, NULL::text, NULL::text WHERE "+isNew)
		differs = append(differs, isNew)
	}
	for i, a := range b.assignments {
		if a.insertOnly {
			continue
		}
		mayRead := []string{"false"}
		for j, part := range r.readable {
			if part.has(a.Name) {
				mayRead = append(mayRead, readable[j])
			}
		}
		old := "CASE WHEN " + strings.Join(mayRead, " OR ") + " THEN " + changeText(b.targetValue(a.Column), a.Type) + " END"
		lines = append(lines, "SELECT "+strconv.Itoa(i)+", "+old+", "+changeText(a.sql, a.Type)+" WHERE NOT "+isNew+" AND "+b.differs(a))
		differs = append(differs, b.differs(a))
	}
	if lines == nil {
		return 0, nil
	}
	_, key := b.reportKey()
	// OFFSET makes the server finish the join, and only then split the changed rows into lines.
	statement.SQL = "INSERT INTO " + b.changesName() + " SELECT s.n, " + key + ", line.* FROM " + from +
		"\nCROSS JOIN LATERAL (" + strings.Join(lines, "\nUNION ALL ") + " OFFSET 0) line" +
		"\nWHERE " + isPending + " AND (" + strings.Join(differs, " OR ") + ")"
	return r.tx.Write(ctx, statement)
}

// changeText returns SQL for the text of a value as its column stores it, with one character more than is shown.
func changeText(value string, typ *catalog.Type) string {
	if size := typ.ExportType; size.Kind == exporter.Decimal && size.Precision > 0 {
		value = "round(" + value + ", " + strconv.Itoa(size.Scale) + ")"
	}
	return "left((" + value + `)::text COLLATE "default", ` + strconv.Itoa(maxChangeChars+1) + ")"
}

// writeChanges writes a CSV file with a line for each changed value and each new row. A run that changes
// nothing because it has failed has no lines.
func (r *Run) writeChanges(ctx context.Context, w io.Writer) error {
	return exporter.Job{Format: format.CSV(), Source: changesSource{r}}.Write(ctx, w)
}

// changesSource gives the lines of the list of changes to the CSV writer.
type changesSource struct{ run *Run }

func (changesSource) Columns() []exporter.Column {
	return mixedColumns("sheet row key action column old new")
}

func (c changesSource) Read(ctx context.Context, out *exporter.RowWriter) error {
	if c.run.Failure() != nil && !c.run.job.DryRun {
		return nil
	}
	for _, rows := range c.run.applied {
		if err := rows.listChanges(ctx, out); err != nil {
			return err
		}
	}
	return nil
}

func (r appliedRows) listChanges(ctx context.Context, out *exporter.RowWriter) error {
	sql := "SELECT * FROM " + r.sql.changesName() + " ORDER BY n, assignment"
	if !r.hasSavedChanges {
		// All pending rows are new.
		_, key := r.sql.reportKey()
		sql = "SELECT s.n, " + key + " FROM " + r.sql.fromStaging + " WHERE " + isPending
	}
	keyType := &catalog.Type{}
	if key := r.columnIndexes(r.key...); len(key) == 1 && r.columns[key[0]].lookup == nil {
		keyType = r.columns[key[0]].Type
	}
	return r.query(ctx, sql, func(found [][]byte) error {
		n := parseBigint(found[0])
		if r.outcome.rejected[n] {
			return nil
		}
		s, row := r.locate(n)
		line := [7]exporter.Value{0: textOrNull(s.name), 1: exporter.IntValue(row), 3: exporter.TextValue("insert")}
		if len(found[1]) > 0 {
			line[2] = changeValue(found[1], keyType)
		}
		if r.hasSavedChanges && found[2] != nil {
			a := r.sql.assignments[parseBigint(found[2])]
			line[3] = exporter.TextValue("update")
			line[4] = exporter.TextValue(a.Name)
			line[5] = changeValue(found[3], a.Type)
			line[6] = changeValue(found[4], a.Type)
		}
		for _, v := range line {
			out.Add(v)
		}
		return out.EndRow()
	})
}

// changeValue returns the server's text of a value as a cell. A number is marked as one, so that a minus
// sign is not taken for the start of a formula.
func changeValue(text []byte, typ *catalog.Type) exporter.Value {
	switch {
	case text == nil:
		return exporter.Value{}
	case typ.ExportType.Kind.IsNumber():
		return exporter.BytesValue(exporter.Decimal, text)
	case len(text) > maxChangeChars && utf8.RuneCount(text) > maxChangeChars:
		return exporter.TextValue(string([]rune(string(text))[:maxChangeChars]) + "…")
	}
	return exporter.BytesValue(exporter.Text, text)
}
