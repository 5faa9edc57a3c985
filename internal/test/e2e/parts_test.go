package e2e

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// partsOf checks an export's zip against its manifest, its record and its disk, and
// returns the parts' contents.
func (s *stack) partsOf(id string) (contents []string) {
	s.T.Helper()
	data, export := s.Download(id), s.Get(id)
	require.Equal(s.T, fmt.Sprintf("%x", sha256.Sum256(data)), export.SHA256)
	require.EqualValues(s.T, len(data), export.Bytes)
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	require.NoError(s.T, err)
	listing, err := fs.ReadFile(archive, "manifest.json")
	require.NoError(s.T, err)
	var manifest struct {
		Rows  int64
		Parts []record.Part
	}
	require.NoError(s.T, json.Unmarshal(listing, &manifest))
	require.Equal(s.T, export.Rows, manifest.Rows)
	require.Len(s.T, archive.File, len(export.Parts)+1)
	for i, part := range export.Parts {
		content, err := fs.ReadFile(archive, part.Name)
		require.NoError(s.T, err)
		require.Equal(s.T, string(content), readFile(s.T, s.Dir+"/"+part.Path))
		require.Equal(s.T, fmt.Sprintf("%x", sha256.Sum256(content)), part.SHA256)
		part.Path = ""
		require.Equal(s.T, part, manifest.Parts[i])
		contents = append(contents, string(content))
	}
	return contents
}

func TestPartsTogetherEqualTheWhole(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE t AS SELECT i AS id, md5(i::text) AS code, nullif(i % 7, 0) AS n FROM generate_series(1, 20000) i;
			ALTER TABLE t ADD PRIMARY KEY (id); ANALYZE t`,
		Config: `worker: {concurrency: 1}
datasets: {t: {table: t}, coded: {table: t, key: [code]}, loose: {table: t, key: [n], fields: [n], scope: {field: id, op: lt, value: 3000}}, keyless: {sql: TABLE t}}`,
	})
	for asked, parts := range map[string]map[string]int{
		`"dataset": "t"`: {`"shards": 4`: 4, `"max_rows_per_file": 10000`: 2, `"max_rows_per_file": 7000, "shards": 2`: 4, `"max_rows_per_file": 19999, "consistency": "resumable"`: 2},
		`"dataset": "t", "sort": ["-id"], "filter": {"field": "n", "value": 3}`: {`"shards": 3`: 3},
		`"dataset": "t", "filter": {"or": []}`:                                  {`"shards": 3`: 1, `"max_rows_per_file": 5`: 1},
		`"dataset": "coded"`:                                                    {`"shards": 5`: 5},
		`"dataset": "loose"`:                                                    {`"shards": 32`: 6},
	} {
		whole := s.ExportFile(`{"format": "jsonl", ` + asked + `}`)
		for split, count := range parts {
			contents := s.partsOf(s.Submit(`{"format": "jsonl", ` + asked + `, ` + split + `}`))
			assert.Equal(t, count, len(contents), "%s, %s", asked, split)
			assert.True(t, whole == strings.Join(contents, ""), "%s, %s", asked, split)
		}
	}
	s.SubmitRejected(`{"dataset": "t", "shards": 2, "sort": ["code"]}`, 422, "key order")
	s.SubmitRejected(`{"dataset": "t", "shards": 2, "limit": 5}`, 422, "limit")
	s.SubmitRejected(`{"dataset": "t", "shards": 33}`, 422, "limits.shards")
	s.SubmitRejected(`{"dataset": "keyless", "shards": 2}`, 422, "needs a key")
}

func TestEachPartIsAWholeFileAndWarningsCountAcrossThem(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	id := s.Submit(`{"dataset": "pets", "max_rows_per_file": 2, "options": {"include_bom": false}}`)
	assert.Equal(t, []string{"id,name\n1,Ada\n2,Bo\n", "id,name\n3,Cy\n"}, s.partsOf(id))
	assert.True(t, strings.HasSuffix(s.Get(id).Filename, ".zip"))

	s.DB.Exec(t, "UPDATE pets SET name = chr(1) WHERE id > 1")
	whole := s.Wait(s.Submit(`{"dataset": "pets", "format": "xml"}`)).Warnings
	require.NotEmpty(t, whole)
	for _, split := range []string{`"shards": 3`, `"max_rows_per_file": 1`} {
		assert.Equal(t, whole, s.Wait(s.Submit(`{"dataset": "pets", "format": "xml", `+split+`}`)).Warnings, split)
	}
}

// gatedTable has a field that holds back the first shard of two at its last rows, and
// the second at its first, while the gate is closed.
var gatedTable = setup{
	SQL: `CREATE TABLE t AS SELECT generate_series(1, 2000) AS id, 0 AS version; ALTER TABLE t ADD PRIMARY KEY (id); ANALYZE t;
		CREATE FUNCTION gate(id int) RETURNS int STABLE SET lock_timeout = 0 LANGUAGE plpgsql AS $$ BEGIN
		  IF id BETWEEN 900 AND 1100 THEN PERFORM pg_advisory_xact_lock_shared(1); END IF; RETURN 0; END $$`,
	Config: `datasets: {t: {table: t, computed: {gate: gate(id)}}}`,
}

func (s *stack) backends(where string) [][]string {
	return s.DB.Select(s.T, "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'outflow' AND "+where)
}

func TestAShardIsRetriedAloneWhileItsSnapshotLives(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		victim            string
		attempts, version int
	}{
		"a shard's connection is lost": {"wait_event = 'advisory'", 1, 0},
		"the snapshot is lost":         {"state = 'idle in transaction'", 2, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, gatedTable)
			open := s.closeGate()
			id := s.Submit(`{"dataset": "t", "shards": 2, "format": "jsonl", "columns": ["version", "gate"]}`)
			harness.Eventually(t, "both shards are being read", func() bool { return len(s.backends("wait_event = 'advisory'")) == 2 })
			s.DB.Exec(t, "UPDATE t SET version = 1")
			var victims [][]string
			harness.Eventually(t, "the victim is found", func() bool { victims = s.backends(c.victim); return victims != nil })
			s.DB.Exec(t, "SELECT pg_terminate_backend("+victims[0][0]+", 30000)")
			open()
			assert.Equal(t, strings.Repeat(fmt.Sprintf(`{"version":%d,"gate":0}`+"\n", c.version), 2000), strings.Join(s.partsOf(id), ""))
			assert.Equal(t, c.attempts, s.Get(id).Attempts)
			harness.Eventually(t, "only the parts, the manifest and the zip are left", func() bool { return len(s.filesOnDisk()) == 4 })
		})
	}
}

func TestLargeTablesAndViewsAreSampledForShards(t *testing.T) {
	t.Parallel()
	// The server takes each to have millions of rows.
	s := start(t, setup{
		SQL: `CREATE TABLE t AS SELECT generate_series(1, 20000) AS id; ALTER TABLE t ADD PRIMARY KEY (id); ANALYZE t;
			UPDATE pg_class SET reltuples = 2e6 WHERE relname = 't'; CREATE VIEW v AS TABLE t`,
		Config: `datasets: {t: {table: t}, v: {table: v, key: [id]}}`,
	})
	for _, dataset := range []string{"t", "v"} {
		asked := `{"dataset": "` + dataset + `", "format": "jsonl"`
		contents := s.partsOf(s.Submit(asked + `, "shards": 2}`))
		assert.Equal(t, 2, len(contents), dataset)
		assert.True(t, s.ExportFile(asked+`}`) == strings.Join(contents, ""), dataset)
	}
}
