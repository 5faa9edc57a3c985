package workercmd

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/test/testenv"
)

func runHealth(t *testing.T, config string, args ...string) (code int, output string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "outflow.yaml")
	require.NoError(t, os.WriteFile(file, []byte(config), 0o600))
	var out strings.Builder
	return cli.Run(t.Context(), New(), append([]string{"health", "-c", file}, args...), &out, &out), out.String()
}

func TestHealthTellsAReadyWorkerFromALiveOne(t *testing.T) {
	t.Parallel()
	redis := testenv.Redis(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	worker, err := outflow.NewWorker(ctx, outflow.Options{
		Config:  fmt.Appendf(nil, "redis: %q\ndisks: {local: %q}\nhttp: {listen: '127.0.0.1:0'}", redis.URL, t.TempDir()),
		NoQueue: true, NoSchedules: true, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	stopped := make(chan error, 1)
	go func() { stopped <- worker.Run(ctx) }()
	port := strings.TrimPrefix(worker.URL(), "http://127.0.0.1:")
	inContainer := "http: {listen: '0.0.0.0:" + port + "'}\nkeys: [{name: ops, token: a-token-of-some-length}]"

	code, output := runHealth(t, inContainer)
	assert.Equal(t, cli.ExitOK, code)
	assert.Equal(t, "ok\n", output)

	redis.Kill()
	code, output = runHealth(t, inContainer)
	assert.Equal(t, cli.ExitFailure, code)
	assert.Contains(t, output, "the worker cannot reach redis;")
	code, output = runHealth(t, inContainer, "--live")
	assert.Equal(t, cli.ExitOK, code, output)

	stop()
	require.NoError(t, <-stopped)
}

func TestHealthFailsWhereNoWorkerAnswers(t *testing.T) {
	t.Parallel()
	for want, handler := range map[string]http.HandlerFunc{
		"not as a worker does": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "Welcome") },
		"no worker answers":    func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		other := httptest.NewServer(handler)
		code, output := runHealth(t, fmt.Sprintf("http: {listen: %q}", other.Listener.Addr()))
		other.Close()
		assert.Equal(t, cli.ExitFailure, code)
		assert.Contains(t, output, want)
	}

	code, output := runHealth(t, "worker: {http: false}")
	assert.Equal(t, cli.ExitUsage, code)
	assert.Contains(t, output, "switches HTTP off")
}
