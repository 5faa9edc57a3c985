package testenv

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"
)

const (
	postgresVariable = "OUTFLOW_TEST_POSTGRES"
	postgresHint     = "run `make test`, which starts a server and sets " + postgresVariable
	statementTimeout = 5 * time.Minute
)

// DB is one test's own database. Each method uses a new connection, so they
// may run concurrently or in a cleanup, and session settings do not carry over.
type DB struct {
	// URL connects to the database as a superuser.
	URL string
}

// sharedServer returns the server that OUTFLOW_TEST_POSTGRES names, and its address.
func sharedServer(t testing.TB) (*DB, *url.URL) {
	t.Helper()
	server := &DB{URL: os.Getenv(postgresVariable)}
	address, err := url.Parse(server.URL)
	if err != nil || address.Scheme == "" {
		t.Fatalf("this test needs Postgres, and %s holds no URL: %s", postgresVariable, postgresHint)
	}
	return server, address
}

// Postgres creates an empty database on the server that OUTFLOW_TEST_POSTGRES
// names. It is dropped when the test ends, even if connections are still open.
func Postgres(t testing.TB) *DB {
	t.Helper()
	return PostgresWith(t, "")
}

// PostgresWith is Postgres with options for CREATE DATABASE, such as an encoding.
func PostgresWith(t testing.TB, options string) *DB {
	t.Helper()
	server, address := sharedServer(t)
	name := "test_" + strings.ToLower(rand.Text())
	server.Exec(t, "CREATE DATABASE "+name+" TEMPLATE template0 "+options)
	t.Cleanup(func() { server.Exec(t, "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)") })

	address.Path = "/" + name
	return &DB{URL: address.String()}
}

// SupportsAnyNumericScale reports whether the server takes a numeric whose scale is negative, or more
// than its precision, as Postgres does from 15 on.
func SupportsAnyNumericScale(t testing.TB) bool {
	t.Helper()
	server, _ := sharedServer(t)
	return server.Select(t, "SELECT current_setting('server_version_num')::int >= 150000")[0][0] == "t"
}

// Exec runs one or more statements. Several share one transaction, so the likes
// of VACUUM need a call of their own.
func (db *DB) Exec(t testing.TB, sql string) {
	t.Helper()
	err := db.withConnection(t, func(ctx context.Context, conn *pgconn.PgConn) error {
		return conn.Exec(ctx, sql).Close()
	})
	require.NoError(t, err, "running %.500s", sql)
}

// Select returns the query's rows as COPY prints them in CSV, in UTC: a NULL
// and an empty string are both "", and a boolean is "t" or "f". No rows is nil.
func (db *DB) Select(t testing.TB, query string) [][]string {
	t.Helper()
	var out strings.Builder
	err := db.withConnection(t, func(ctx context.Context, conn *pgconn.PgConn) error {
		if err := conn.Exec(ctx, "SET TimeZone = 'UTC'").Close(); err != nil {
			return err
		}
		_, err := conn.CopyTo(ctx, &out, "COPY ("+query+"\n) TO STDOUT CSV")
		return err
	})
	require.NoError(t, err, "running %.500s", query)
	return parseCopy(out.String())
}

// Set changes a setting for the database's later sessions. The value is SQL.
func (db *DB) Set(t testing.TB, name, value string) {
	t.Helper()
	database := db.Select(t, "SELECT current_database()")[0][0]
	db.Exec(t, "ALTER DATABASE "+database+" SET "+name+" = "+value)
}

// LoadShop loads the sample shop, deploy/sample/shop.sql, into schema shop.
func (db *DB) LoadShop(t testing.TB) {
	t.Helper()
	sql, err := os.ReadFile(filepath.Join(Root(t), "deploy", "sample", "shop.sql"))
	require.NoError(t, err)
	db.Exec(t, string(sql))
}

// Lock holds an advisory lock until release is called or the test ends, so that a query
// which asks for it stops at a known place.
func (db *DB) Lock(t testing.TB, key int) (release func()) {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), db.URL)
	require.NoError(t, err)
	release = func() { _ = conn.Close(context.Background()) }
	t.Cleanup(release)
	require.NoError(t, conn.Exec(t.Context(), fmt.Sprintf("SELECT pg_advisory_lock(%d)", key)).Close())
	return release
}

func (db *DB) withConnection(t testing.TB, use func(context.Context, *pgconn.PgConn) error) error {
	t.Helper()
	// Not t.Context, which has ended by the time cleanups run.
	ctx, cancel := context.WithTimeout(context.Background(), statementTimeout)
	defer cancel()
	settings, err := pgconn.ParseConfig(db.URL)
	require.NoError(t, err)
	settings.RuntimeParams["client_encoding"] = "UTF8"
	conn, err := pgconn.ConnectConfig(ctx, settings)
	if err != nil {
		t.Fatalf("this test needs Postgres: %v\n%s", err, postgresHint)
	}
	defer func() { _ = conn.Close(ctx) }()
	return use(ctx, conn)
}

// parseCopy splits COPY's CSV. encoding/csv is not usable, because it drops the empty
// line that is a row of one NULL, and turns \r\n inside a value into \n.
func parseCopy(text string) [][]string {
	var (
		rows   [][]string
		row    []string
		field  []byte
		quoted bool
	)
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quoted && strings.HasPrefix(text[i:], `""`):
			field = append(field, '"')
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && (c == ',' || c == '\n'):
			row = append(row, string(field))
			field = field[:0]
			if c == '\n' {
				rows = append(rows, row)
				row = nil
			}
		default:
			field = append(field, c)
		}
	}
	return rows
}
