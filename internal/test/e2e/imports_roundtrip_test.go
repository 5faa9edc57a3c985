package e2e

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

// randomColumns makes a value of each type, in Postgres's text form. Few rows make columns
// in which every value is of the kind that can be misread.
func randomColumns(r *rand.Rand) (types, values []string) {
	one := func(from ...string) string { return from[r.IntN(len(from))] }
	text := func() (s string) {
		for range r.IntN(5) {
			s += one("'", "=", "+", "-", "@", "\t", "\r", "\n", "\r\n", " ", `"`, ",", ";", "|", `\`, `\N`, `\.`, "ë", "日本", "😀", "00420", "1e5",
				"1,234", "TRUE", "_x000D_", "\x01", "\ufeff", "\u00a0", "sep=", "id", "03/04/2024", "<a>&")
		}
		return s
	}
	moment := func() string {
		at := time.Unix(r.Int64N(1<<33)-1<<32, 0).UTC().Format("2006-01-02 15:04:05")
		return one(at, at+fmt.Sprintf(".%06d", r.IntN(1e6)), at+".5", at[:10], "2024-10-27 00:30:00", "2024-10-27 01:30:00", "infinity", "0044-03-15 12:00:00 BC", "12000-01-01")
	}
	for _, c := range [][2]string{
		{"text", text()}, {"varchar(60)", text()}, {"char(4)", one("a", "abcd", " b", "")}, {"bool", one("true", "false")},
		{"int2", fmt.Sprint(int16(r.Int()))}, {"int8", fmt.Sprint(int64(r.Uint64()) >> r.IntN(64))},
		{"numeric(9,3)", fmt.Sprintf("%d.%03d", r.IntN(1000)-100, r.IntN(1000))},
		{"numeric(40,10)", one("NaN", fmt.Sprintf("%d%d.%d", r.Int32(), r.Int32(), r.Int32N(1e9)), "-0.0000000001", "1.234")},
		{"float8", one("NaN", "-Infinity", "1e300", "5e-324", "0.1", "0.30000000000000004", fmt.Sprint(r.NormFloat64()))},
		{"float4", one("Infinity", "16777216", fmt.Sprint(r.Float32()))},
		{"date", moment()}, {"timestamp", moment()}, {"timestamptz", moment()},
		{"time", one("00:00", "24:00", "12:34:56.789")}, {"interval", one("1 year 2 mons -3 days 04:05:06.7", "-1 day", "100:00:00")},
		{"uuid", fmt.Sprintf("%016x%016x", r.Uint64(), r.Uint64())}, {"bytea", `\x` + hex.EncodeToString([]byte(text()))},
		{"jsonb", one(`{"a": [1.50, null, "=\n"]}`, `"text"`, "-12", "true", `""`)}, {"mood", one("ok", "OK", "=odd")},
		{"int[]", one("{}", "{1,NULL,-3}", "{{1,2},{3,4}}")}, {"text[]", one(`{"","a,b","\"","NULL",NULL}`, "{}")},
		{"inet", one("10.0.0.1", "::1", "10.0.0.0/8")}, {"int4range", one("empty", "[1,5)")},
	} {
		value := "'" + strings.ReplaceAll(c[1], "'", "''") + "'"
		types, values = append(types, fmt.Sprintf("c%d %s", len(types), c[0])), append(values, one(value, value, value, value, "NULL"))
	}
	return types, values
}

func TestExportThenImportGivesTheSameTable(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(20, 26))
	types, _ := randomColumns(random)
	s := start(t, setup{
		Sources: writable,
		SQL: "CREATE TYPE mood AS ENUM ('ok', 'OK', '=odd'); CREATE TABLE original (id int PRIMARY KEY, " + strings.Join(types, ", ") +
			"); CREATE TABLE copy (LIKE original INCLUDING ALL)",
		Config: "datasets: {original: {table: original}}\nimports: {copy: {source: primary, table: copy, mode: upsert}}",
	})
	for _, size := range []int{0, 1, 1, 1, 2, 300} {
		sql := "SET LOCAL TimeZone = UTC; DELETE FROM original;"
		for id := range size {
			_, values := randomColumns(random)
			sql += fmt.Sprintf("INSERT INTO original VALUES (%d, %s);", id, strings.Join(values, ", "))
		}
		s.DB.Exec(t, sql)
		for _, way := range [][2]string{
			{`"format": "csv"`, ""}, {`"format": "tsv", "timezone": "Europe/Berlin"`, ""}, {`"format": "xlsx"`, ""},
			{`"options": {"delimiter": ";", "decimal_separator": ",", "charset": "utf-16le", "line_ending": "\r\n"}`, "&decimal_separator=,"},
			{`"format": "json", "options": {"include_metadata": true, "big_numbers_as_strings": true}`, ""}, {`"format": "jsonl"`, ""},
		} {
			// JSON has no values that only their column explains, so the smallest tables add nothing.
			if size < 2 && strings.Contains(way[0], "json") {
				continue
			}
			file := s.ExportFile(`{"dataset": "original", ` + way[0] + `}`)
			s.DB.Exec(t, "DELETE FROM copy")
			assert.Equal(t, record.Counts{Inserted: int64(size)}, s.runImport("target=copy"+way[1], file).Counts)
			copied := s.tableRows("copy")
			for i, row := range s.tableRows("original") {
				require.Equal(t, row, copied[i], way[0])
			}
			if size > 2 {
				assert.Equal(t, record.Counts{Unchanged: int64(size)}, s.runImport("target=copy"+way[1], file).Counts, way[0])
			}
		}
	}
}

func TestAnImportWritesBackOnlyToTheRowsOfItsExport(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{
		SQL:  "INSERT INTO people (id, name) SELECT i, 'p' || i FROM generate_series(1, 6) i; CREATE TABLE others (id int PRIMARY KEY)",
		Keys: fmt.Sprintf("  - {name: acme, token: %s, imports: [people]}", harness.Token("acme")),
		Config: `  by_name: {source: primary, table: people, mode: update, key: [name], columns: {zip: {}}}
datasets: {people: {table: people}, others: {table: others}, loose: {sql: SELECT 1 AS one}}`,
	}))
	export := s.Wait(s.Submit(`{"dataset": "people", "columns": ["name"], "sort": ["-id"], "limit": 4, "track": true}`)).ID
	s.DB.Exec(t, "INSERT INTO people (id, name) VALUES (7, 'p7')")

	job := s.runImport("target=people&on_error=skip&export="+export, "id,zip,born\n6,a,\n1,b,\n7,c,\n8,d,\n5,e,never\n")
	assert.Equal(t, record.Counts{Updated: 1, Unmatched: 3, Rejected: 1, Missing: 2}, job.Counts)
	assert.Equal(t, []exporter.Warning{{Code: "not_in_export", Column: "id", Count: 3, FirstRow: 3}, {Code: "not_returned", Column: "id", Count: 2}}, job.Warnings)
	never, missing := "|unmatched|was not in export "+export+", or has been removed since", "|missing|was in export "+export+", and did not come back"
	assert.Equal(t, []string{"3|id|1" + never, "4|id|7" + never, "5|id|8" + never, "|id|3" + missing, "|id|4" + missing}, s.importReport(job)[1:])
	assert.Equal(t, record.Counts{Updated: 1, Unmatched: 1, Missing: 3}, s.runImport("target=by_name&export="+export, "name,zip\np3,f\np2,g\n").Counts)
	assert.Equal(t, []string{"(3,f)", "(6,a)"}, s.tableRows("(SELECT id, zip FROM people WHERE zip IS NOT NULL) p"))

	sharded := s.Wait(s.Submit(`{"dataset": "people", "shards": 2, "track": true}`)).ID
	assert.Equal(t, record.Counts{Missing: 7}, s.runImport("target=people&export="+sharded, "id\n").Counts)

	for id, mention := range map[string]string{
		s.Wait(s.Submit(`{"dataset": "people"}`)).ID:                "track: true",
		s.Wait(s.Submit(`{"dataset": "others", "track": true}`)).ID: "cannot be written back to people",
		job.ID: "did not remember",
	} {
		r := s.Call("POST", "/v1/imports?target=people&export="+id, "id\n1\n")
		assert.Equal(t, http.StatusUnprocessableEntity, r.Status)
		assert.Contains(t, string(r.Body), mention)
	}
	assert.Equal(t, http.StatusNotFound, s.as("acme").Call("POST", "/v1/imports?target=people&export="+export, "id\n1\n").Status)
	s.SubmitRejected(`{"dataset": "loose", "track": true}`, http.StatusUnprocessableEntity, "no key")
	s.SubmitRejected(`{"dataset": "people", "track": true, "consistency": "resumable"}`, http.StatusUnprocessableEntity, "resumable")
}

func TestTheMailingExample(t *testing.T) {
	t.Parallel()
	in := func(name string) string { return filepath.Join(testenv.Root(t), "examples", "mailing", name) }
	s := prepare(t, setup{SQL: readFile(t, in("contacts.sql"))})
	s.Config = fmt.Sprintf("redis: %q\n", s.Redis.URL) + strings.NewReplacer(
		"${DATABASE_URL}", s.DB.URL, "${OUTFLOW_LISTEN:-127.0.0.1:8080}", "127.0.0.1:0", "${OUTFLOW_EXPORTS:-./exports}", s.Dir,
	).Replace(readFile(t, in("outflow.yaml")))
	s.StartWorker(outflow.Options{})

	left, _ := s.runEnqueue(0, "export", "contacts", "--preset", "incomplete", "--columns", "id", "-o", "-")
	assert.Equal(t, "\ufeffid\n6\n", left)
	upload := filepath.Join(t.TempDir(), "upload.csv")
	export, log := s.runEnqueue(0, "export", "--spec", in("upload.yaml"), "-o", upload)
	export = strings.TrimSpace(export)
	assert.Contains(t, log, `truncated in column "company": 1`)
	lines := strings.Split(readFile(t, upload), "\r\n")
	require.Len(t, lines, 7)
	assert.Equal(t, []string{
		"name,company,address,sec-address,city,urbanization,state,zip,contactid", "Purchasing,Example Hardware,1 Sample St,Ste 200,Exampleton,,MA,01001,1",
	}, lines[:2])

	_, log = s.runEnqueue(0, "import", "mailing_results", in("mail-merge.csv"), "--export", export, "--wait", "--url", s.URL)
	assert.Contains(t, log, "completed: 4 rows, 3 updated, 1 unmatched, 2 missing")
	_, log = s.runEnqueue(0, "import", "mailing_results", in("address-list.csv"), "--export", export, "--wait", "--url", s.URL)
	assert.Contains(t, log, `unmatched: row 2, column id, value "4": came back with no result`)
	assert.Contains(t, log, "completed: 1 row, 1 unmatched, 1 missing, 1 of the unmatched marked in the table")
	assert.Equal(t, []string{
		"(1,matched,65,001,2030-03-04)", "(2,matched,65,001,2030-03-04)", "(3,matched,65,002,2030-03-04)", "(4,unmatched,,,)", "(5,,,,)", "(6,,,,)",
	}, s.tableRows("(SELECT id, imb_status, length(imb_barcode), imb_tray_id, imb_presort_date FROM contacts) c"))

	// A result that has lost a column is not taken for an address list.
	s.requireImportFails("target=mailing_results", "contactid,encodedimbno,presortdate\n1,x,1/2/2030\n", "lacks the column imb_tray_id")
	s.DB.Exec(t, "INSERT INTO contacts (id, name, street, city, state, zip) SELECT i, 'n', 's', 'c', 's', 'z' FROM generate_series(10, 50004) i")
	_, log = s.runEnqueue(2, "export", "--spec", in("upload.yaml"), "--wait")
	assert.Contains(t, log, "more than the 49999 rows")
}
