// Package testenv gives a test real servers of its own: a fresh Postgres
// database and a private Redis process, both removed when the test ends. A
// missing server fails the test; nothing is skipped.
//
// It is for tests only, and imports none of the product, so that every
// package's tests can use it. Package harness adds a worker on top.
package testenv

import (
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// FreePort returns a loopback TCP port that was free a moment ago. Another
// process can take it before the caller does, so prefer listening on port 0.
func FreePort(t testing.TB) int {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	port := listener.Addr().(*net.TCPAddr).Port
	require.NoError(t, listener.Close())
	return port
}

// Root returns the module's root: the nearest folder, from the working
// directory up, that holds a go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	require.NoError(t, err)
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		require.NotEqual(t, dir, parent, "no go.mod in or above the working directory")
		dir = parent
	}
}
