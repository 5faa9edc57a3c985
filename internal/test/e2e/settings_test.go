package e2e

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/tasks/record"
)

// startWithSettings starts a stack whose database has these settings, given as SQL.
func startWithSettings(t *testing.T, s setup, settings map[string]string) *stack {
	t.Helper()
	st := prepare(t, s)
	for name, value := range settings {
		st.DB.Set(t, name, value)
	}
	st.StartWorker(s.Options)
	return st
}

const feesConfig = "datasets: {fees: {table: fees}}\nimports: {fees: {source: primary, table: fees, mode: upsert}}"

func TestAnAmountOfMoneyMeansTheSameInEveryLocale(t *testing.T) {
	t.Parallel()
	for locale, shown := range map[string]string{"C": "$1,234.50", "de_DE.UTF-8": "1.234,50 €"} {
		t.Run(locale, func(t *testing.T) {
			t.Parallel()
			s := startWithSettings(t, setup{
				Sources: writable, Config: feesConfig,
				SQL: `CREATE TABLE fees (id int PRIMARY KEY, fee money, past money[]);
					INSERT INTO fees VALUES (1, 200.5, '{200.50}'), (2, 2005, '{}'), (3, 1234.5, NULL), (4, '-3', NULL)`,
			}, map[string]string{"lc_monetary": "'" + locale + "'"})
			for filter, want := range map[string][]int{
				`"field": "fee", "value": 200.5`:                        {1},
				`"field": "fee", "value": "$1,234.50"`:                  {3},
				`"field": "fee", "value": "1.234,50 €"`:                 {3},
				`"field": "fee", "value": "$2,005"`:                     {2},
				`"field": "fee", "value": "-3,00 €"`:                    {4},
				`"field": "fee", "op": "gt", "value": 200.499`:          {1, 2, 3},
				`"field": "fee", "op": "in", "value": [200.5, 1e30]`:    {1},
				`"field": "fee", "op": "between", "value": [0, 1234.5]`: {1, 3},
				`"field": "past", "op": "contains", "value": 200.5`:     {1},
			} {
				assert.Equal(t, want, s.ExportIDs(`{"dataset": "fees", "filter": {`+filter+`}}`), filter)
			}
			s.SubmitRejected(`{"dataset": "fees", "filter": {"field": "fee", "value": "much"}}`, http.StatusUnprocessableEntity, "an amount")
			assert.Equal(t, []string{shown}, s.ExportRows(`{"dataset": "fees", "columns": ["fee"]}`)[2])

			assert.Equal(t, record.Counts{Unchanged: 4}, s.runImport("target=fees", s.ExportFile(`{"dataset": "fees"}`)).Counts)
			s.runImport("target=fees", "id,fee,past\n5,7.5,[8.5]\n")
			assert.Equal(t, [][]string{{"7.50", "{8.50}"}}, s.DB.Select(t, "SELECT fee::numeric, past::numeric[] FROM fees WHERE id = 5"))
		})
	}
}

func TestAnImportDoesNotRoundToACurrencyWithoutDecimals(t *testing.T) {
	t.Parallel()
	s := startWithSettings(t, setup{Sources: writable, Config: feesConfig, SQL: "CREATE TABLE fees (id int PRIMARY KEY, fee money)"},
		map[string]string{"lc_monetary": "'ja_JP.UTF-8'"})
	assert.Equal(t, record.Counts{Inserted: 1, Rejected: 1}, s.runImport("target=fees&on_error=skip", "id,fee\n1,200\n2,200.50\n").Counts)
}

func TestNoSettingChangesWhatAFilterOrAnImportMeans(t *testing.T) {
	t.Parallel()
	s := startWithSettings(t, setup{
		Sources: writable,
		SQL: `CREATE TABLE "Notes" (id int PRIMARY KEY, tags text[], body xml, at timetz,
				due date NOT NULL DEFAULT '2024-03-04', folder text NOT NULL DEFAULT 'a\b');
			CREATE TABLE posts (id int PRIMARY KEY, tags int[]); CREATE INDEX ON posts USING gin (tags);
			INSERT INTO posts SELECT i, '{1}' FROM generate_series(1, 500) i; ANALYZE posts`,
		Config: `
datasets: {notes: {table: '"Notes"'}, posts: {table: PUBLIC.POSTS, key: []}}
imports: {notes: {source: primary, table: '"Notes"', mode: upsert}}`,
	}, map[string]string{
		"array_nulls": "off", "xmloption": "document", "timezone_abbreviations": "'Australia'", "DateStyle": "'SQL, DMY'",
		"standard_conforming_strings": "off", "quote_all_identifiers": "on", "transform_null_equals": "on",
		"gin_fuzzy_search_limit": "1", "enable_seqscan": "off",
	})
	s.runImport("target=notes", "id,tags,body,at,due,folder\n1,\"[\"\"a\"\",null]\",some <b>text</b>,10:00-05,,\n")
	assert.Equal(t, [][]string{{"1", `["a",null]`, "some <b>text</b>", "10:00:00-05", "2024-03-04", `a\b`}}, s.ExportRows(`{"dataset": "notes"}`))
	assert.Equal(t, []int{1}, s.ExportIDs(`{"dataset": "notes", "filter": {"field": "at", "value": "10:00 EST"}}`))
	assert.Len(t, s.ExportIDs(`{"dataset": "posts", "filter": {"field": "tags", "op": "contains", "value": 1}}`), 500)
}

const namesConfig = "datasets: {names: {table: names, search: [name], relations: {twins: {dataset: names, join: {id: id}, many: true}}}}\n" +
	"imports: {names: {source: primary, table: names, mode: upsert}}"

const namesSQL = "CREATE TABLE names (id int PRIMARY KEY, name text, aliases text[], extra jsonb);"

func TestTextThatTheEncodingCannotHoldMatchesNothingAndRejectsItsRow(t *testing.T) {
	t.Parallel()
	for encoding, held := range map[string]string{"LATIN1": "Renée", "WIN1252": "O’Neil€", "EUC_JP": "山田ｱ丂"} {
		t.Run(encoding, func(t *testing.T) {
			t.Parallel()
			s := start(t, setup{
				DatabaseOptions: "ENCODING '" + encoding + "' LOCALE 'C'", Sources: writable, Config: namesConfig,
				SQL: namesSQL + `INSERT INTO names VALUES (1, '` + held + `', '{` + held + `,NULL}', '{"a": "` + held + `"}'), (2, NULL, NULL, NULL)`,
			})
			for filter, want := range map[string][]int{
				`"field": "name", "value": "` + held + `"`:                       {1},
				`"field": "name", "value": "김"`:                                  {},
				`"field": "name", "op": "ne", "value": "김"`:                      {1, 2},
				`"field": "name", "op": "in", "value": ["김", "` + held + `"]`:    {1},
				`"field": "name", "op": "not_in", "value": ["김"]`:                {1, 2},
				`"field": "name", "op": "contains", "value": "😀"`:                {},
				`"field": "name", "op": "not_contains", "value": "😀"`:            {1, 2},
				`"field": "aliases", "op": "in", "value": ["김", "` + held + `"]`: {1},
				`"field": "aliases", "value": ["` + held + `", "김"]`:             {},
				`"field": "extra.a", "op": "in", "value": ["김", "` + held + `"]`: {1},
				`"field": "extra", "op": "contains", "value": "김"`:               {},
				`"field": "extra.김", "op": "is_null"`:                            {1, 2},
			} {
				assert.Equal(t, want, s.ExportIDs(`{"dataset": "names", "filter": {`+filter+`}}`), filter)
			}
			assert.Empty(t, s.ExportIDs(`{"dataset": "names", "search": "김"}`))
			s.SubmitRejected(`{"dataset": "names", "columns": [{"field": "twins.name", "aggregate": "concat", "separator": "김"}]}`,
				http.StatusUnprocessableEntity, encoding)

			job := s.runImport("target=names&on_error=skip", "id,name,aliases,extra\n3,"+held+",,\n4,김,,\n"+
				`5,,"[""\uae40""]",`+"\n"+`6,,,"[""\uae40""]"`+"\n")
			assert.Equal(t, record.Counts{Inserted: 1, Rejected: 3}, job.Counts)
			assert.Equal(t, "3|name|김|rejected|has the character U+AE40 '김', which the database's encoding "+encoding+" cannot hold", s.importReport(job)[0])
			assert.Equal(t, [][]string{{held}}, s.DB.Select(t, "SELECT name FROM names WHERE id = 3"))
		})
	}
}

func TestBadBytesOfAnSQLASCIIDatabaseAreReplacedAndCounted(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		DatabaseOptions: "ENCODING 'SQL_ASCII' LOCALE 'C'", Sources: writable, Config: namesConfig,
		SQL: namesSQL + `CREATE UNIQUE INDEX ON names (name); ALTER TABLE names ALTER name SET NOT NULL;
			INSERT INTO names VALUES (1, 'Zoë', NULL, NULL), (2, E'Ren\xe9e', ARRAY[E'\xff'], E'["\xe9"]'), (3, E'Ren\xe8e', NULL, NULL)`,
	})
	const spec = `"dataset": "names", "sort": ["name"], "chunk_size": 1`
	assert.Equal(t, [][]string{{"3", "Ren\ufffde", "", ""}, {"2", "Ren\ufffde", "[\"\ufffd\"]", "[\"\ufffd\"]"}, {"1", "Zoë", "", ""}}, s.ExportRows("{"+spec+"}"))
	for _, format := range []string{"csv", "json", "xlsx", "parquet"} {
		assert.Equal(t, []exporter.Warning{
			{Code: "invalid_character", Column: "name", Count: 2, FirstRow: 1},
			{Code: "invalid_character", Column: "aliases", Count: 1, FirstRow: 2},
			{Code: "invalid_character", Column: "extra", Count: 1, FirstRow: 2},
		}, s.Wait(s.Submit(`{"format": "`+format+`", `+spec+"}")).Warnings, format)
	}
	assert.Equal(t, []int{1}, s.ExportIDs(`{"dataset": "names", "filter": {"field": "name", "value": "Zoë"}}`))
	assert.Equal(t, record.Counts{Updated: 1, Inserted: 1}, s.runImport("target=names", "id,name\n2,Renée\n4,김\n").Counts)
}
