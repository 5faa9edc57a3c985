package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTiesNullsAndMicrosecondsAtEveryChunkSize(t *testing.T) {
	t.Parallel()
	for name, indexes := range map[string]string{
		"cursor": "",
		"keyset": "CREATE INDEX ON scores (name, id); CREATE INDEX ON scores (score, id); CREATE INDEX ON scores (at, id)",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, setup{Config: `datasets: {scores: {table: scores}}`, SQL: `
				CREATE TABLE scores (id int PRIMARY KEY, score int, name text, at timestamptz);
				INSERT INTO scores VALUES (1,5,'a','2025-01-01 10:00:00.0003Z'), (2,NULL,'a','2025-01-01 10:00:00.0001Z'),
				  (3,7,'a','2025-01-01 10:00:00.0002Z'), (4,NULL,'a',NULL), (5,5,'a','2025-01-01 10:00:00.0002Z');` + indexes})
			for _, size := range []int{1, 2, 5} {
				for sort, want := range map[string][]int{
					`"name"`: {1, 2, 3, 4, 5}, `"score"`: {1, 5, 3, 2, 4}, `"-score"`: {3, 5, 1, 4, 2}, `"at"`: {2, 3, 5, 1, 4},
					`{"field": "score", "nulls": "first"}`: {2, 4, 1, 5, 3},
				} {
					assert.Equal(t, want, s.ExportIDs(fmt.Sprintf(`{"dataset": "scores", "sort": [%s], "chunk_size": %d}`, sort, size)), sort)
				}
			}
		})
	}
}

func TestUnprovenKeysDropNoRows(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL: `CREATE TABLE keyless AS SELECT i % 2 AS id FROM generate_series(1, 6) i; CREATE INDEX ON keyless (id);
			CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE child () INHERITS (parent);
			INSERT INTO parent VALUES (0), (1); INSERT INTO child VALUES (0), (0), (1), (1);
			CREATE TABLE partly AS TABLE keyless; ALTER TABLE partly ALTER id SET NOT NULL; CREATE UNIQUE INDEX ON partly (id) WHERE id > 5;
			CREATE VIEW seen AS TABLE keyless`,
		Config: `datasets:
  keyless: {table: keyless}
  declared: {table: keyless, key: [id]}
  inherited: {table: parent}
  partly: {table: partly, key: [id]}
  view: {table: seen, key: [id]}
  query: {sql: "SELECT id FROM keyless;", key: [id]}`,
	})
	for _, dataset := range []string{"keyless", "declared", "inherited", "partly", "view", "query"} {
		ids := s.ExportIDs(`{"dataset": "` + dataset + `", "chunk_size": 2}`)
		assert.Equal(t, []int{0, 0, 0, 1, 1, 1}, slices.Sorted(slices.Values(ids)), dataset)
	}
}

func TestShopTablesEqualCopy(t *testing.T) {
	t.Parallel()
	s := start(t, setup{Shop: true, Config: `datasets:
  orders: {table: shop.orders, fields: [id, status, total, shipped_on, note, details]}
  order_tags: {table: shop.order_tags, fields: [order_id, tag_id]}`})
	const orders = "SELECT id, status, total, shipped_on, note, details FROM shop.orders "
	require.Equal(t, s.DB.Select(t, orders+"ORDER BY id"), s.ExportRows(`{"dataset": "orders"}`))
	require.Equal(t, s.DB.Select(t, orders+"ORDER BY note NULLS LAST, total DESC, id DESC LIMIT 3000"),
		s.ExportRows(`{"dataset": "orders", "sort": ["note", "-total"], "chunk_size": 97, "limit": 3000}`))
	require.Equal(t, s.DB.Select(t, "SELECT order_id, tag_id FROM shop.order_tags ORDER BY 1, 2"),
		s.ExportRows(`{"dataset": "order_tags", "chunk_size": 777}`))
}

func TestExportsFollowMigrations(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		SQL:    `CREATE TABLE t (id int PRIMARY KEY, n int, gone text); INSERT INTO t VALUES (1, 10, 'a'), (2, 20, 'b')`,
		Config: `datasets: {t: {table: t}, query: {sql: "SELECT id, n FROM t ORDER BY id, n"}, listed: {table: t, fields: [id, gone]}}`,
	})
	s.DB.Exec(t, `ALTER TABLE t ALTER n TYPE float4 USING n / 4.0`)
	assert.Equal(t, [][]string{{"1", "2.5"}, {"2", "5"}}, s.ExportRows(`{"dataset": "query"}`))

	s.DB.Exec(t, `ALTER TABLE t DROP CONSTRAINT t_pkey; INSERT INTO t VALUES (1, 0, 'c')`)
	assert.ElementsMatch(t, []int{1, 1, 2}, s.ExportIDs(`{"dataset": "t", "chunk_size": 1}`))

	s.DB.Exec(t, `ALTER TABLE t ADD fresh int DEFAULT 7`)
	assert.Equal(t, [][]string{{"7"}}, s.ExportRows(`{"dataset": "t", "columns": ["fresh"], "limit": 1}`))

	s.DB.Exec(t, `ALTER TABLE t DROP gone`)
	failed := s.Wait(s.Submit(`{"dataset": "listed"}`))
	assert.ErrorContains(t, failed.Err(), `unknown column "gone"`)
	assert.Equal(t, 1, failed.Attempts)
	assert.Len(t, s.ExportIDs(`{"dataset": "t"}`), 3, "one broken dataset leaves the others working")
}

func TestTableThatIsReloadedMeanwhileIsNotEmpty(t *testing.T) {
	t.Parallel()
	for name, reload := range map[string]string{
		"truncate": "TRUNCATE t; INSERT INTO t VALUES (2)",
		"swap":     "DROP TABLE t; CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (2)",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t, setup{SQL: "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)", Config: "datasets: {t: {table: t}}"})
			writer, err := pgx.Connect(t.Context(), s.DB.URL)
			require.NoError(t, err)
			defer writer.Close(t.Context())
			_, err = writer.Exec(t.Context(), "BEGIN; "+reload)
			require.NoError(t, err)

			id := s.Submit(`{"dataset": "t", "format": "jsonl"}`)
			_, err = writer.Exec(t.Context(), `DO $$ BEGIN
				WHILE NOT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))) LOOP
				  PERFORM pg_sleep(0.01);
				END LOOP; END $$; COMMIT`)
			require.NoError(t, err)
			assert.JSONEq(t, `{"id": 2}`, string(s.Download(id)))
			assert.Equal(t, 1, s.Get(id).Attempts)
		})
	}
}
