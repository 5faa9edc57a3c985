package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

func TestEachModeWritesWhatItSaysAndCountsIt(t *testing.T) {
	t.Parallel()
	s := start(t, withPeople(setup{
		SQL: `INSERT INTO people VALUES (1, 'a', '1', NULL, 1.5), (2, 'b', '2', NULL, 2);
CREATE TABLE log (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, line text, cost money, size int GENERATED ALWAYS AS (length(line)) STORED, seen bool NOT NULL DEFAULT true)`,
		Config: `  known: {source: primary, table: people, mode: update}
  by_name: {source: primary, table: people, mode: upsert, key: [name], columns: {zip: {}}}
  log: {source: primary, table: log, mode: insert}`,
	}))
	const file = "id,name,paid\n1,a,1.500\n2,B,2\n3,c,\n"
	before := s.tableRows("people")
	assert.Equal(t, record.Counts{Inserted: 1, Updated: 1, Unchanged: 1}, s.runImport("target=people&dry_run", file).Counts)
	assert.Equal(t, before, s.tableRows("people"))

	job := s.runImport("target=known", file)
	assert.Equal(t, record.Counts{Updated: 1, Unchanged: 1, Unmatched: 1}, job.Counts)
	assert.Equal(t, []string{"4|id|3|unmatched|is the key of no row that this import may change"}, s.importReport(job))
	assert.Equal(t, record.Counts{Inserted: 1, Unchanged: 2}, s.runImport("target=people", file).Counts)
	job = s.runImport("target=people", file)
	assert.Equal(t, record.Counts{Unchanged: 3}, job.Counts)
	assert.Empty(t, s.importReport(job))
	assert.Equal(t, []string{"(1,a,1,,1.50)", "(2,B,2,,2.00)", "(3,c,,,)"}, s.tableRows("people"), "zip is untouched")
	s.requireImportFails("target=known", "id,nane\n1,x\n", "no column to write")

	s.DB.Exec(t, "UPDATE people SET name = 'a' WHERE id = 3")
	job = s.runImport("target=by_name&on_error=skip", "name,zip\na,7\nB,8\n,9\nnew,10\n")
	assert.Equal(t, []string{
		"2|name|a|rejected|is the key of 2 rows of the table", "4|name||rejected|is required, since it finds the row", "5|id||rejected|is required by the table",
	}, s.importReport(job))
	assert.Equal(t, []string{"(1,1)", "(2,8)", "(3,)"}, s.tableRows("(SELECT id, zip FROM people) p"))

	assert.Equal(t, record.Counts{Inserted: 3}, s.runImport("target=log", "id;line;size;cost\n;one;9;\n70;three;9;1.234,5\n;one;9;\n").Counts)
	assert.Equal(t, []string{"(1,3,,t)", "(2,3,,t)", "(70,5,1234.50,t)"}, s.tableRows("(SELECT id, size, cost::numeric, seen FROM log) l"))
	s.requireImportFails("target=log", "id,line\n70,again\n", `column id, value "70": is taken by another row (log_pkey)`)
}

func TestEveryBadRowIsReportedWithItsColumnValueAndCause(t *testing.T) {
	t.Parallel()
	s := start(t, setup{Sources: writable, SQL: `
CREATE DOMAIN code AS varchar(3) CHECK (VALUE = upper(VALUE));
CREATE TABLE teams (id int PRIMARY KEY); INSERT INTO teams VALUES (1);
CREATE TABLE staff (id int PRIMARY KEY, name text NOT NULL, mail text, grade text, level int CHECK (level < 10),
  team int REFERENCES teams DEFERRABLE INITIALLY DEFERRED, host inet, code code);
CREATE UNIQUE INDEX one_mail ON staff (lower(mail));
CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF NEW.name = 'root' THEN RAISE 'that name is reserved'; END IF; RETURN NEW; END $$;
CREATE TRIGGER veto BEFORE INSERT ON staff FOR EACH ROW EXECUTE FUNCTION veto()`, Config: `
imports:
  staff:
    source: primary
    table: staff
    mode: upsert
    columns:
      id: {}
      name: {min_length: 2, max_length: 4, trim: true}
      mail: {required: true, pattern: '\S+@\S+'}
      grade: {map: {Senior: s, Junior: j}}
      level: {}
      team: {}
      host: {}
      code: {}`})
	const file = `id,name,mail,grade,level,team,host,code
1, Zoë ,a@x,SENIOR,1,1,10.0.0.1,ABC
2,abcde,=b,boss,,,,
3,,"  ",,,,,
1,ab,d@x,,,,,
5,ab,A@X,,,,,
6,ab,f@x,,10,,,
7,ab,g@x,,,2,,
8,ab,h@x,,,,nowhere,
9,ab,i@x,,,,,abc
10,root,j@x,,,,,
11,ab,k@x,j,,,,
`
	report := []string{
		"3|name|abcde|rejected|has 5 characters, and may have at most 4",
		`3|mail|'=b|rejected|does not match the pattern \S+@\S+`,
		"3|grade|boss|rejected|is not one of Junior, Senior",
		"4|name||rejected|is required by the table",
		`4|mail|  |rejected|is required`,
		"5|id|1|rejected|repeats the key of row 2",
		"6|mail|A@X|rejected|is taken by another row (one_mail)",
		"7|level|10|rejected|fails a check of the table (staff_level_check)",
		"8|team|2|rejected|refers to a row that does not exist (staff_team_fkey)",
		`9|host|nowhere|rejected|invalid input syntax for type inet: "nowhere"`,
		"10|code|abc|rejected|fails a check of the table (code_check)",
		"11|||rejected|that name is reserved",
	}
	failed := s.requireImportFails("target=staff", file, `row 3, column name, value "abcde": has 5`, "9 rows are rejected")
	assert.Equal(t, spec.CodeValueRejected, failed.Error.Code)
	assert.Equal(t, record.Counts{Rejected: 9}, failed.Counts)
	assert.Equal(t, report, s.importReport(failed))
	assert.Equal(t, record.Counts{Inserted: 2, Rejected: 9}, s.requireImportFails("target=staff&dry_run=true", file).Counts)
	assert.Empty(t, s.tableRows("staff"))

	again := harness.Decode[record.PendingExport](t, s.Call("POST", "/v1/imports/"+failed.ID+"/retry?on_error=skip", ""), http.StatusAccepted)
	job := s.WaitImport(again.ID)
	assert.Equal(t, failed.ID, job.RetryOf)
	assert.Equal(t, record.Counts{Inserted: 2, Rejected: 9}, job.Counts)
	assert.EqualValues(t, 11, job.Rows)
	assert.Equal(t, report, s.importReport(job))
	assert.Equal(t, []string{"(1,Zoë,a@x,s,1,1,10.0.0.1,ABC)", "(11,ab,k@x,j,,,,)"}, s.tableRows("staff"))

	first := harness.Decode[importer.ReportStart](t, s.Call("GET", "/v1/imports/"+job.ID+"/problems", ""), http.StatusOK)
	assert.EqualValues(t, len(report), first.Total)
	assert.Equal(t, importer.ReportLine{Row: 3, Column: "mail", Value: "=b", Outcome: "rejected", Cause: `does not match the pattern \S+@\S+`}, first.Data[1])
}

func TestOneBadRowCostsNoOtherWhateverTheirOrder(t *testing.T) {
	t.Parallel()
	s := start(t, setup{
		Sources: writable,
		SQL:     "CREATE TABLE tree (id int PRIMARY KEY, parent int REFERENCES tree, size int CHECK (size > 0))",
		Config:  "limits: {rejected_rows: 200}\nimports: {tree: {source: primary, table: tree, mode: insert}}",
	})
	var file, hopeless strings.Builder
	file.WriteString("id,parent,size\n1000,1001,1\n")
	hopeless.WriteString("id,size\n")
	for id := 1; id < 150; id++ {
		fmt.Fprintf(&file, "%d,%d,1\n", id, id+1)
		fmt.Fprintf(&hopeless, "%d,0\n%d,x\n", 2000+id, 3000+id)
	}
	file.WriteString("500,,0\n150,,1\n1001,1000,1\n")
	job := s.runImport("target=tree&on_error=skip", file.String())
	assert.Equal(t, record.Counts{Inserted: 152, Rejected: 1}, job.Counts)

	job = s.requireImportFails("target=tree&on_error=skip", hopeless.String(), "more rows than the limit of 200 (limits.rejected_rows)")
	assert.Len(t, s.importReport(job), 200)
	assert.Len(t, s.tableRows("tree"), 152)
}

func TestAnAPIKeyNeitherTouchesNorCreatesAnotherTenantsRows(t *testing.T) {
	t.Parallel()
	s := start(t, setup{Sources: writable, SQL: `
CREATE TABLE carts (id int PRIMARY KEY, tenant int NOT NULL, note text, open bool NOT NULL DEFAULT true);
CREATE TABLE lines (id int PRIMARY KEY, cart int NOT NULL REFERENCES carts);
INSERT INTO carts VALUES (1, 42, 'ours', true), (2, 7, 'theirs', true), (3, 42, 'closed', false);
INSERT INTO lines VALUES (1, 1), (2, 2)`,
		Keys: fmt.Sprintf(`  - {name: acme, token: %s, imports: [carts, notes, lines], context: {tenant: "42"}}
  - {name: other, token: %s, imports: [notes], context: {tenant: "7"}}`, harness.Token("acme"), harness.Token("other")),
		Config: `
datasets:
  carts: {table: carts, scope: {field: tenant, value: {context: tenant}}}
imports:
  carts: {source: primary, table: carts, mode: upsert, scope: {and: [{field: tenant, value: {context: tenant}}, {field: open, op: ne, value: false}]}}
  notes: {source: primary, table: carts, mode: update, columns: {note: {}}, scope: {field: tenant, value: {context: tenant}}}
  lines: {source: primary, table: lines, mode: upsert, relations: {owner: {dataset: carts}}, scope: {has: owner}}`,
	})
	acme, other := s.as("acme"), s.as("other")
	job := acme.runImport("target=carts&on_error=skip&context[tenant]=7", `id,tenant,note,open
1,,changed,true
2,,stolen,true
3,42,reopened,true
4,7,planted,true
5,,new,true
6,42,born closed,false
`)
	assert.Equal(t, []string{
		"3|id|2|rejected|is taken by another row (carts_pkey)", "4|id|3|rejected|is taken by another row (carts_pkey)",
		"5|tenant|7|rejected|is outside the scope of this import", "7|||rejected|the row would be outside the scope of this import",
	}, s.importReport(job))
	acme.requireImportFails("target=carts", "id,tenant\n1,7\n", "outside the scope")
	acme.requireImportFails("target=carts", "id,open\n1,false\n", "outside the scope")
	assert.Equal(t, record.Counts{Unmatched: 2}, acme.runImport("target=notes", "id,note\n2,x\n9,x\n").Counts)
	assert.Equal(t, []string{"(1,42,changed,t)", "(2,7,theirs,t)", "(3,42,closed,f)", "(5,42,new,t)"}, s.tableRows("carts"))

	assert.Equal(t, record.Counts{Inserted: 1, Rejected: 3}, acme.runImport("target=lines&on_error=skip", "id,cart\n1,2\n2,1\n3,2\n4,5\n").Counts)
	assert.Equal(t, []string{"(1,1)", "(2,2)", "(4,5)"}, s.tableRows("lines"))

	for _, path := range []string{"", "/report", "/problems", "/events"} {
		assert.Equal(t, spec.CodeNotFound, problemCode(t, other.Call("GET", "/v1/imports/"+job.ID+path, ""), http.StatusNotFound))
	}
	assert.Empty(t, harness.Decode[record.Page](t, other.Call("GET", "/v1/imports", ""), http.StatusOK).Data)
	assert.Len(t, harness.Decode[record.Page](t, acme.Call("GET", "/v1/imports", ""), http.StatusOK).Data, 5)
	assert.Len(t, harness.Decode[api.List[importer.Target]](t, other.Call("GET", "/v1/targets", ""), http.StatusOK).Data, 1)
	for _, query := range []string{"target=carts", "target=nothing", "target=notes&sheets[A]=carts"} {
		assert.Equal(t, spec.CodeForbidden, problemCode(t, other.Call("POST", "/v1/imports?"+query, "id\n1\n"), http.StatusForbidden))
	}
	assert.Contains(t, string(s.Call("POST", "/v1/imports?target=notes", "id\n1\n").Body), `the context has no value for \"tenant\"`)
	assert.Equal(t, record.Counts{Updated: 1}, s.runImport("target=notes&context[tenant]=7", "id,note\n2,by an admin\n").Counts)
}
