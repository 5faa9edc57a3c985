package testenv

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
)

const (
	redisStartTimeout = time.Minute
	redisStartTries   = 20
)

var errPortTaken = errors.New("the port is taken")

// RedisServer is one test's own redis-server process. Call Kill and Start from
// the test's goroutine.
type RedisServer struct {
	// URL is the server's redis:// address.
	URL string
	// Client is connected to the server, and is closed when the test ends.
	Client *redis.Client

	t    testing.TB
	dir  string
	port int
	kill func() // nil while the server is down
	// sentinel is the config of a Sentinel, and empty for any other server.
	sentinel string
}

// Redis starts an empty server on a free loopback port, with the append-only
// file on. It is killed when the test ends.
func Redis(t testing.TB) *RedisServer {
	t.Helper()
	return startRedis(t, "")
}

// Sentinel starts a Sentinel on a free loopback port. The lines of its config must
// monitor a primary. It is killed when the test ends.
func Sentinel(t testing.TB, config ...string) *RedisServer {
	t.Helper()
	return startRedis(t, strings.Join(config, "\n")+"\n")
}

// Port returns the port that the server listens on.
func (s *RedisServer) Port() string { return strconv.Itoa(s.port) }

func startRedis(t testing.TB, sentinel string) *RedisServer {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		t.Fatalf("this test needs Redis: %v\nrun `make test`, which installs it", err)
	}
	s := &RedisServer{t: t, dir: t.TempDir(), port: FreePort(t), sentinel: sentinel}
	t.Cleanup(s.Kill)
	s.start(func() { s.port = FreePort(t) })

	address := "127.0.0.1:" + strconv.Itoa(s.port)
	s.URL = "redis://" + address
	s.Client = redis.NewClient(&redis.Options{Addr: address})
	t.Cleanup(func() { _ = s.Client.Close() })
	return s
}

// Kill ends the server as a crash would, and returns once it is gone. Every
// write that it acknowledged is kept for Start. It does nothing to a server
// that is down.
func (s *RedisServer) Kill() {
	if s.kill != nil {
		s.kill()
		s.kill = nil
	}
}

// Start brings a killed server back on the same port with the same data, and
// returns once it accepts commands.
func (s *RedisServer) Start() {
	s.t.Helper()
	require.True(s.t, s.kill == nil, "Redis is already running")
	// The system may have lent the port to a short-lived connection meanwhile.
	s.start(func() { time.Sleep(100 * time.Millisecond) })
}

func (s *RedisServer) start(onPortTaken func()) {
	s.t.Helper()
	err := s.launch()
	for try := 1; errors.Is(err, errPortTaken) && try < redisStartTries; try++ {
		onPortTaken()
		err = s.launch()
	}
	require.NoError(s.t, err, "starting Redis on port %d", s.port)
}

func (s *RedisServer) arguments() ([]string, error) {
	shared := []string{"--bind", "127.0.0.1", "--port", s.Port(), "--dir", s.dir}
	if s.sentinel == "" {
		// Without fsync Redis still writes before it replies, which outlasts a kill.
		return append(shared, "--save", "", "--appendonly", "yes", "--appendfsync", "no"), nil
	}
	// A Sentinel keeps its state in its config file.
	file := filepath.Join(s.dir, "sentinel.conf")
	return append([]string{file, "--sentinel"}, shared...), os.WriteFile(file, []byte(s.sentinel), 0o600)
}

func (s *RedisServer) launch() error {
	arguments, err := s.arguments()
	if err != nil {
		return err
	}
	server := exec.Command("redis-server", arguments...)
	server.Env = append(server.Environ(), "LC_ALL=C")
	log, err := server.StdoutPipe()
	if err != nil {
		return err
	}
	server.Stderr = server.Stdout
	if err := server.Start(); err != nil {
		return err
	}
	ready := make(chan error, 1)
	go func() {
		ready <- awaitReady(log)
		_, _ = io.Copy(io.Discard, log)
	}()

	release, err := KillOnExit(server.Process.Pid)
	if err != nil {
		killAndWait(server)
		return err
	}
	s.kill = func() {
		release()
		killAndWait(server)
	}

	select {
	case err = <-ready:
	case <-time.After(redisStartTimeout):
		err = fmt.Errorf("not ready after %s", redisStartTimeout)
	}
	if err != nil {
		s.Kill()
	}
	return err
}

// awaitReady watches the server's log rather than its port, because another process
// could have taken the port and would answer instead.
func awaitReady(log io.Reader) error {
	var seen []string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		line := lines.Text()
		switch {
		case strings.Contains(line, "Ready to accept connections"), strings.Contains(line, "+monitor master"):
			return nil
		case strings.Contains(line, "Address already in use"):
			return errPortTaken
		}
		seen = append(seen, line)
	}
	return fmt.Errorf("redis-server exited:\n%s", strings.Join(seen, "\n"))
}

// KillOnExit kills the process if this one ends before calling release, as a
// test binary does when it panics or times out. A shell waits on a pipe that
// only this process holds open.
func KillOnExit(pid int) (release func(), err error) {
	watcher := exec.Command("sh", "-c", `read -r line; kill -KILL "$0"`, strconv.Itoa(pid))
	// In its own process group, the shell survives a Ctrl-C that ends the tests.
	watcher.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := watcher.StdinPipe(); err != nil {
		return nil, err
	}
	if err := watcher.Start(); err != nil {
		return nil, err
	}
	return func() { killAndWait(watcher) }, nil
}

func killAndWait(cmd *exec.Cmd) {
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
}
