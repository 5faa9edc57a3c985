package config_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
)

const longSecret = "hunter2-hunter2-hunter2"

func lookupIn(env map[string]string) func(string) (string, bool) {
	return func(name string) (string, bool) {
		value, set := env[name]
		return value, set
	}
}

func loadText(text string, env map[string]string) (*config.Config, error) {
	return config.Load(config.Options{File: "app.yaml", Data: []byte(text), LookupEnv: lookupIn(env)})
}

func TestDefaultsComeFromTheEnvironmentThenFromThePackage(t *testing.T) {
	t.Parallel()
	c, err := loadText("", nil)
	require.NoError(t, err)
	assert.Equal(t, "redis://127.0.0.1:6379", c.Redis)
	assert.Equal(t, "./exports", c.Disks[c.DefaultDisk])
	assert.Equal(t, "127.0.0.1:8080", c.HTTP.Listen)
	assert.Equal(t, spec.Duration(168*time.Hour), c.Retention)

	c, err = loadText("datasets: {a: {table: a}}\ndisks: {z: ./z, b: ./b}\nkeys: [{name: k, token: "+longSecret+"}]",
		map[string]string{"REDIS_URL": "redis://127.0.0.1:1", "DATABASE_URL": "postgres:///app"})
	require.NoError(t, err)
	assert.Equal(t, "redis://127.0.0.1:1", c.Redis)
	assert.Equal(t, "postgres:///app", c.Sources[c.Datasets["a"].Source].URL)
	assert.Equal(t, []string{"z"}, c.APIKey("k").Disks, "with no disk named local, the first is the default")
}

func TestVariablesExpandInsideValuesOnly(t *testing.T) {
	t.Parallel()
	c, err := loadText(`
# ${UNSET} in a comment
worker:
  concurrency: ${COUNT}
  queue: ${UNSET:-false}
disks:
  local: ${EMPTY:-./fallback}/${COUNT}
  shaped: ${SHAPED}
  literal: $${COUNT}
`, map[string]string{"COUNT": "7", "EMPTY": "", "SHAPED": "x\nkeys: [${COUNT}]"})
	require.NoError(t, err)
	assert.Equal(t, 7, c.Worker.Concurrency)
	assert.False(t, c.Worker.Queue)
	assert.Equal(t, map[string]string{"local": "./fallback/7", "shaped": "x\nkeys: [${COUNT}]", "literal": "${COUNT}"}, c.Disks)
}

func TestErrorsNameFileLineAndCauseButNoSecret(t *testing.T) {
	t.Parallel()
	const key = "keys:\n  - name: a\n    token: " + longSecret + "\n"
	for text, want := range map[string]string{
		"\nworker:\n  concurency: 2":                        `app.yaml:3: worker: unknown key "concurency"; did you mean "concurrency"?`,
		"\nredis: ${UNSET}":                                 "app.yaml:2: redis: the variable UNSET is not set",
		"worker:\n  concurrency: 0":                         "app.yaml:2: worker.concurrency: must be at least 1",
		"worker:\n  concurrency: ${SECRET}":                 "app.yaml:2: worker.concurrency: expected a whole number",
		"retention: 7d":                                     "app.yaml:1: retention: ",
		"limits:\n  columns: 0":                             "app.yaml:2: limits.columns: must be at least 1",
		"default_disk: tape":                                `app.yaml:1: default_disk: unknown disk "tape"`,
		"http:\n  listen: 8080":                             "app.yaml:2: http.listen: ",
		"http:\n  listen: ':8080'":                          "app.yaml:2: http.listen: with no keys",
		"http:\n  public_url: https://u:hunter2@x.example":  "app.yaml:2: http.public_url: ",
		"http:\n  link_secrets:\n    - hunter2":             "app.yaml:3: http.link_secrets[0]: must have at least 16",
		"keys: ${SECRET}":                                   "app.yaml:1: keys[0]: expected an object",
		"keys:\n  - name: a\n    token: hunter2":            "app.yaml:3: keys[0].token: must have at least 16",
		"keys:\n  - name: a\n    token: *" + longSecret:     "app.yaml:3: ",
		key + "  - name: b\n    token: ${SECRET}":           `app.yaml:4: keys[1]: has the same name or token as the key "a"`,
		key + "    datasets: [none]":                        `app.yaml:4: keys[0].datasets[0]: unknown dataset "none"`,
		"datasets:\n  a: {table: a, sql: SELECT 1}":         "app.yaml:2: datasets.a: needs either",
		"datasets:\n  a: {table: a}":                        "app.yaml:2: datasets.a: there is no database to read; set DATABASE_URL",
		"datasets:\n  a:\n    table: a\n    source: backup": `app.yaml:4: datasets.a.source: unknown source "backup"`,
	} {
		_, err := loadText(text, map[string]string{"SECRET": longSecret})
		if assert.ErrorContains(t, err, want) {
			assert.NotContains(t, err.Error(), "hunter2")
		}
	}
}

func TestTheFileIsFoundByTheEnvironment(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "other.yaml")
	options := config.Options{LookupEnv: lookupIn(map[string]string{"OUTFLOW_CONFIG": path})}
	_, err := config.Load(options)
	assert.ErrorContains(t, err, path)

	require.NoError(t, os.WriteFile(path, []byte("worker: {concurrency: 9}"), 0o600))
	c, err := config.Load(options)
	require.NoError(t, err)
	assert.Equal(t, 9, c.Worker.Concurrency)
}
