package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/cli/doctor"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

// readings is a table that is read by its key in keyset chunks, and by score from a
// cursor. An export of the dataset held stops at row 150 while the gate is closed.
const (
	readingsSQL = `CREATE TABLE readings (id int PRIMARY KEY, score int, at timestamptz, secret text);
		INSERT INTO readings SELECT i, i * 37 % 101, '2025-01-01Z'::timestamptz + i * interval '1 hour', 'hush' FROM generate_series(1, 300) i`
	readingsConfig = `datasets:
  readings: {table: readings, fields: [id, score], computed: {clock: at::text}}
  plain: {table: readings, fields: [id, score]}
  held: {table: readings, fields: [id], computed: {gate: "CASE WHEN id = 150 THEN pg_advisory_xact_lock_shared(1)::text END"}}
  whole: {table: readings}`
	heldSpec = `{"dataset": "held", "chunk_size": 20}`
)

// startWorkerOn starts the worker of a prepared stack on another URL for its database.
func (s *stack) startWorkerOn(url string) {
	s.T.Helper()
	s.Config = strings.Replace(s.Config, s.DB.URL, url, 1)
	s.StartWorker(outflow.Options{})
}

// waitingAtGate reports whether the server has a query that the gate holds.
func (s *stack) waitingAtGate() bool {
	return s.DB.Select(s.T, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'") != nil
}

// assertEveryReadModeWorks compares each way of reading with the database's own answer.
func (s *stack) assertEveryReadModeWorks() {
	t := s.T
	t.Helper()
	byID := s.DB.Select(t, "SELECT id, score FROM readings ORDER BY id")
	assert.Equal(t, byID, s.ExportRows(`{"dataset": "plain", "chunk_size": 7}`), "keyset")
	assert.Equal(t, byID, s.ExportRows(`{"dataset": "plain", "chunk_size": 7, "consistency": "resumable"}`), "resumable")
	assert.Equal(t, s.DB.Select(t, "SELECT id, score FROM readings ORDER BY score, id"),
		s.ExportRows(`{"dataset": "plain", "chunk_size": 7, "sort": ["score"]}`), "cursor")

	var paged [][]string
	for cursor := new(""); cursor != nil; {
		page := harness.Decode[struct {
			Data       []struct{ ID, Score int }
			NextCursor *string `json:"next_cursor"`
		}](t, s.Call("GET", "/v1/datasets/plain/rows?limit=70&cursor="+url.QueryEscape(*cursor), ""), 200)
		for _, row := range page.Data {
			paged = append(paged, []string{fmt.Sprint(row.ID), fmt.Sprint(row.Score)})
		}
		cursor = page.NextCursor
	}
	assert.Equal(t, byID, paged, "pages")

	open := s.closeGate()
	for _, asked := range []string{heldSpec, `{"dataset": "held", "sort": ["gate"]}`, `{"dataset": "held", "consistency": "resumable"}`} {
		id := s.Submit(asked)
		harness.Eventually(t, "the query reaches the gate", s.waitingAtGate)
		assert.Equal(t, record.Canceled, harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/exports/"+id+"/cancel", ""), 200).Status)
		harness.Eventually(t, "the canceled query stops: "+asked, func() bool { return !s.waitingAtGate() })
	}
	open()
	assert.Len(t, s.ExportRows(heldSpec), 300, "after a cancel")
}

func TestExportsThroughATransactionPooler(t *testing.T) {
	t.Parallel()
	s := prepare(t, setup{SQL: readingsSQL, Config: "worker: {concurrency: 6}\n" + readingsConfig})
	pooled := &testenv.DB{URL: s.DB.Pooler(t, 2)}
	s.startWorkerOn(pooled.URL)
	s.assertEveryReadModeWorks()

	// More exports than connections, each with a zone of its own.
	ids := map[string]string{}
	for hours := 1; hours <= 9; hours++ {
		way := []string{`"sort": ["id"]`, `"sort": ["score"]`, `"consistency": "resumable"`}[hours%3]
		ids[fmt.Sprintf(":00:00+%02d", hours)] = s.Submit(fmt.Sprintf(`{"dataset": "readings", "chunk_size": 11, "timezone": "Etc/GMT-%d", %s}`, hours, way))
	}
	for offset, id := range ids {
		assert.Equal(t, 300, strings.Count(string(s.Download(id)), offset), offset)
		assert.Equal(t, 1, s.Get(id).Attempts)
	}

	const leftovers = `SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN ('TimeZone', 'application_name', 'client_encoding')
		UNION ALL SELECT name FROM pg_cursors WHERE name <> '' UNION ALL SELECT name FROM pg_prepared_statements`
	for range 2 {
		assert.Empty(t, pooled.Select(t, leftovers), "the pooler's other clients meet nothing of ours")
	}
	assert.True(t, doctor.Check(t.Context(), config.Options{Data: []byte(s.Config)}).OK)
}

func TestExportsFromAHotStandby(t *testing.T) {
	t.Parallel()
	primary, standby := testenv.Replicated(t, readingsSQL)
	s := prepare(t, setup{Config: readingsConfig})
	s.startWorkerOn(standby.URL)
	s.DB = standby
	require.Equal(t, [][]string{{"t"}}, standby.Select(t, "SELECT pg_is_in_recovery()"))
	s.assertEveryReadModeWorks()

	report := doctor.Check(t.Context(), config.Options{Data: []byte(s.Config)})
	assert.True(t, report.OK)
	assert.Contains(t, fmt.Sprint(report), "hot_standby_feedback")

	// Replay needs the table that the export has locked, so the standby ends its query.
	open := s.closeGate()
	id := s.Submit(heldSpec)
	harness.Eventually(t, "the query reaches the gate", s.waitingAtGate)
	primary.Exec(t, "TRUNCATE readings; INSERT INTO readings (id) VALUES (1), (150)")
	harness.Eventually(t, "the export is tried again", func() bool { return s.Get(id).Attempts > 1 })
	if why := s.Get(id).LastError; assert.NotNil(t, why) {
		assert.Contains(t, why.Hint, "hot_standby_feedback")
	}
	open()
	assert.Equal(t, "\ufeffid,gate\n1,\n150,\"\"\n", string(s.Download(id)))
}

func TestExportsAsAReadOnlyRole(t *testing.T) {
	t.Parallel()
	for name, grant := range map[string]string{"table": "SELECT", "columns": "SELECT (id, score, at)"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := prepare(t, setup{SQL: readingsSQL, Config: readingsConfig})
			role, url := s.DB.Role(t)
			s.DB.Exec(t, "GRANT "+grant+" ON readings TO "+role)
			s.startWorkerOn(url)
			s.assertEveryReadModeWorks()

			failsAtOnce := func(asked string) {
				failed := s.Wait(s.Submit(asked))
				require.Equal(t, spec.CodeQueryFailed, errorCode(t, failed.Err()), asked)
				assert.Contains(t, failed.Error.Message, "permission denied")
				assert.Contains(t, failed.Error.Hint, "grant")
				assert.Equal(t, 1, failed.Attempts)
			}
			if name == "columns" {
				failsAtOnce(`{"dataset": "whole"}`)
			}
			s.DB.Exec(t, "REVOKE ALL ON readings FROM "+role)
			failsAtOnce(`{"dataset": "plain"}`)
			failsAtOnce(`{"dataset": "plain", "consistency": "resumable"}`)
			assert.ErrorContains(t, new(s.Wait(s.Submit(`{"dataset": "readings"}`))).Err(), "grant", "with computed fields")

			s.DB.Exec(t, "GRANT SELECT ON readings TO "+role)
			assert.Len(t, s.ExportRows(`{"dataset": "readings"}`), 300, "a grant needs no restart")
		})
	}
}

func TestALostSchemaFailsOnlyItsOwnDatasets(t *testing.T) {
	t.Parallel()
	s := prepare(t, setup{
		SQL:    `CREATE SCHEMA "H.r"; CREATE TABLE "H.r"."Pay" AS SELECT 1 AS id; CREATE TABLE open AS SELECT 2 AS id`,
		Config: `datasets: {pay: {table: '"H.r"."Pay"'}, open: {table: open}}`,
	})
	role, url := s.DB.Role(t)
	s.DB.Exec(t, `GRANT USAGE ON SCHEMA "H.r" TO `+role+`; GRANT SELECT ON "H.r"."Pay", open TO `+role)
	s.startWorkerOn(url)

	s.DB.Exec(t, `REVOKE USAGE ON SCHEMA "H.r" FROM `+role)
	failed := s.Wait(s.Submit(`{"dataset": "pay"}`))
	assert.ErrorContains(t, failed.Err(), "permission denied")
	assert.Equal(t, 1, failed.Attempts)
	assert.Equal(t, []int{2}, s.ExportIDs(`{"dataset": "open"}`))

	s.DB.Exec(t, `GRANT USAGE ON SCHEMA "H.r" TO `+role)
	assert.Equal(t, []int{1}, s.ExportIDs(`{"dataset": "pay"}`))
}
