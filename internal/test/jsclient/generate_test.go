package jsclient

import (
	"bytes"
	"context"
	"flag"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/internal/test/testenv"
)

var update = flag.Bool("update", false, "rewrite the client's types and the worker's embed.js")

func TestTheGeneratedFilesAreCurrent(t *testing.T) {
	t.Parallel()
	root := testenv.Root(t)
	folder := t.TempDir()
	dependOn(t, "clients/js/src", "clients/js/scripts", "package-lock.json")
	generate := nodeCommand(t, "clients/js/scripts/generate.js", folder)
	generate.Stdin = bytes.NewReader(openAPIDocument(t))
	output, err := generate.CombinedOutput()
	require.NoError(t, err, "%s", output)

	for _, file := range []string{"clients/js/src/schema.ts", "internal/api/embed.js"} {
		generated, err := os.ReadFile(filepath.Join(folder, filepath.Base(file)))
		require.NoError(t, err)
		if *update {
			require.NoError(t, os.WriteFile(filepath.Join(root, file), generated, 0o644))
		}
		committed, err := os.ReadFile(filepath.Join(root, file))
		require.NoError(t, err)
		assert.True(t, bytes.Equal(committed, generated), "%s is out of date; run: make generate-js", file)
	}
}

// openAPIDocument needs no servers, so that generating stays quick.
func openAPIDocument(t *testing.T) []byte {
	server := api.Server{
		Service: &service.Service{Config: &config.Config{}, Store: &store.Store{}},
		Signer:  func() links.Signer { return links.Signer{} },
	}
	answer := httptest.NewRecorder()
	server.Handler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "http://127.0.0.1/openapi.json", nil))
	require.Equal(t, http.StatusOK, answer.Code)
	return answer.Body.Bytes()
}

// nodeCommand returns a command that runs Node in the repository's root.
func nodeCommand(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	root := testenv.Root(t)
	require.DirExists(t, filepath.Join(root, "node_modules"), "run: make npm-tools")
	// A test that hangs fails with its output, and its servers are stopped. Puppeteer closes its browser on SIGINT.
	ctx, cancel := context.WithTimeout(t.Context(), 6*time.Minute)
	t.Cleanup(cancel)
	node := exec.CommandContext(ctx, "node", args...)
	node.Cancel = func() error { return node.Process.Signal(os.Interrupt) }
	node.Dir = root
	return node
}

// dependOn tells go test that a change to a file below these paths voids its cached result.
func dependOn(t *testing.T, paths ...string) {
	t.Helper()
	for _, path := range paths {
		err := filepath.WalkDir(filepath.Join(testenv.Root(t), path), func(file string, _ fs.DirEntry, _ error) error {
			_, err := os.Stat(file)
			return err
		})
		require.NoError(t, err)
	}
}
