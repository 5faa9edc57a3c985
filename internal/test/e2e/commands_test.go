package e2e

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
	"github.com/outflow/outflow/internal/cli/enqueuecmd"
	"github.com/outflow/outflow/internal/cli/workercmd"
	"github.com/outflow/outflow/tasks/record"
)

func tempFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func TestEnqueueSubmitsFollowsAndDownloads(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	saved := filepath.Join(t.TempDir(), "pets.csv")
	out, log := s.runEnqueue(cli.ExitOK, "export", "pets", "--wait", "-o", saved)
	id := strings.TrimSpace(out)
	assert.Equal(t, petsCSV, readFile(t, saved))
	assert.Contains(t, log, "3 rows")

	out, _ = s.runEnqueue(cli.ExitOK, "download", id)
	assert.Equal(t, petsCSV, out)
	out, _ = s.runEnqueue(cli.ExitOK, "status", id)
	assert.Regexp(t, `status +completed`, out)
	out, _ = s.runEnqueue(cli.ExitOK, "list")
	assert.Regexp(t, id+` +completed +pets +csv +3 `, out)

	for _, args := range [][]string{{"status", id}, {"wait", id}, {"download", id, "-o", saved}, {"export", "pets", "-w"}} {
		var export record.PendingExport
		out, _ = s.runEnqueue(cli.ExitOK, append(args, "--json")...)
		require.NoError(t, json.Unmarshal([]byte(out), &export), "%q", args)
		assert.Equal(t, int64(3), export.Rows)
	}

	file := tempFile(t, "spec.yaml", "dataset: pets\ncolumns: [name]\nlimit: 1\n")
	out, _ = s.runEnqueue(cli.ExitOK, "export", "--spec", file, "--limit", "2", "--sort", "-id", "--option", "include_bom=false", "-o", "-")
	assert.Equal(t, "name\nCy\nBo\n", out, "flags replace their part of the file, and only data goes to standard output")
}

func TestEnqueueDistinguishesUsageErrorsFromFailures(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	require.NoError(t, os.Mkdir(filepath.Join(s.Dir, "folder"), 0o700))
	kept, config := tempFile(t, "kept.csv", "yesterday"), tempFile(t, "outflow.yaml", s.Config)
	open := s.closeGate()
	unending := s.Submit(gatedSpec)
	for _, c := range []struct {
		code    int
		mention string
		args    []string
	}{
		{cli.ExitUsage, "exprot", []string{"exprot"}},
		{cli.ExitUsage, "--colour", []string{"export", "pets", "--colour"}},
		{cli.ExitUsage, "name a dataset", []string{"export"}},
		{cli.ExitUsage, "--limit", []string{"export", "pets", "--limit", "many"}},
		{cli.ExitUsage, "spec.yaml:2", []string{"export", "--spec", tempFile(t, "spec.yaml", "dataset: pets\nlimt: 1")}},
		{cli.ExitUsage, `"pets"`, []string{"export", "pest", "-o", kept}},
		{cli.ExitUsage, "nime", []string{"run", "pets", "-c", config, "--columns", "nime", "-o", kept}},
		{cli.ExitUsage, "no folder", []string{"export", "pets", "-o", kept + "/x.csv"}},
		{cli.ExitUsage, "no folder", []string{"wait", unending, "-o", kept + "/x.csv"}},
		{cli.ExitUsage, "Redis URL", []string{"list", "--redis", "localhost"}},
		{cli.ExitFailure, "no export", []string{"status", "none"}},
		{cli.ExitFailure, "still", []string{"download", unending, "-o", kept}},
		{cli.ExitFailure, "refused the file", []string{"export", "pets", "--path", "folder", "-o", kept}},
	} {
		_, log := s.runEnqueue(c.code, c.args...)
		assert.Contains(t, log, c.mention, "%q", c.args)
	}
	assert.Equal(t, "yesterday", readFile(t, kept), "a failure leaves an older file alone")

	open()
	s.StopWorker()
	s.Redis.Kill()
	_, log := s.runEnqueue(cli.ExitFailure, "list")
	assert.Contains(t, log, "Redis is unavailable")
}

func TestAShellCompletesTheWordsOfAFlag(t *testing.T) {
	t.Parallel()
	for words, want := range map[string]string{"export --format": "parquet\n", "import --on-error": "fail\nskip\n"} {
		var out strings.Builder
		require.Zero(t, cli.Run(t.Context(), enqueuecmd.New(), append(strings.Fields("__complete "+words), ""), &out, &out))
		assert.Contains(t, out.String(), want)
	}
}

func TestEnqueueRunNeedsNoRedis(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{HTTP: `  link_secrets: ["${OUTFLOW_TEST_UNSET}"]`}))
	s.Redis.Kill()
	config, saved := tempFile(t, "outflow.yaml", s.Config), filepath.Join(t.TempDir(), "pets.jsonl")
	out, _ := s.runEnqueue(cli.ExitOK, "run", "pets", "-c", config)
	assert.Equal(t, petsCSV, out)

	out, _ = s.runEnqueue(cli.ExitOK, "run", "pets", "-c", config, "--limit", "1", "--json", "-o", saved)
	assert.Equal(t, `{"id":1,"name":"Ada"}`+"\n", readFile(t, saved), "the extension picks the format")
	assert.JSONEq(t, `{"rows": 1, "bytes": 22, "warnings": []}`, out)

	appended, err := os.OpenFile(saved, os.O_WRONLY|os.O_APPEND, 0)
	require.NoError(t, err)
	defer appended.Close()
	args := []string{"run", "pets", "-c", config, "--limit", "1", "-o", saved}
	require.Equal(t, cli.ExitOK, cli.Run(t.Context(), enqueuecmd.New(), args, appended, t.Output()))
	assert.Equal(t, 2, strings.Count(readFile(t, saved), "Ada"), "the file behind standard output is not replaced")
}

// This test is not parallel, because it sets DATABASE_URL.
func TestEnqueueRunNeedsNoConfigForATable(t *testing.T) {
	s := prepare(t, withPets(setup{}))
	t.Setenv("DATABASE_URL", s.DB.URL)
	out, _ := s.runEnqueue(cli.ExitOK, "run", "--table", "public.pets")
	assert.Equal(t, petsCSV, out)
	_, log := s.runEnqueue(cli.ExitUsage, "run", "--table", "pest")
	assert.Contains(t, log, `"pets"`)

	t.Setenv("DATABASE_URL", "")
	_, log = s.runEnqueue(cli.ExitUsage, "run", "--table", "pets")
	assert.Contains(t, log, "DATABASE_URL")
}

func TestTheWorkerRefusesAConfigThatDoesNotFitItsServers(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{}))
	lineOf := func(text string) int { return strings.Count(s.Config[:strings.Index(s.Config, text)], "\n") + 1 }
	for _, c := range []struct{ old, replacement, mention string }{
		{"{table: pets}", "{table: pest}", "pest"},
		{"{table: pets}", "{table: pets, fields: [nime]}", "nime"},
		{s.DB.URL, "postgres://user:hunter2@127.0.0.1:port/app", "sources.default"},
		{s.Redis.URL, "redis://:hunter2@127.0.0.1:port", "redis"},
	} {
		config := tempFile(t, "outflow.yaml", strings.Replace(s.Config, c.old, c.replacement, 1))
		var log strings.Builder
		assert.Equal(t, cli.ExitUsage, cli.Run(t.Context(), workercmd.New(), []string{"--config", config}, &log, &log))
		assert.Contains(t, log.String(), fmt.Sprintf("%s:%d: ", config, lineOf(c.old)))
		assert.Contains(t, log.String(), c.mention)
		assert.NotContains(t, log.String(), "hunter2")
	}
}
