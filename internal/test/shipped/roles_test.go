package shipped

import (
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks/record"
)

// psql runs a file, with variables given as NAME=VALUE.
func psql(t *testing.T, db *testenv.DB, file string, variables ...string) (output string, err error) {
	t.Helper()
	root := testenv.Root(t)
	bin, err := harness.Command(t, root, nil, "bash", "-c", ". scripts/lib.sh && postgres_bin").Output()
	require.NoError(t, err, "this test needs psql: run `make test`, which installs it")
	args := []string{"--no-psqlrc", "--quiet", "--file", file, "--dbname", db.URL}
	for _, variable := range variables {
		args = append(args, "--set", variable)
	}
	text, err := harness.Command(t, root, []string{"PGCLIENTENCODING=UTF8"}, filepath.Join(strings.TrimSpace(string(bin)), "psql"), args...).CombinedOutput()
	return string(text), err
}

// roleName returns a name for a role that a script makes, and drops the role when the test ends.
// Roles belong to the whole server, which other tests share.
func roleName(t *testing.T, db *testenv.DB) string {
	return dropOnCleanup(t, db, "role_"+strings.ToLower(rand.Text()))
}

func dropOnCleanup(t *testing.T, db *testenv.DB, name string) string {
	t.Cleanup(func() {
		if db.Select(t, "SELECT 1 FROM pg_roles WHERE rolname = '"+name+"'") != nil {
			db.Exec(t, "DROP OWNED BY "+name+" CASCADE; DROP ROLE "+name)
		}
	})
	return name
}

func connectAs(t *testing.T, db *testenv.DB, role, password string) *testenv.DB {
	address := parseURL(t, db.URL)
	address.User = url.UserPassword(role, password)
	return &testenv.DB{URL: address.String()}
}

// grant runs a shipped script twice, and returns the database as its role sees it.
func grant(t *testing.T, db *testenv.DB, script, variable string) *testenv.DB {
	t.Helper()
	file, role := "deploy/postgres/"+script, roleName(t, db)
	require.NotEmpty(t, readRepoFile(t, file))
	for range 2 {
		output, err := psql(t, db, file, "role="+role, variable)
		require.NoError(t, err, output)
	}
	db.Exec(t, "ALTER ROLE "+role+" PASSWORD 'secret'")
	return connectAs(t, db, role, "secret")
}

// assertDenied switches read-only transactions off, so that only the grants stand in the way.
func assertDenied(t *testing.T, db *testenv.DB, statements ...string) {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), db.URL)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	require.NoError(t, conn.Exec(t.Context(), "SET default_transaction_read_only = off").Close())
	for _, statement := range statements {
		err := conn.Exec(t.Context(), statement).Close()
		refusal, _ := errors.AsType[*pgconn.PgError](err)
		assert.True(t, refusal != nil && refusal.Code == "42501", "%s: %v", statement, err)
	}
}

func TestTheReaderExportsAndChangesNothing(t *testing.T) {
	t.Parallel()
	db, d := twoOrders(t), systemdUnit(t)
	db.Exec(t, "CREATE SCHEMA payroll; CREATE TABLE payroll.salaries (id int)")
	reader := grant(t, db, "reader.sql", "schema=shop")
	d.fillInSecrets(t, reader)
	d.run(t).assertExportsOrders(t, db)

	db.Exec(t, "CREATE TABLE shop.later AS SELECT 7 AS id")
	assert.Equal(t, [][]string{{"7", "on"}}, reader.Select(t, "SELECT id, current_setting('transaction_read_only') FROM shop.later"))
	assertDenied(t, reader,
		"INSERT INTO shop.orders (id) VALUES (3)", "UPDATE shop.orders SET total = 0", "DELETE FROM shop.orders", "TRUNCATE shop.orders",
		"DROP TABLE shop.orders", "CREATE TABLE shop.mine ()", "SELECT FROM payroll.salaries")
}

func TestTheWriterAddsAndChangesRowsOfItsOwnTablesOnly(t *testing.T) {
	t.Parallel()
	db := twoOrders(t)
	db.Exec(t, `REVOKE ALL ON DATABASE `+db.Select(t, "SELECT current_database()")[0][0]+` FROM PUBLIC;
		CREATE SEQUENCE shop.numbers START 100; CREATE SEQUENCE shop.unrelated;
		CREATE TABLE shop.people (id serial PRIMARY KEY, number int DEFAULT nextval('shop.numbers'), name text);
		CREATE SCHEMA "Mail"; CREATE TABLE "Mail"."Sign ups" (id int GENERATED ALWAYS AS IDENTITY)`)
	writer := grant(t, db, "writer.sql", `tables=shop.people, "Mail"."Sign ups"`)

	writer.Exec(t, `CREATE TEMPORARY TABLE staged AS SELECT 'Ann' AS name;
		INSERT INTO shop.people (name) SELECT name FROM staged;
		INSERT INTO shop.people (id, name) VALUES (1, 'Bo') ON CONFLICT (id) DO UPDATE SET name = excluded.name;
		INSERT INTO "Mail"."Sign ups" DEFAULT VALUES`)
	assert.Equal(t, [][]string{{"1", "100", "Bo"}}, writer.Select(t, "SELECT * FROM shop.people"))
	assertDenied(t, writer,
		"DELETE FROM shop.people", "TRUNCATE shop.people", "ALTER TABLE shop.people DROP name", "CREATE TABLE shop.mine ()",
		"SELECT FROM shop.orders", "UPDATE shop.orders SET total = 0", "SELECT setval('shop.numbers', 1)", "SELECT nextval('shop.unrelated')")
}

func TestTheWriterIsEnoughForAnImport(t *testing.T) {
	t.Parallel()
	db, d := twoOrders(t), systemdUnit(t)
	db.Exec(t, "CREATE TABLE shop.people (id serial PRIMARY KEY, email text UNIQUE NOT NULL, name text); INSERT INTO shop.people (email) VALUES ('a@example.com')")
	d.fillInSecrets(t, db)
	d.env["WRITER_URL"] = grant(t, db, "writer.sql", "tables=shop.people").URL
	d.config += `
sources: {primary: {url: "${WRITER_URL}", writable: true}}
imports: {people: {source: primary, table: shop.people, mode: upsert, key: [email]}}`
	w := d.run(t)

	upload := w.call(t, http.MethodPost, "/v1/imports?target=people", "email,name\na@example.com,Ann\nb@example.com,Bo\n")
	upload = w.call(t, http.MethodGet, "/v1/imports/"+upload.ID+"?wait=1m", "")
	require.Equal(t, record.Completed, upload.Status, upload.Error)
	assert.Equal(t, [][]string{{"a@example.com", "Ann"}, {"b@example.com", "Bo"}}, db.Select(t, "SELECT email, name FROM shop.people ORDER BY id"))
}

func TestARoleScriptThatFailsSaysWhyAndLeavesNoRole(t *testing.T) {
	t.Parallel()
	db := twoOrders(t)
	role := roleName(t, db)
	for _, c := range []struct{ script, variable, want string }{
		{"reader.sql", "other=1", "add -v schema=NAME"},
		{"reader.sql", "schema=shpo", `schema "shpo" does not exist`},
		{"writer.sql", "other=1", "add -v tables="},
		{"writer.sql", "tables=shop.orders,shop.gone", `relation "shop.gone" does not exist`},
	} {
		output, err := psql(t, db, "deploy/postgres/"+c.script, "role="+role, c.variable)
		assert.Error(t, err)
		assert.Contains(t, output, c.want)
	}
	assert.Nil(t, db.Select(t, "SELECT 1 FROM pg_roles WHERE rolname = '"+role+"'"))
}
