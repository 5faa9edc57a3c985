package e2e

import (
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
)

const inlineSales = `
CREATE TABLE sales (id int PRIMARY KEY, region text, country text, plan text, amount numeric(8, 2));
INSERT INTO sales VALUES (1, 'EU', '<b>DE</b>', 'pro', 1000), (2, 'EU', NULL, NULL, 10), (3, 'EU', NULL, NULL, 10), (4, 'EU', NULL, NULL, 11);
CREATE TABLE numbers AS SELECT i AS id, repeat('é', 600) AS long FROM generate_series(1, 101) i;
ALTER TABLE numbers ADD PRIMARY KEY (id);
ANALYZE numbers`

func TestInlineMailShowsTheRowsOfTheFile(t *testing.T) {
	t.Parallel()
	box := mailbox.Start(t, "starttls")
	s := start(t, setup{SQL: inlineSales, Config: fmt.Sprintf(`
datasets: {sales: {table: sales}, numbers: {table: numbers}}
smtp: {host: 127.0.0.1, port: %d, ca_file: %q, username: %s, password: %s, from: reports@example.com}
channels: {finance: {email: [finance@example.com], inline: true}, plain: {email: [finance@example.com]}}`,
		box.Port, box.CAFile, mailbox.Username, mailbox.Password)})
	var ids []string
	mailOf := func(members string) mailbox.Mail {
		ids = append(ids, s.Submit(`{"notify": ["finance"], `+members+`}`))
		got := box.Next(t)
		got.Text = strings.ReplaceAll(got.Text, "\r\n", "\n")
		require.Contains(t, got.Text, "/download?")
		return got
	}

	const summary = `"dataset": "sales", "summary": {"by": ["region", "country", "plan"], "totals": "all", "measures": [
		{"field": "amount", "aggregate": "sum", "label": "Sum", "number_format": "#,##0.00"}, {"field": "amount", "aggregate": "avg", "label": "Mean"}]}`
	const table = `
region  country    plan         Sum     Mean
------  ---------  ------  --------  -------
EU      <b>DE</b>  pro     1,000.00  1000.00
------  ---------  ------  --------  -------
EU      <b>DE</b>  Total   1,000.00  1000.00
EU      (none)     (none)     31.00    10.33
------  ---------  ------  --------  -------
EU      (none)     Total      31.00    10.33
------  ---------  ------  --------  -------
EU      Total              1,031.00   257.75
------  ---------  ------  --------  -------
Total                      1,031.00   257.75
`
	for _, file := range []string{`"format": "xlsx"`, `"format": "html"`, `"format": "pdf"`, `"format": "parquet"`, `"compression": "gzip", "max_rows_per_file": 2`} {
		got := mailOf(summary + ", " + file)
		assert.Contains(t, got.Text, table, file)
		assert.Contains(t, got.HTML, "&lt;b&gt;DE&lt;/b&gt;")
		assert.Equal(t, 4, strings.Count(got.HTML, "font-weight:700"))
	}

	rounded := `"dataset": "sales", "summary": {"measures": [{"field": "id", "aggregate": "avg", "label": "Mean", "transform": [{"fn": "round", "args": [3]}]}]}`
	assert.Contains(t, mailOf(rounded).Text, "-----\n2.500\n")

	// A mail that is sent again has the rows of the file, and not those of the database.
	s.waitForDeliveries(ids[0])
	s.DB.Exec(t, "UPDATE sales SET amount = 0")
	s.Expect(http.StatusAccepted, "POST", "/v1/exports/"+ids[0]+"/notify", "")
	assert.Contains(t, box.Next(t).Text, "1,031.00   257.75")

	got := mailOf(`"format": "xlsx", "sheets": [{"name": "None", "dataset": "sales", "columns": ["plan"], "limit": 0},
		{"name": "One", "dataset": "sales", "columns": [{"field": "id", "link": "https://example.com/{id}"}, {"formula": "=1", "label": "F"}], "limit": 1}]`)
	assert.Contains(t, got.Text, "None\n\nplan\n----\n\nOne\n\nid\n--\n 1\n\n")

	var hundred strings.Builder
	for id := 1; id <= 100; id++ {
		fmt.Fprintf(&hundred, "%3d\n", id)
	}
	const upTo100 = `"dataset": "numbers", "filter": {"field": "id", "op": "lte", "value": 100}`
	for _, reading := range []string{`"shards": 3, "max_rows_per_file": 20`, `"consistency": "resumable"`} {
		assert.Contains(t, mailOf(upTo100+`, "columns": ["id"], `+reading).Text, "---\n"+hundred.String()+"\n", reading)
	}
	got = mailOf(upTo100)
	assert.Contains(t, got.Text, "  "+strings.Repeat("é", 499)+"…\n")
	assert.Contains(t, got.Text, "cut short here")
	got = mailOf(upTo100 + `, "columns": [{"field": "long", "label": "a"}, {"field": "long", "label": "b"}, {"field": "long", "label": "c"},
		{"field": "long", "label": "d"}, {"field": "long", "label": "e"}]`)
	assert.Contains(t, got.Text, "they hold too much for a mail")
	assert.Contains(t, mailOf(`"dataset": "numbers"`).Text, "because there are more than 100")
	assert.Contains(t, mailOf(`"dataset": "numbers", "limit": 0`).Text, "The export has no rows.")

	s.Submit(`{"dataset": "sales", "notify": ["plain"]}`)
	assert.NotContains(t, box.Next(t).Text, "DE")

	require.NotZero(t, countExcerpts(s))
	for _, id := range ids {
		s.Expect(http.StatusNoContent, "DELETE", "/v1/exports/"+id, "")
	}
	harness.Eventually(t, "the copies go with their files", func() bool { return countExcerpts(s) == 0 })
}

func countExcerpts(s *stack) (count int) {
	// A folder that is removed during the walk has no excerpt left, so errors do not matter.
	_ = filepath.WalkDir(s.Dir, func(name string, _ fs.DirEntry, _ error) error {
		if filepath.Base(name) == "excerpt.json" {
			count++
		}
		return nil
	})
	return count
}
