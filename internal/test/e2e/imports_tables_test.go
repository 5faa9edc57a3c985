package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv/buckets"
	"github.com/outflow/outflow/tasks/record"
)

// startAsWriter has the source primary use a role with the rights of deploy/postgres/writer.sql.
func startAsWriter(t *testing.T, s setup, grants string) *stack {
	t.Helper()
	s.Sources = `  primary: {url: "$WRITER", writable: true}`
	st := prepare(t, s)
	role, url := st.DB.Role(t)
	st.DB.Exec(t, "GRANT SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public TO "+role+";"+strings.ReplaceAll(grants, "$ROLE", role))
	st.Config = strings.Replace(st.Config, "$WRITER", url, 1)
	st.StartWorker(s.Options)
	return st
}

func TestATablesOwnIDIsGivenToNewRowsAndNeverChanged(t *testing.T) {
	t.Parallel()
	s := startAsWriter(t, setup{SQL: `
CREATE TABLE always (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, sku text UNIQUE, name text);
CREATE TABLE serial (id serial PRIMARY KEY, sku text UNIQUE, name text);
INSERT INTO always (sku) VALUES ('a'), ('b'), ('c'); INSERT INTO serial (sku) VALUES ('a'), ('b'), ('c')`, Config: `
imports:
  always: {source: primary, table: always, mode: upsert, key: [sku]}
  serial: {source: primary, table: serial, mode: upsert, key: [sku]}
  add: {source: primary, table: always, mode: insert}`}, "GRANT USAGE ON serial_id_seq TO $ROLE")
	for _, table := range []string{"always", "serial"} {
		const file = "id,sku,name\n1,a,A\n,b,B\n9,c,C\n,d,D\n70,e,E\n"
		job := s.runImport("on_error=skip&target="+table, file)
		assert.Equal(t, record.Counts{Inserted: 2, Updated: 2, Rejected: 1}, job.Counts)
		assert.Equal(t, []string{"4|id|9|rejected|differs from that of the row with this sku, and cannot change"}, s.importReport(job))
		assert.Equal(t, record.Counts{Unchanged: 4, Rejected: 1}, s.runImport("on_error=skip&target="+table, file).Counts)
		assert.Equal(t, []string{"(1,a,A)", "(2,b,B)", "(3,c,)", "(4,d,D)", "(70,e,E)"}, s.tableRows(table))
	}
	assert.Equal(t, record.Counts{Inserted: 2}, s.runImport("target=add", "id,sku\n,f\n80,g\n").Counts)
	assert.Equal(t, []string{"(5,f,)", "(80,g,)"}, s.tableRows("always WHERE sku > 'e'"))
}

func TestARowThatTheTableSilentlySkipsIsRejected(t *testing.T) {
	t.Parallel()
	s := startAsWriter(t, setup{SQL: `
CREATE TABLE notes (id int PRIMARY KEY, locked bool, note text); INSERT INTO notes VALUES (1, false, 'x'), (2, true, 'x'), (3, true, 'x');
ALTER TABLE notes ENABLE ROW LEVEL SECURITY;
CREATE POLICY see ON notes FOR SELECT USING (true); CREATE POLICY edit ON notes FOR UPDATE USING (NOT locked);
CREATE TABLE events (id int PRIMARY KEY, tenant int); CREATE TABLE old_events () INHERITS (events);
CREATE FUNCTION route() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF NEW.id > 10 THEN RETURN NEW; END IF; INSERT INTO old_events VALUES (NEW.*); RETURN NULL; END $$;
CREATE TRIGGER route BEFORE INSERT ON events FOR EACH ROW EXECUTE FUNCTION route()`, Config: `
imports:
  notes: {source: primary, table: notes, mode: update}
  events: {source: primary, table: events, mode: insert, scope: {field: tenant, op: in, value: [1, 2]}}`}, "")
	const passedOver = "|||rejected|a policy or a trigger of the table kept the row from being written"
	job := s.runImport("target=notes&on_error=skip", "id,note\n1,y\n2,y\n3,x\n")
	assert.Equal(t, record.Counts{Updated: 1, Unchanged: 1, Rejected: 1}, job.Counts)
	assert.Equal(t, []string{"3" + passedOver}, s.importReport(job))

	assert.Equal(t, []string{"2" + passedOver}, s.importReport(s.runImport("target=events&on_error=skip", "id,tenant\n1,7\n11,1\n")))
	assert.Equal(t, []string{"(11,1)"}, s.tableRows("events"), "no row slips past the scope")
}

func TestAViewsExportComesBackWithoutItsComputedColumns(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{
		SQL:    "INSERT INTO people VALUES (1, 'a'); CREATE VIEW loud AS SELECT id, name, upper(name) AS shout FROM people",
		Config: "  loud: {source: primary, table: loud, mode: upsert, key: [id]}",
	}))
	job := s.runImport("target=loud", "id,name,shout\n1,b,A\n2,c,\n")
	assert.Equal(t, record.Counts{Inserted: 1, Updated: 1}, job.Counts)
	assert.Equal(t, "shout", job.Warnings[0].Column)
	assert.Equal(t, []string{"(1,b,B)", "(2,c,C)"}, s.tableRows("loud"))
	assert.Equal(t, spec.CodeInvalidSpec, problemCode(t, s.Call("POST", "/v1/imports?target=loud&export=", "id\n1\n"), http.StatusUnprocessableEntity))
}

func TestAnImportsFilesMayLieInABucket(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{Disks: "  bucket: " + buckets.S3(t).URL}))
	failed := s.requireImportFails("target=people&disk=bucket", "id,name\n1,a\nx,b\n", "row 3")
	assert.Len(t, s.importReport(failed), 1)
	again := harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/imports/"+failed.ID+"/retry?on_error=skip", ""), http.StatusAccepted)
	assert.Equal(t, record.Counts{Inserted: 1, Rejected: 1}, s.WaitImport(again.ID).Counts)
	assert.Empty(t, s.filesOnDisk())
}
