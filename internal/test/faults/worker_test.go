package faults

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/workercmd"
)

const (
	// asWorker in its environment makes the test binary the worker command.
	asWorker = "OUTFLOW_TEST_AS_WORKER"
	// smallFiles in a worker's environment lets it write no file past 64 KiB.
	smallFiles = "OUTFLOW_TEST_SMALL_FILES"
)

func TestMain(m *testing.M) {
	if os.Getenv(asWorker) == "" {
		os.Exit(m.Run())
	}
	if os.Getenv(smallFiles) != "" {
		if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 64 << 10, Max: 64 << 10}); err != nil {
			panic(err)
		}
	}
	// Its input closes when the tests end, even by a panic or a timeout.
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(cli.ExitFailure)
	}()
	os.Exit(cli.Main(workercmd.New()))
}

// worker is one worker process.
type worker struct {
	t      *testing.T
	cmd    *exec.Cmd
	url    string
	exited chan struct{}

	mu  sync.Mutex
	log []string
}

// startWorker returns once the worker serves, and makes it the one that is called.
func (s *stack) startWorker(env ...string) *worker {
	s.t.Helper()
	config := filepath.Join(s.t.TempDir(), "outflow.yaml")
	require.NoError(s.t, os.WriteFile(config, []byte(s.config), 0o600))
	self, err := os.Executable()
	require.NoError(s.t, err)
	w := &worker{t: s.t, cmd: exec.Command(self, "--config", config), exited: make(chan struct{})}
	w.cmd.Env = slices.Concat(os.Environ(), env, []string{asWorker + "=1", "GORACE=atexit_sleep_ms=0"})
	// The system hangs up on a stopped process whose group has lost its parent.
	w.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	_, err = w.cmd.StdinPipe()
	require.NoError(s.t, err)
	log, err := w.cmd.StderrPipe()
	require.NoError(s.t, err)
	require.NoError(s.t, w.cmd.Start())
	s.t.Cleanup(w.finish)

	started := make(chan string, 1)
	go w.follow(log, started)
	select {
	case w.url = <-started:
	case <-w.exited:
		require.Fail(s.t, "the worker did not start")
	}
	s.url = w.url
	return w
}

// follow keeps the log until the process exits, and sends its address to started.
func (w *worker) follow(log io.Reader, started chan<- string) {
	defer close(w.exited)
	for lines := bufio.NewScanner(log); lines.Scan(); {
		var entry struct{ Msg, URL string }
		if json.Unmarshal(lines.Bytes(), &entry) == nil && entry.Msg == "worker started" {
			started <- entry.URL
		}
		w.mu.Lock()
		w.log = append(w.log, lines.Text())
		w.mu.Unlock()
	}
	_ = w.cmd.Wait() // The exit code is read from its state.
}

// logged counts the lines of the log that have a text.
func (w *worker) logged(text string) (count int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, line := range w.log {
		if strings.Contains(line, text) {
			count++
		}
	}
	return count
}

func (w *worker) signal(signal syscall.Signal) {
	w.t.Helper()
	require.NoError(w.t, w.cmd.Process.Signal(signal))
}

// kill ends the worker as kill -9 does.
func (w *worker) kill() {
	_ = w.cmd.Process.Kill() // It may have exited.
	<-w.exited
}

// terminate stops the worker as a deploy does.
func (w *worker) terminate() {
	w.t.Helper()
	w.signal(syscall.SIGTERM)
	w.exitsCleanly()
}

func (w *worker) exitsCleanly() {
	w.t.Helper()
	<-w.exited
	require.Equal(w.t, cli.ExitOK, w.cmd.ProcessState.ExitCode())
}

func (w *worker) finish() {
	w.kill()
	assert.Zero(w.t, w.logged("DATA RACE")+w.logged("panic: "), "the worker raced or panicked")
	if w.t.Failed() {
		fmt.Fprintf(w.t.Output(), "the log of worker %d:\n%s\n", w.cmd.Process.Pid, strings.Join(w.log, "\n"))
	}
}
