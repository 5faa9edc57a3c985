// Package harness runs a whole worker for a test and calls it as a user would. A Stack
// has its own database, Redis server, local disk and config. Its worker runs inside the
// test process, or as a child process when the test needs to kill or freeze it.
//
// A test that needs only the servers uses package testenv.
package harness

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/enqueuecmd"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/tasks"
)

// Timeout bounds a wait that should be short. It is long because machines can be busy.
const Timeout = 2 * time.Minute

// TokenPrefix starts the token of every API key in a test's config.
const TokenPrefix = "token-for-tests-of-"

// Token returns the token for the API key with this name.
func Token(keyName string) string { return TokenPrefix + keyName }

// Setup describes a Stack. The zero value gives an empty database and an API key named admin.
type Setup struct {
	// SQL runs in the new database, after the sample shop is loaded if Shop is true.
	SQL  string
	Shop bool
	// DatabaseOptions are passed to CREATE DATABASE.
	DatabaseOptions string

	// Config is YAML with any section but redis, sources, disks, http and keys.
	Config string
	// Sources, Disks, HTTP and Keys are extra lines for those sections, indented by two
	// spaces. In Sources, $DATABASE stands for the URL of the test's database.
	Sources, Disks, HTTP, Keys string
	// SourceSettings are extra settings of the default source, such as "writable: true".
	SourceSettings string
	// DefaultDisk is the URL of the disk named local. When it is empty, that disk is Stack.Dir.
	DefaultDisk string
	// NoAdminKey leaves the admin's API key out of the config, and its token out of requests.
	NoAdminKey bool

	// Options are the options of the worker that Start runs.
	Options outflow.Options
}

// Stack is one test's servers and config, and a client of its latest worker.
type Stack struct {
	T     *testing.T
	DB    *testenv.DB
	Redis *testenv.RedisServer
	// Dir is the folder of the local disk.
	Dir string
	// Config is the YAML that the next worker starts with.
	Config string
	// URL is the address that requests go to. Starting a worker sets it.
	URL string
	// Token is sent with every request, unless it is empty.
	Token string
	// StopWorker shuts down the latest worker from StartWorker, and waits for it.
	StopWorker func()
}

// Start returns a Stack with a worker running in this process.
func Start(t *testing.T, setup Setup) *Stack {
	t.Helper()
	s := Prepare(t, setup)
	s.StartWorker(setup.Options)
	return s
}

// Prepare returns a Stack that has no worker yet.
func Prepare(t *testing.T, setup Setup) *Stack {
	t.Helper()
	s := &Stack{T: t, DB: testenv.PostgresWith(t, setup.DatabaseOptions), Redis: testenv.Redis(t), Dir: t.TempDir()}
	if setup.Shop {
		s.DB.LoadShop(t)
	}
	if setup.SQL != "" {
		s.DB.Exec(t, setup.SQL)
	}
	source := fmt.Sprintf("%q", s.DB.URL)
	if setup.SourceSettings != "" {
		source = fmt.Sprintf("{url: %s, %s}", source, setup.SourceSettings)
	}
	adminKey := ""
	if !setup.NoAdminKey {
		s.Token = Token("admin")
		adminKey = fmt.Sprintf("  - {name: admin, token: %s, admin: true}", s.Token)
	}
	s.Config = strings.Join([]string{
		fmt.Sprintf("redis: %q", s.Redis.URL),
		"sources:", "  default: " + source, strings.ReplaceAll(setup.Sources, "$DATABASE", s.DB.URL),
		"disks:", fmt.Sprintf("  local: %q", cmp.Or(setup.DefaultDisk, s.Dir)), setup.Disks,
		"http:", "  listen: 127.0.0.1:0", setup.HTTP,
		"keys:", adminKey, setup.Keys,
		setup.Config,
	}, "\n") + "\n"
	return s
}

// Reconfigure replaces the first occurrence of old in Config. Running workers are not affected.
func (s *Stack) Reconfigure(old, replacement string) {
	s.T.Helper()
	require.Contains(s.T, s.Config, old)
	s.Config = strings.Replace(s.Config, old, replacement, 1)
}

// StartWorker starts a worker in this process, and sends later requests to it. The
// worker stops when the test ends.
func (s *Stack) StartWorker(options outflow.Options) {
	t := s.T
	t.Helper()
	options.Config = []byte(s.Config)
	options.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	worker, err := outflow.NewWorker(t.Context(), options)
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- worker.Run(ctx) }()
	s.URL = worker.URL()
	s.StopWorker = sync.OnceFunc(func() {
		cancel()
		require.NoError(t, <-done)
	})
	t.Cleanup(s.StopWorker)
}

// As returns a copy of the Stack that calls with another API key. An empty name sends no token.
func (s *Stack) As(keyName string) *Stack {
	other := *s
	other.Token = ""
	if keyName != "" {
		other.Token = Token(keyName)
	}
	return &other
}

// In returns a copy of the Stack that reports to a subtest.
func (s *Stack) In(t *testing.T) *Stack {
	other := *s
	other.T = t
	return &other
}

// TasksClient returns a Go client of the Stack's Redis, which is closed when the test ends.
func (s *Stack) TasksClient() *tasks.Client {
	client, err := tasks.NewClient(tasks.Options{RedisURL: s.Redis.URL})
	require.NoError(s.T, err)
	s.T.Cleanup(func() { _ = client.Close() })
	return client
}

// RunEnqueue runs the enqueue command on a Redis server, and requires an exit code.
func RunEnqueue(t *testing.T, redisURL string, exitCode int, args ...string) (stdout, stderr string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Timeout)
	defer cancel()
	var out, log strings.Builder
	got := cli.Run(ctx, enqueuecmd.New(), append([]string{"--redis", redisURL}, args...), &out, &log)
	require.Equal(t, exitCode, got, "%q: %s", args, &log)
	return out.String(), log.String()
}

// Eventually polls until condition is true. Use it only for events that give no signal.
func Eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Timeout)
	for !condition() {
		require.True(t, time.Now().Before(deadline), "timed out waiting until %s", what)
		time.Sleep(25 * time.Millisecond)
	}
}
