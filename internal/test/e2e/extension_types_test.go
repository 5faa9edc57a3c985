package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// accountsSQL has its extensions outside the search path, as hosted Postgres does.
const accountsSQL = `
CREATE SCHEMA extensions;
CREATE EXTENSION citext SCHEMA extensions; CREATE EXTENSION ltree SCHEMA extensions; CREATE EXTENSION hstore SCHEMA extensions;
CREATE DOMAIN email AS extensions.citext;
CREATE TABLE accounts (email extensions.citext PRIMARY KEY, id int, path extensions.ltree, tags extensions.hstore, aliases extensions.citext[]);
INSERT INTO accounts VALUES ('ann@x', 1, 'a.b', 'a=>1,b=>2', '{Annie}'), ('Bo@x', 2, 'a', 'a=>2', '{}'), ('cy@x', 3, 'a_b', NULL, NULL);
CREATE TABLE logins (id int PRIMARY KEY, email email REFERENCES accounts, typed text);
INSERT INTO logins VALUES (1, 'ANN@x', 'ann@x'), (2, 'ann@x', 'ANN@x'), (3, 'bo@X', NULL), (4, NULL, NULL);
CREATE TABLE visits (email extensions.citext, day int, PRIMARY KEY (email, day));
INSERT INTO visits VALUES ('ann@x', 1), ('ANN@x', 2), ('Ann@x', 3), ('bo@x', 1), ('Cy@x', 1);`

const accountsConfig = `
datasets:
  accounts:
    source: limited
    table: accounts
    relations:
      logins: {dataset: logins}
      visits: {dataset: visits, join: {email: email}, many: true}
      twin: {dataset: accounts, join: {path: path}}
  logins:
    source: limited
    table: logins
    relations:
      account: {dataset: accounts}
      same_text: {dataset: logins, join: {typed: email}, many: true}
  visits: {source: limited, table: visits}
`

func TestATypeOutsideTheSearchPathKeepsItsOperators(t *testing.T) {
	t.Parallel()
	for name, grant := range map[string]string{"with USAGE": "GRANT USAGE ON SCHEMA extensions TO ROLE", "without": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startAsRole(t, setup{SQL: accountsSQL, Config: accountsConfig}, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO ROLE;"+grant)
			for filter, want := range map[string][]int{
				`"field": "email", "value": "BO@X"`:                           {2},
				`"field": "email", "op": "ne", "value": "BO@X"`:               {1, 3},
				`"field": "email", "op": "in", "value": ["ANN@X", "Cy@x"]`:    {1, 3},
				`"field": "email", "op": "not_in", "value": ["ANN@X"]`:        {2, 3},
				`"field": "email", "op": "gt", "value": "ANN@X"`:              {2, 3},
				`"field": "email", "op": "between", "value": ["A", "BZ"]`:     {1, 2},
				`"field": "aliases", "op": "contains", "value": "ANNIE"`:      {1},
				`"field": "path", "op": "lt", "value": "a.c"`:                 {1, 2},
				`"field": "tags", "value": "b=>2, a=>1"`:                      {1},
				`"field": "tags", "op": "between", "value": ["a=>2", "a=>2"]`: {2},
				`"has": "logins"`: {1, 2},
				`"field": "logins", "aggregate": "count", "value": 2`: {1},
			} {
				assert.Equal(t, want, s.ExportIDs(`{"dataset": "accounts", "filter": {`+filter+`}}`), filter)
			}
			s.SubmitRejected(`{"dataset": "accounts", "filter": {"field": "tags", "value": "colour"}}`, http.StatusUnprocessableEntity, "cannot hold")

			assert.Equal(t, [][]string{{"1", "1", "1"}, {"2", "1", "1"}, {"3", "2", "0"}, {"4", "", "0"}},
				s.ExportRows(`{"dataset": "logins", "columns": ["id", "account.id", {"field": "same_text", "aggregate": "count"}]}`), "text joins citext as text")
			assert.Equal(t, [][]string{{"3", "1"}, {"1", "2"}, {"1", "3"}},
				s.ExportRows(`{"dataset": "accounts", "columns": [{"field": "visits", "aggregate": "count"}, "twin.id"]}`))

			visits := s.DB.Select(t, "SELECT * FROM visits ORDER BY email, day")
			assert.Equal(t, visits, s.ExportRows(`{"dataset": "visits", "chunk_size": 1}`))
			assert.Equal(t, visits, s.ExportRows(`{"dataset": "visits", "chunk_size": 2, "consistency": "resumable"}`))
			assert.Equal(t, visits, s.shardedRows(`{"dataset": "visits", "shards": 3, "options": {"include_bom": false, "include_headers": false}}`))

			first := harness.Decode[idPage](t, s.Call("GET", "/v1/datasets/accounts/rows?fields=id&limit=1", ""), http.StatusOK)
			second := s.Call("GET", "/v1/datasets/accounts/rows?fields=id&limit=1&cursor="+*first.NextCursor, "")
			assert.Contains(t, string(second.Body), `{"id":2}`)
		})
	}
}

// shardedRows exports a spec as a zip of CSV parts, and returns the rows of all parts in order.
func (s *stack) shardedRows(spec string) (rows [][]string) {
	s.T.Helper()
	file := s.Download(s.Submit(spec))
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	require.NoError(s.T, err)
	for _, entry := range archive.File {
		if !strings.HasSuffix(entry.Name, ".csv") {
			continue
		}
		part, err := entry.Open()
		require.NoError(s.T, err)
		more, err := csv.NewReader(part).ReadAll()
		require.NoError(s.T, err)
		rows = append(rows, more...)
	}
	return rows
}

func TestAnImportFindsRowsByItsKeysOwnEquality(t *testing.T) {
	t.Parallel()
	s := start(t, setup{SQL: accountsSQL, Sources: writable, Config: `
datasets: {accounts: {table: accounts}}
imports:
  accounts: {source: primary, table: accounts, mode: upsert}
  by_path: {source: primary, table: accounts, mode: update, key: [path], columns: {id: {}}}
  anns_visits: {source: primary, table: visits, mode: upsert, scope: {field: email, value: ANN@X}}`})

	job := s.runImport("target=accounts&on_error=skip", "email,id,tags\nANN@X,7,a=>1\ndee@x,8,\nDEE@x,9,\neve@x,10,colour\n")
	assert.Equal(t, record.Counts{Updated: 1, Inserted: 1, Rejected: 2}, job.Counts)
	report := s.importReport(job)
	assert.Equal(t, "4|email|DEE@x|rejected|repeats the key of row 3", report[0])
	assert.Contains(t, report[1], "5|tags|colour|rejected|")
	assert.Equal(t, record.Counts{Updated: 1}, s.runImport("target=by_path", "path,id\na.b,11\n").Counts)
	assert.Equal(t, record.Counts{Unchanged: 1, Inserted: 1, Rejected: 1},
		s.runImport("target=anns_visits&on_error=skip", "email,day\nann@x,2\naNN@x,4\nbo@x,5\n").Counts)

	export := s.Wait(s.Submit(`{"dataset": "accounts", "track": true, "limit": 2}`)).ID
	assert.Equal(t, record.Counts{Updated: 1, Missing: 1}, s.runImport("target=accounts&export="+export, "email,id\nbo@X,12\n").Counts)
}

// colonTypeSQL makes a type whose arrays are written with colons, as those of PostGIS are.
const colonTypeSQL = `
CREATE TYPE shape;
CREATE FUNCTION shape_in(cstring) RETURNS shape LANGUAGE internal IMMUTABLE STRICT AS 'textin';
CREATE FUNCTION shape_out(shape) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT AS 'textout';
CREATE TYPE shape (INPUT = shape_in, OUTPUT = shape_out, LIKE = text, DELIMITER = ':');`

func TestArraysComeBackUnchangedOrWithAWarning(t *testing.T) {
	t.Parallel()
	unchanged := [][2]string{
		{"pair[]", `{"(1,\"a,b\")",NULL,"(,)","(2,\"\")"}`}, {"pair[]", `{{"(1,a)"},{"(2,\"{b} \")"}}`},
		{"shape[]", `{a,b:"c:d":NULL}`}, {"shape[]", `{{a:b}:{c:d}}`}, {"box[]", `{(1,1),(0,0);(2,2),(0,0)}`},
		{"hstore[]", `{"a=>1",""}`}, {"positive[]", `{1,NULL}`}, {"numbers[]", `{"{1,2}","{}"}`}, {"int4range[]", `{"[1,3)",empty}`},
		{"jsonb[]", `{"[1,2]","\"a\""}`}, {"money[]", `{1234.50}`},
	}
	rebased := [][2]string{
		{"int[]", `[0:1]={1,2}`}, {"text[]", `[-2:-1]={a,b}`}, {"date[]", `[1:1][5:5]={{2024-01-02}}`}, {"shape[]", `[0:1]={a:b}`},
		{"pair[]", `[2:2]={"(1,a)"}`}, {"jsonb[]", `{{1},{2}}`},
	}
	var columns, values, kept []string
	var warnings []exporter.Warning
	for i, array := range append(unchanged, rebased...) {
		name := fmt.Sprintf("c%02d", i)
		columns = append(columns, name+" "+array[0])
		values = append(values, "'"+array[1]+"'")
		if i < len(unchanged) {
			kept = append(kept, name)
		} else {
			warnings = append(warnings, exporter.Warning{Code: "array_bounds", Column: name, Count: 2, FirstRow: 2})
		}
	}
	s := start(t, setup{
		Sources: writable,
		SQL: colonTypeSQL + `CREATE EXTENSION hstore; CREATE TYPE pair AS (n int, s text);
			CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE DOMAIN numbers AS int[];
			CREATE TABLE original (id int PRIMARY KEY, ` + strings.Join(columns, ", ") + `); CREATE TABLE copy (LIKE original INCLUDING ALL);
			INSERT INTO original VALUES (1); INSERT INTO original SELECT i, ` + strings.Join(values, ", ") + ` FROM generate_series(2, 3) i`,
		Config: "datasets: {original: {table: original}}\nimports: {copy: {source: primary, table: copy, mode: upsert}}",
	})
	keptOf := func(table string) []string {
		return s.tableRows("(SELECT id, " + strings.Join(kept, ", ") + " FROM " + table + ") k")
	}
	for _, way := range []string{`"format": "csv"`, `"format": "xlsx"`, `"consistency": "resumable", "chunk_size": 1`} {
		id := s.Submit(`{"dataset": "original", ` + way + `}`)
		assert.Equal(t, warnings, s.Wait(id).Warnings, way)
		s.DB.Exec(t, "DELETE FROM copy")
		assert.Equal(t, record.Counts{Inserted: 3}, s.runImport("target=copy", string(s.Download(id))).Counts, way)
		assert.Equal(t, keptOf("original"), keptOf("copy"), way)
	}

	job := s.runImport("target=copy&on_error=skip", "id,c02,c06,c11\n4,{a:b},{1},\"[0:1]={7,8}\"\n5,,{-1},\n")
	assert.Equal(t, record.Counts{Inserted: 1, Rejected: 1}, job.Counts)
	assert.Equal(t, [][]string{{"{a:b}", "[0:1]={7,8}"}}, s.DB.Select(t, "SELECT c02, c11 FROM copy WHERE id = 4"))
}
