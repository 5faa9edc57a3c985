package testenv

import (
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Role creates a login role with no grants, whose transactions are read-only, and
// returns its name and the database's URL for it. It is dropped when the test ends.
func (db *DB) Role(t testing.TB) (name, roleURL string) {
	t.Helper()
	name = "role_" + strings.ToLower(rand.Text())
	password := rand.Text()
	db.Exec(t, "CREATE ROLE "+name+" LOGIN PASSWORD '"+password+"'; ALTER ROLE "+name+" SET default_transaction_read_only = on")
	t.Cleanup(func() { db.Exec(t, "DROP OWNED BY "+name+"; DROP ROLE "+name) })
	address, err := url.Parse(db.URL)
	require.NoError(t, err)
	address.User = url.UserPassword(name, password)
	return name, address.String()
}
