package testenv_test

import (
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/outflow/outflow/internal/test/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestDatabasesAreSeparate(t *testing.T) {
	t.Parallel()
	one, other := testenv.Postgres(t), testenv.Postgres(t)
	one.Exec(t, "CREATE TABLE things (id int); INSERT INTO things VALUES (1)")

	assert.Equal(t, [][]string{{"1"}}, one.Select(t, "TABLE things"))
	assert.Empty(t, other.Select(t, "SELECT 1 FROM pg_tables WHERE tablename = 'things'"))
}

func TestDatabaseIsDroppedDespiteOpenConnections(t *testing.T) {
	t.Parallel()
	var (
		name string
		conn *pgconn.PgConn
	)
	require.True(t, t.Run("owner", func(t *testing.T) {
		db := testenv.Postgres(t)
		name = db.Select(t, "SELECT current_database()")[0][0]
		var err error
		conn, err = pgconn.Connect(t.Context(), db.URL)
		require.NoError(t, err)
	}))
	defer func() { _ = conn.Close(t.Context()) }()

	assert.Empty(t, testenv.Postgres(t).Select(t, "SELECT 1 FROM pg_database WHERE datname = '"+name+"'"))
}

func TestSelectKeepsEveryRowAndByte(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)

	assert.Equal(t, [][]string{{""}, {""}, {"a,\"b\"\r\n\nç"}, {`"`}, {""}},
		db.Select(t, `VALUES (NULL), (''), (E'a,"b"\r\n\nç'), ('"'), (NULL)`))
	assert.Equal(t, [][]string{{"2025-02-01 03:00:00+00", "", "t"}},
		db.Select(t, "SELECT timestamptz '2025-02-01 10:00+07', NULL, true"))
}

func TestRedisKeepsItsDataAcrossAKill(t *testing.T) {
	t.Parallel()
	server, other := testenv.Redis(t), testenv.Redis(t)
	require.NoError(t, server.Client.Set(t.Context(), "key", "value", 0).Err())
	assert.Zero(t, other.Client.DBSize(t.Context()).Val())
	before := server.Client.InfoMap(t.Context(), "server").Item("Server", "run_id")

	server.Kill()
	server.Start()

	assert.Equal(t, "value", server.Client.Get(t.Context(), "key").Val())
	assert.NotEqual(t, before, server.Client.InfoMap(t.Context(), "server").Item("Server", "run_id"))
}
