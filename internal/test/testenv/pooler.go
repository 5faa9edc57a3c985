package testenv

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Pooler puts a PgBouncer in transaction mode, with this many server connections, in
// front of the database, and returns its URL. Transactions take the connections in
// turn, which exposes any code that relies on session state.
func (db *DB) Pooler(t testing.TB, connections int) string {
	t.Helper()
	address, err := url.Parse(db.URL)
	require.NoError(t, err)
	target := fmt.Sprintf("host=%s port=%s user=%s", address.Hostname(), address.Port(), address.User.Username())
	if password, ok := address.User.Password(); ok {
		target += " password='" + password + "'"
	}
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		// Debian keeps it off a user's PATH.
		program, err = exec.LookPath("/usr/sbin/pgbouncer")
	}
	require.NoError(t, err, "this test needs PgBouncer: run `make test`, which installs it")
	h := newServerDir(t)
	port := h.serve("process up", syscall.SIGKILL, func(port string) *exec.Cmd {
		file := filepath.Join(h.dir, "pgbouncer.ini")
		require.NoError(t, os.WriteFile(file, fmt.Appendf(nil, `[databases]
%s = %s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = %d
server_round_robin = 1
`, address.Path[1:], target, port, connections), 0o644))
		return h.command(program, file)
	})
	address.Host = "127.0.0.1:" + port
	address.RawQuery = "sslmode=disable"
	return address.String()
}
