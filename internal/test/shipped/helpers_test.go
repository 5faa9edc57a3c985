package shipped

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
)

func TestMain(m *testing.M) { harness.Main(m) }

// readRepoFile returns a file of the repository.
func readRepoFile(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), name))
	require.NoError(t, err)
	return string(text)
}

// enqueue runs the enqueue command, which must succeed, and returns its standard output.
func enqueue(t *testing.T, redisURL string, args ...string) string {
	t.Helper()
	stdout, _ := harness.RunEnqueue(t, redisURL, cli.ExitOK, args...)
	return stdout
}

func get(t *testing.T, url string) harness.Response {
	t.Helper()
	return harness.Fetch(t, http.MethodGet, url, "", "")
}
