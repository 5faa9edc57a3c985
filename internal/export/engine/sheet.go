package engine

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/db/sources"
)

// warnFunc counts a value that had to be changed.
type warnFunc func(code, column string, row int64)

// sheet is the planned rows and columns of one spec.
type sheet struct {
	engine *Engine
	spec   spec.Spec
	env    query.Env
	name   string
	warn   warnFunc
	// workbook and report are the format's Workbook and Report.
	workbook, report bool

	// Exactly one of query and nonDatabaseRows is set.
	query           *sheetQuery
	nonDatabaseRows exporter.Source
	// summary is set beside query if the spec has one.
	summary *summary
	columns []*column
}

// sheetQuery is a sheet's planned query on a database.
type sheetQuery struct {
	source  *sources.Source
	dataset *catalog.Dataset
	reader  postgres.Reader
	// groups is set for a summary, and has one row for each of its groups.
	groups *query.Plan
	// session is that of the sheet's own context. It is zero for a spec that is only being saved.
	session postgres.Session
	// estimate is the database's guess at the number of rows, once a snapshot has begun.
	estimate int64
}

// digest is equal for two queries that read the same rows in the same form.
func (rows *sheetQuery) digest() string {
	plan := rows.reader.Plan
	sum := sha256.New()
	fmt.Fprintln(sum, plan.SelectAll().SQL, plan.SelectAll().Args, plan.Location)
	for _, output := range plan.Outputs {
		fmt.Fprintln(sum, output.Type.OID, output.Type.Modifier)
	}
	for name, value := range rows.session.All {
		fmt.Fprintf(sum, "%q=%q\n", name, value)
	}
	return hex.EncodeToString(sum.Sum(nil))
}

// chunks returns the rows that a scan reads before a deadline. A zero deadline means all rows.
func (rows *sheetQuery) chunks(scan *postgres.ResumableScan, deadline time.Time) exporter.Source {
	source := planSource(rows.reader, nil)
	source.read = func(ctx context.Context, out *exporter.RowWriter) error { return scan.Read(ctx, deadline, out) }
	return source
}

func (sh *sheet) planQuery() error {
	source, dataset, err := sh.engine.dataset(sh.spec.Dataset)
	if err != nil {
		return err
	}
	builder, err := query.New(dataset, sh.spec, sh.env)
	if err != nil {
		return err
	}
	plan := sh.planRows
	if sh.spec.Summary != nil {
		plan = sh.planSummary
	}
	sh.query = &sheetQuery{source: source, dataset: dataset}
	sh.query.capRows()
	sh.query.reader.Warn = sh.warnAboutInput
	if sh.spec.ChunkSize != nil {
		sh.query.reader.ChunkSize = *sh.spec.ChunkSize
	}
	if sh.query.reader.Plan, err = plan(builder); err != nil {
		return err
	}
	if !sh.env.ValidateOnly {
		sh.query.session, err = source.SessionFor(sh.spec.Context)
		if err != nil {
			return err
		}
	}
	return sh.reserve(textCopies * sh.query.reader.Plan.Size())
}

// planRows plans the columns and the query of a sheet that lists its dataset's rows.
func (sh *sheet) planRows(builder *query.Builder) (*query.Plan, error) {
	err := sh.planColumns(sh.query.dataset.FieldNames(), func(c spec.Column, place string) (input, error) {
		shown, err := builder.AddColumn(c, place)
		return inputOf(shown), err
	})
	if err != nil {
		return nil, err
	}
	return builder.Build()
}

// source returns the finished rows. The snapshot may be nil if they are not from a
// database, or will not be read.
func (sh *sheet) source(snapshot *postgres.Snapshot) exporter.Source {
	if sh.query == nil {
		return sh.withColumns(sh.nonDatabaseRows)
	}
	rows := planSource(sh.query.reader, snapshot)
	read := rows.read
	rows.read = func(ctx context.Context, out *exporter.RowWriter) error {
		if err := snapshot.UseSession(ctx, sh.query.session); err != nil {
			return err
		}
		return read(ctx, out)
	}
	if sh.summary != nil {
		return sh.withColumns(sh.summary.arrange(rows))
	}
	return sh.withColumns(rows)
}

// sourceFunc adapts a list of columns and a function to exporter.Source.
type sourceFunc struct {
	columns []exporter.Column
	read    func(context.Context, *exporter.RowWriter) error
}

func (s sourceFunc) Columns() []exporter.Column { return s.columns }

func (s sourceFunc) Read(ctx context.Context, out *exporter.RowWriter) error { return s.read(ctx, out) }

// planSource returns a plan's rows as the database gives them.
func planSource(reader postgres.Reader, snapshot *postgres.Snapshot) sourceFunc {
	columns := make([]exporter.Column, reader.Plan.ShownOutputs)
	for i := range columns {
		columns[i].Type = reader.Plan.Outputs[i].Type.ExportType
	}
	return sourceFunc{columns, func(ctx context.Context, out *exporter.RowWriter) error { return reader.Read(ctx, snapshot, out) }}
}
