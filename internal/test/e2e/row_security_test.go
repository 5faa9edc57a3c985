package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
)

// startAsRole starts a stack whose source `limited` connects as a new role. ROLE in the
// grants stands for its name.
func startAsRole(t *testing.T, s setup, grants string) *stack {
	t.Helper()
	s.Sources += "\n  limited: {url: \"$ROLE\", writable: true}"
	st := prepare(t, s)
	role, roleURL := st.DB.Role(t)
	st.DB.Exec(t, strings.ReplaceAll(grants, "ROLE", role))
	st.Config = strings.ReplaceAll(st.Config, "$ROLE", roleURL)
	st.StartWorker(s.Options)
	return st
}

func TestAJobWarnsOfEveryPolicyThatAppliesToIt(t *testing.T) {
	t.Parallel()
	s := startAsRole(t, setup{
		SQL: `CREATE TABLE guarded (id int PRIMARY KEY); INSERT INTO guarded VALUES (1), (2);
			ALTER TABLE guarded ENABLE ROW LEVEL SECURITY; CREATE POLICY first ON guarded USING (id <> 2);
			CREATE TABLE open (id int PRIMARY KEY, guarded_id int REFERENCES guarded); INSERT INTO open VALUES (1, 1), (2, 2);
			CREATE VIEW bypassing AS TABLE guarded; CREATE VIEW bound AS TABLE guarded;
			CREATE FUNCTION listed() RETURNS SETOF guarded LANGUAGE plpgsql AS 'BEGIN RETURN QUERY TABLE guarded; END';
			CREATE TABLE whole (id int PRIMARY KEY) PARTITION BY HASH (id);
			CREATE TABLE part PARTITION OF whole FOR VALUES WITH (MODULUS 1, REMAINDER 0); ALTER TABLE part ENABLE ROW LEVEL SECURITY`,
		Config: `
datasets:
  guarded: {source: limited, table: guarded}
  open:
    source: limited
    table: open
    relations: {guarded: {dataset: guarded}, seen: {dataset: bypassing, join: {guarded_id: id}}}
  scoped: {source: limited, table: open, scope: {has: guarded}, relations: {guarded: {dataset: guarded}}}
  queried: {source: limited, sql: SELECT id FROM guarded}
  called: {source: limited, sql: SELECT id FROM listed(), key: [id]}
  bypassing: {source: limited, table: bypassing}
  whole: {source: limited, table: whole}
  as_superuser: {table: guarded}
  bound: {table: bound}
imports:
  guarded: {source: limited, table: guarded, mode: upsert}
  open: {source: limited, table: open, mode: upsert}`,
	}, "GRANT ALL ON ALL TABLES IN SCHEMA public TO ROLE; ALTER VIEW bound OWNER TO ROLE")

	warned := []exporter.Warning{{Code: "row_security", Column: "guarded", Count: 1}}
	for spec, applies := range map[string]bool{
		`"dataset": "guarded"`:                                                      true,
		`"dataset": "guarded", "shards": 2`:                                         true,
		`"dataset": "guarded", "max_rows_per_file": 1`:                              true,
		`"dataset": "guarded", "consistency": "resumable"`:                          true,
		`"dataset": "open", "columns": ["guarded.id"]`:                              true,
		`"dataset": "open", "filter": {"has": "guarded"}`:                           true,
		`"dataset": "open", "columns": ["seen.id", "guarded.id"]`:                   true,
		`"format": "xlsx", "sheets": [{"dataset": "open"}, {"dataset": "guarded"}]`: true,
		`"dataset": "scoped"`:                                                       true,
		`"dataset": "queried"`:                                                      true,
		`"dataset": "called"`:                                                       true,
		`"dataset": "called", "consistency": "resumable"`:                           true,
		`"dataset": "bound"`:                                                        true,
		`"dataset": "open"`:                                                         false,
		`"dataset": "open", "columns": ["seen.id"]`:                                 false,
		`"dataset": "bypassing"`:                                                    false,
		`"dataset": "whole"`:                                                        false,
		`"dataset": "as_superuser"`:                                                 false,
	} {
		export := s.Wait(s.Submit("{" + spec + "}"))
		require.NoError(t, export.Err(), spec)
		if applies {
			assert.Equal(t, warned, export.Warnings, spec)
		} else {
			assert.Empty(t, export.Warnings, spec)
		}
	}

	assert.Equal(t, warned, s.runImport("target=guarded", "id\n3\n").Warnings)
	assert.Empty(t, s.runImport("target=open", "id,guarded_id\n3,2\n").Warnings, "a foreign key's check bypasses policies")

	_, log := s.runEnqueue(0, "export", "guarded", "--wait")
	assert.Contains(t, log, "row-level security applies to guarded")
}
