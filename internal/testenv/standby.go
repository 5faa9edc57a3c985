package testenv

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Replicated starts a Postgres server of the test's own, runs sql in it, and starts a
// hot standby that streams from it. The standby cancels a query that is in the way of
// its replay at once.
func Replicated(t testing.TB, sql string) (primary, standby *DB) {
	t.Helper()
	found, err := exec.Command("bash", "-c", `. "$0/scripts/lib.sh" && postgres_bin`, Root(t)).Output()
	require.NoError(t, err, "this test needs the Postgres programs: run `make test`, which installs them")
	bin, h := strings.TrimSpace(string(found)), newHome(t)
	start := func(folder string) *DB {
		// SIGQUIT is the immediate shutdown, which ends the server's children too.
		port := h.serve("database system is ready to accept", syscall.SIGQUIT, func(port string) *exec.Cmd {
			return h.command(filepath.Join(bin, "postgres"), "-D", folder, "-p", port, "-h", "127.0.0.1", "-k", "", "-F",
				"--shared_buffers=16MB", "--max_connections=40", "--max_standby_streaming_delay=0", "--logging_collector=off")
		})
		return &DB{URL: "postgres://postgres@127.0.0.1:" + port + "/postgres?sslmode=disable"}
	}
	h.run(filepath.Join(bin, "initdb"), "-D", "primary", "-U", "postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync", "--wal-segsize=1")
	primary = start("primary")
	primary.Exec(t, sql)
	h.run(filepath.Join(bin, "pg_basebackup"), "-d", primary.URL, "-D", "standby", "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	return primary, start("standby")
}
