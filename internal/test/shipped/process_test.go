package shipped

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/enqueuecmd"
	"github.com/outflow/outflow/internal/cli/workercmd"
	"github.com/outflow/outflow/internal/test/testenv"
)

const (
	// asWorker in its environment makes the test binary the worker command.
	asWorker = "OUTFLOW_TEST_AS_WORKER=1"
	// patience bounds what should take a moment.
	patience = time.Minute
)

func TestMain(m *testing.M) {
	if name, _, _ := strings.Cut(asWorker, "="); os.Getenv(name) == "" {
		os.Exit(m.Run())
	}
	os.Exit(cli.Main(workercmd.New()))
}

// read returns a file of the repository.
func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), name))
	require.NoError(t, err)
	return string(text)
}

// command has only the environment that it is given, and is killed when the test ends.
func command(t *testing.T, dir string, env []string, program string, args ...string) *exec.Cmd {
	// The race detector otherwise sleeps for a second at every exit.
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append([]string{"PATH=" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0"}, env...)
	return cmd
}

func workerCommand(t *testing.T, dir string, env []string, args ...string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	return command(t, dir, append([]string{asWorker}, env...), self, args...)
}

// process is a server that a test has started.
type process struct {
	*exec.Cmd
	exited chan struct{}

	mu   sync.Mutex
	text string
	// grew has a value whenever text may have grown.
	grew chan struct{}
}

func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{Cmd: cmd, exited: make(chan struct{}), grew: make(chan struct{}, 1)}
	stderr, err := cmd.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	// A test binary that panics or times out runs no cleanup, but does close this pipe.
	watcher := command(t, "", nil, "sh", "-c", `read -r line; kill -KILL "$0"`, strconv.Itoa(cmd.Process.Pid))
	_, err = watcher.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, watcher.Start())
	go func() {
		defer close(p.exited)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			p.mu.Lock()
			p.text += lines.Text() + "\n"
			p.mu.Unlock()
			select {
			case p.grew <- struct{}{}:
			default:
			}
		}
		_ = cmd.Wait()
		_ = watcher.Process.Kill()
		_ = watcher.Wait()
	}()
	t.Cleanup(func() {
		if <-p.exited; t.Failed() {
			t.Logf("%s:\n%s", cmd, p.log())
		}
	})
	return p
}

func (p *process) log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.text
}

// await returns the pattern's last group, once the log has a match.
func (p *process) await(t *testing.T, pattern string) string {
	t.Helper()
	wanted, late := regexp.MustCompile(pattern), time.After(patience)
	for over := false; ; {
		if match := wanted.FindStringSubmatch(p.log()); match != nil {
			return match[len(match)-1]
		}
		require.False(t, over, "the log has no %q", pattern)
		select {
		case <-p.grew:
		case <-p.exited:
			over = true
		case <-late:
			over = true
		}
	}
}

// enqueue runs that command, which must succeed, and returns its standard output.
func enqueue(t *testing.T, redisURL string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var out, errs strings.Builder
	require.Equal(t, cli.ExitOK, cli.Run(ctx, enqueuecmd.New(), append(args, "--redis", redisURL), &out, &errs), errs.String())
	return out.String()
}

type answer struct {
	status int
	header http.Header
	body   string
}

// fetch follows no redirect. The token may be empty.
func fetch(t *testing.T, method, url, token, body string) answer {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1", request.URL.Hostname(), "tests stay on loopback")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return answer{response.StatusCode, response.Header, string(text)}
}

func get(t *testing.T, url string) answer {
	t.Helper()
	return fetch(t, http.MethodGet, url, "", "")
}
