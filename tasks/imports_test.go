package tasks_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The linter sees only direct imports.
func TestAProducerLinksNeitherADatabaseDriverNorACloudSDK(t *testing.T) {
	t.Parallel()
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	packages := strings.Fields(string(listed))
	require.Contains(t, packages, "github.com/hibiken/asynq")
	for _, name := range packages {
		assert.NotRegexp(t, `^(github\.com/(jackc|aws|Azure)|gocloud\.dev|cloud\.google\.com|google\.golang\.org/(api|grpc))\b`, name)
	}
}
