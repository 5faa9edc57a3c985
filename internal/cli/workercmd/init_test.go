package workercmd

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/test/testenv"
)

func runInit(t *testing.T, url string, args ...string) (code int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	code = cli.Run(t.Context(), initCommand(func(string) string { return url }), args, &out, &errs)
	return code, out.String(), errs.String()
}

func TestInitPrintsTheChosenSchemasAndNeverTheURL(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	db.Exec(t, "CREATE SCHEMA shop; CREATE TABLE shop.orders (id int); CREATE TABLE notes (id int)")

	code, stdout, stderr := runInit(t, db.URL, "--schema", "shop")
	assert.Equal(t, cli.ExitOK, code, stderr)
	assert.Contains(t, stdout, "table: shop.orders")
	assert.NotContains(t, stdout, "notes")
	assert.NotContains(t, stdout, db.URL)

	code, stdout, stderr = runInit(t, db.URL, "--schema", "shpo")
	assert.Equal(t, cli.ExitUsage, code)
	assert.Empty(t, stdout)
	assert.Contains(t, stderr, `did you mean "shop"?`)
}

func TestInitNeedsAUsableURL(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]string{"": "DATABASE_URL is not set", "postgres://u:hunter2@127.0.0.1:port/d": "not a Postgres URL"} {
		code, stdout, stderr := runInit(t, url)
		assert.Equal(t, cli.ExitUsage, code)
		assert.Empty(t, stdout)
		assert.Contains(t, stderr, want)
		assert.NotContains(t, stderr, "hunter2")
	}
}
