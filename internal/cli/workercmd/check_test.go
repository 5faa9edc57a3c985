package workercmd

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/doctor"
	"github.com/outflow/outflow/internal/test/testenv"
)

func TestCheckTellsWarningsFromFailuresFromABadConfig(t *testing.T) {
	t.Parallel()
	db, redis, file := testenv.Postgres(t), testenv.Redis(t), filepath.Join(t.TempDir(), "outflow.yaml")
	check := func(more string, args ...string) (code int, stdout string) {
		text := fmt.Sprintf("redis: %q\nsources: {default: %q}\ndisks: {local: %q}\n%s", redis.URL, db.URL, t.TempDir(), more)
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		var out, errs strings.Builder
		return cli.Run(t.Context(), New(), append([]string{"check", "-c", file}, args...), &out, &errs), out.String()
	}

	code, stdout := check("")
	assert.Equal(t, cli.ExitOK, code, stdout)
	assert.Contains(t, stdout, "warning  config: it has no datasets\n         hint: `worker init`")

	code, stdout = check("datasets: {t: {table: gone}}")
	assert.Equal(t, cli.ExitUsage, code, stdout)

	code, stdout = check("retension: 1h", "--json")
	assert.Equal(t, cli.ExitUsage, code)
	var report doctor.Report
	require.NoError(t, json.Unmarshal([]byte(stdout), &report))
	assert.False(t, report.OK)
	assert.Equal(t, []doctor.Finding{
		{Subject: "config", Status: doctor.Failure, Message: file + `:4: unknown key "retension"`, Hint: `did you mean "retention"?`},
	}, report.Findings)

	redis.Kill()
	code, stdout = check("")
	assert.Equal(t, cli.ExitFailure, code)
	assert.Contains(t, stdout, "failure  redis: ")
	assert.Contains(t, stdout, "ok       disk:local: ")
}
