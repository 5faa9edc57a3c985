package testenv

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// serverDir is a folder for programs that refuse to run as root, as Postgres and PgBouncer do.
type serverDir struct {
	t   testing.TB
	dir string
	// owner is nil unless the test runs as root.
	owner *syscall.Credential
}

func newServerDir(t testing.TB) serverDir {
	t.Helper()
	// Not t.TempDir, whose parent only the test's own user can enter.
	dir, err := os.MkdirTemp("", "outflow-test.")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if os.Getuid() != 0 {
		return serverDir{t: t, dir: dir}
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		account, err = user.Lookup("nobody")
	}
	require.NoError(t, err)
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	require.NoError(t, os.Chown(dir, uid, gid))
	return serverDir{t: t, dir: dir, owner: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
}

func (d serverDir) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = d.dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: d.owner}
	cmd.Env = append(cmd.Environ(), "LC_ALL=C")
	return cmd
}

func (d serverDir) run(program string, args ...string) {
	d.t.Helper()
	output, err := d.command(program, args...).CombinedOutput()
	require.NoError(d.t, err, "%s: %s", program, output)
}

// serve starts a server on a free port, and returns the port once its log contains
// ready. The quit signal stops the server when the test ends.
func (d serverDir) serve(ready string, quit os.Signal, command func(port string) *exec.Cmd) (port string) {
	d.t.Helper()
	for try := 1; ; try++ {
		port = strconv.Itoa(FreePort(d.t))
		server := command(port)
		log, err := server.StderrPipe()
		require.NoError(d.t, err)
		require.NoError(d.t, server.Start())
		release, err := KillOnExit(server.Process.Pid)
		if err != nil {
			killAndWait(server)
		}
		require.NoError(d.t, err)
		stop := func() {
			release()
			_ = server.Process.Signal(quit)
			defer time.AfterFunc(10*time.Second, func() { _ = server.Process.Kill() }).Stop()
			_ = server.Wait()
		}

		late := time.AfterFunc(time.Minute, func() { _ = server.Process.Kill() })
		seen := ""
		for lines := bufio.NewScanner(log); !strings.Contains(seen, ready) && lines.Scan(); {
			seen += lines.Text() + "\n"
		}
		late.Stop()
		if strings.Contains(seen, ready) {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			d.t.Cleanup(stop)
			return port
		}
		stop()
		require.True(d.t, try < 20 && strings.Contains(seen, "Address already in use"), "%s did not start:\n%s", server.Path, seen)
	}
}
