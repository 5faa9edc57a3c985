package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/test/testenv"
)

func TestATimeSavedWithFifteenDigitsIsUnchanged(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		Sources: writable,
		SQL: `CREATE TABLE readings (sensor int, at timestamptz, seen timestamp, note text, PRIMARY KEY (sensor, at));
			INSERT INTO readings SELECT i % 2, t, t AT TIME ZONE 'UTC', 'old'
			FROM generate_series(1, 300) i, LATERAL (SELECT timestamptz '2024-03-04 23:59:59.99985Z' + i * interval '1 hour 0.000001 s') times (t);
			INSERT INTO readings SELECT 2, t, t AT TIME ZONE 'UTC', 'old'
			FROM generate_series(1, 300) i, LATERAL (SELECT timestamptz '2024-03-04 00:00Z' + i * interval '7.123457 s') times (t)`,
		Config: `
datasets: {readings: {source: primary, table: readings}}
imports:
  readings: {source: primary, table: readings, mode: upsert}`,
	})
	const all = "SELECT readings::text FROM readings ORDER BY sensor, at"
	before := s.DB.Select(t, all)
	exported := s.ExportFile(`{"dataset": "readings", "format": "xlsx", "timezone": "Europe/Berlin"}`)
	files := testenv.SavedByLibreOffice(t, exported, "xlsx", "xls", "ods")
	for format, file := range files {
		assert.EqualValues(t, 600, s.runImport("target=readings", file).Unchanged, format)
	}
	saved := files["xlsx"]

	// A row that changes elsewhere keeps its microseconds, and a time that really differs is written.
	s.DB.Exec(t, "UPDATE readings SET note = 'new' WHERE sensor = 0")
	s.DB.Exec(t, "UPDATE readings SET seen = seen + interval '0.00002 s' WHERE at = '2024-03-05 00:00Z'::timestamptz + interval '150 hours'")
	assert.EqualValues(t, 150, s.runImport("target=readings", saved).Updated)
	assert.Equal(t, before, s.DB.Select(t, all))

	s.DB.Exec(t, "TRUNCATE readings")
	s.runImport("target=readings", exported)
	assert.Equal(t, before, s.DB.Select(t, all))
}

func TestATimeThatCouldBeTheKeyOfTwoRowsIsRejected(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		Sources: writable,
		SQL: `CREATE TABLE ticks (at timestamp PRIMARY KEY, note text);
			INSERT INTO ticks VALUES ('2024-03-04 12:00:00.000001'), ('2024-03-04 12:00:00.000002'), ('2024-03-04 18:00:00.000003')`,
		Config: `
datasets: {evening: {sql: "SELECT timestamp '2024-03-04 18:00' AS at, 'd' AS note"}}
imports: {ticks: {source: primary, table: ticks, mode: upsert}}`,
	})
	job := s.runImport("target=ticks&date_epoch=1900&on_error=skip", "at,note\n45355.5,a\n45355.75,b\n2024-03-04 18:00:00.000001,c\n")
	assert.Equal(t, []int64{1, 1, 1}, []int64{job.Rejected, job.Updated, job.Inserted})
	assert.Contains(t, s.importReport(job)[0], "could be the key of 2 rows")

	exported := s.ExportFile(`{"dataset": "evening", "format": "xlsx"}`)
	assert.Equal(t, int64(1), s.runImport("target=ticks", exported).Inserted, "the times of an export are exact")
}

func TestAStrayQuoteIsWarnedOfAndEnclosureNoneReadsIt(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{Config: "  plain: {source: primary, table: people, mode: upsert, options: {enclosure: none}}"}))
	const file = "id\tname\tzip\n1\t\"Open\ta\n2\tPlain\tb\n3\t12\"\tc\n"
	want := exporter.Warning{Code: "rows_in_quotes", Column: "name", Count: 1, FirstRow: 2, Hint: "if the file does not quote its values, set enclosure=none"}
	for _, query := range []string{"target=people", "target=plain&enclosure=%22"} {
		assert.Equal(t, []exporter.Warning{want}, s.runImport(query, file).Warnings, query)
	}
	for _, query := range []string{"target=people&enclosure=none", "target=plain"} {
		warnings := s.runImport(query, file).Warnings
		require.Len(t, warnings, 1, query)
		assert.Equal(t, "already_imported", warnings[0].Code, "the quotes raise no warning with %s", query)
		assert.Equal(t, [][]string{{`"Open`}, {"Plain"}, {`12"`}}, s.DB.Select(t, "SELECT name FROM people ORDER BY id"), query)
	}
}
