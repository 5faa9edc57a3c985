package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/exporter/transform"
	"github.com/outflow/outflow/internal/test/harness"
)

// numberedEncoder is an Encoder of each row's number and first value.
type numberedEncoder struct{ io.Writer }

func (n numberedEncoder) Encode(batch *exporter.Batch) error {
	for row := range batch.Len() {
		if _, err := fmt.Fprintf(n, "%d:%s;", batch.Number(row), batch.Value(row, 0)); err != nil {
			return err
		}
	}
	return nil
}

func (numberedEncoder) Close() error { return nil }

func extensions() outflow.Options {
	type seat struct {
		ID int `json:"id"`
	}
	return outflow.Options{
		Filters: []sqlfilter.Filter{
			{Dataset: "notes", Name: "either", Operators: []spec.Op{spec.OpEq, spec.OpIn}, SQL: func(c sqlfilter.Condition) (string, error) {
				if c.Values[0] == "bad" {
					return "", errors.New("no such word")
				}
				word := c.Bind(c.Values[0])
				return c.Column("title") + " = " + word + " OR " + c.Column("body") + " = " + word + " -- unlisted", nil
			}},
			{Dataset: "notes", Name: "broken", SQL: func(c sqlfilter.Condition) (string, error) { return c.Values[1], nil }},
		},
		Functions: []transform.Function{{Name: "twice", Summary: "Doubles.", New: func(transform.Call) (transform.Step, error) {
			return transform.Step{Output: exporter.Type{Kind: exporter.Int}, Apply: func(v exporter.Value) (exporter.Value, error) {
				return exporter.IntValue(2 * v.Int()), nil
			}}, nil
		}}},
		Datasets: []exporter.Dataset{{Name: "seats", Open: func(s spec.Spec) (exporter.Source, error) {
			return exporter.Slice(map[string][]seat{"1": {{10}, {11}, {12}, {13}}, "2": {{20}}}[s.Context["tenant"]])
		}}},
		Formats: []exporter.Format{{
			Name: "numbered", Extension: "txt", ContentType: "text/plain",
			New: func(w io.Writer, _ exporter.Table) (exporter.Encoder, error) { return numberedEncoder{w}, nil },
		}},
	}
}

func TestAProgramAddsAFilterAFunctionADatasetAndAFormat(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE notes (id int PRIMARY KEY, tenant int, title text, body text);
			INSERT INTO notes VALUES (1, 1, 'tea', ''), (2, 1, '', 'tea'), (3, 1, NULL, 'it''s'), (4, 2, 'tea', ''), (5, 2, '', 'tea')`,
		Config:  `datasets: {notes: {table: notes, fields: [id, title], scope: {field: tenant, value: {context: tenant}}}}`,
		Keys:    `  - {name: one, token: ` + harness.Token("one") + `, datasets: [notes, seats], context: {tenant: "1"}}`,
		Options: extensions(),
	}).as("one")

	notes := func(filter string) string { return `{"dataset": "notes", "filter": ` + filter + `}` }
	assert.Equal(t, []int{1, 2}, s.ExportIDs(notes(`{"field": "either", "value": "tea"}`)), "the scope holds around the filter's OR")
	assert.Equal(t, []int{3}, s.ExportIDs(notes(`{"not": {"field": "either", "value": "tea"}}`)))
	assert.Equal(t, []int{3}, s.pagedIDs("/v1/datasets/notes/rows?filter[either]=it's"))
	assert.Empty(t, s.ExportIDs(notes(`{"field": "either", "op": "in", "value": []}`)))
	s.SubmitRejected(notes(`{"field": "either", "value": []}`), http.StatusUnprocessableEntity, "not a list")
	s.SubmitRejected(notes(`{"field": "either", "value": "bad"}`), http.StatusUnprocessableEntity, "no such word")
	s.SubmitRejected(notes(`{"field": "either", "op": "gt", "value": "a"}`), http.StatusUnprocessableEntity, "eq, in")
	s.SubmitRejected(notes(`{"field": "broken", "value": "a"}`), http.StatusInternalServerError, "the filter broken is faulty")

	assert.Equal(t, "1:20;2:22;", s.ExportFile(
		`{"dataset": "seats", "context": {"tenant": "2"}, "limit": 2, "format": "numbered", "columns": [{"field": "id", "transform": ["twice"]}]}`))
	s.SubmitRejected(`{"dataset": "seats", "sort": ["id"]}`, http.StatusUnprocessableEntity, "as it comes")
	for _, size := range []string{"1", "2", "3", "4"} {
		assert.Equal(t, []int{10, 11, 12, 13}, s.pagedIDs("/v1/datasets/seats/rows?limit="+size))
	}
	for target, name := range map[string]string{"/v1/functions": "twice", "/v1/formats": "numbered", "/v1/datasets": "seats", "/v1/datasets/notes": "either"} {
		assert.Contains(t, string(s.Call("GET", target, "").Body), `"`+name+`"`)
	}
}
