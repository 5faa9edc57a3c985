package format_test

import (
	"bytes"
	"context"
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

type row = []exporter.Value

// table is a Source of rows held in memory.
type table struct {
	columns []exporter.Column
	rows    []row
}

func newTable(labels []string, rows ...row) table {
	t := table{rows: rows}
	for _, label := range labels {
		t.columns = append(t.columns, exporter.Column{Name: label, Type: exporter.Type{Kind: exporter.Mixed}})
	}
	return t
}

// oneColumn has a row for each value, under the label "v".
func oneColumn(values ...exporter.Value) table {
	t := newTable([]string{"v"})
	for _, v := range values {
		t.rows = append(t.rows, row{v})
	}
	return t
}

func (t table) Columns() []exporter.Column { return t.columns }

func (t table) Read(_ context.Context, out *exporter.RowWriter) error {
	for _, r := range t.rows {
		for _, v := range r {
			out.Add(v)
		}
		if err := out.EndRow(); err != nil {
			return err
		}
	}
	return nil
}

func null() exporter.Value              { return exporter.Value{} }
func text(s string) exporter.Value      { return exporter.TextValue(s) }
func integer(n int64) exporter.Value    { return exporter.IntValue(n) }
func decimal(s string) exporter.Value   { return exporter.BytesValue(exporter.Decimal, []byte(s)) }
func jsonValue(s string) exporter.Value { return exporter.BytesValue(exporter.JSON, []byte(s)) }
func array(s string) exporter.Value     { return exporter.BytesValue(exporter.Array, []byte(s)) }
func binary(s string) exporter.Value    { return exporter.BytesValue(exporter.Bytes, []byte(s)) }

func dueTime() time.Time { return time.Date(2025, 2, 1, 3, 0, 0, 0, time.FixedZone("", 7*3600)) }

func newJob(t *testing.T, f exporter.Format, options string, source exporter.Source) exporter.Job {
	t.Helper()
	var parsed spec.Options
	require.NoError(t, json.Unmarshal([]byte("{"+options+"}"), &parsed))
	return exporter.Job{
		Source: source, Format: f, Options: parsed, Name: "orders", Time: dueTime(), Progress: new(exporter.Progress),
	}
}

// export writes the source in a format. The options are the members of a JSON object.
func export(t *testing.T, f exporter.Format, options string, source exporter.Source) (string, []exporter.Warning) {
	t.Helper()
	var file bytes.Buffer
	job := newJob(t, f, options, source)
	require.NoError(t, check(job))
	require.NoError(t, job.Write(t.Context(), &file))
	return file.String(), job.Progress.Warnings()
}

func check(job exporter.Job) error {
	_, err := job.Check()
	return err
}
