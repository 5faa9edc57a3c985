package e2e

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks"
)

// stack lets this package's files add their own helpers to the harness as methods.
type stack struct{ *harness.Stack }

type setup = harness.Setup

func start(t *testing.T, s setup) *stack   { return &stack{harness.Start(t, s)} }
func prepare(t *testing.T, s setup) *stack { return &stack{harness.Prepare(t, s)} }
func (s *stack) as(keyName string) *stack  { return &stack{s.As(keyName)} }
func (s *stack) in(t *testing.T) *stack    { return &stack{s.In(t)} }

// runEnqueue runs the enqueue command on the stack's Redis, and requires an exit code.
func (s *stack) runEnqueue(exitCode int, args ...string) (stdout, stderr string) {
	s.T.Helper()
	return harness.RunEnqueue(s.T, s.Redis.URL, exitCode, args...)
}

// petsCSV is the default export of the dataset pets.
const petsCSV = "\ufeffid,name\n1,Ada\n2,Bo\n3,Cy\n"

// withPets adds two datasets to a setup that has none: pets, and gated, whose 100,000
// rows stop halfway while closeGate holds them.
func withPets(s setup) setup {
	s.SQL += `;CREATE TABLE pets (id int PRIMARY KEY, name text); INSERT INTO pets VALUES (1, 'Ada'), (2, 'Bo'), (3, 'Cy')`
	s.Config += `
datasets:
  pets: {table: pets}
  gated:
    sql: SELECT i AS id, CASE WHEN i = 50000 THEN pg_advisory_xact_lock_shared(1)::text END AS gate FROM generate_series(1, 100000) i`
	return s
}

const gatedSpec = `{"dataset": "gated", "chunk_size": 5000}`

// closeGate holds exports of gated until open is called.
func (s *stack) closeGate() (open func()) { return s.DB.Lock(s.T, 1) }

// waitForProgress returns an export once its record has counted some rows.
func (s *stack) waitForProgress(id string) (seen tasks.PendingExport) {
	s.T.Helper()
	ctx, cancel := context.WithCancel(s.T.Context())
	defer cancel()
	_, err := s.TasksClient().Watch(ctx, id, func(export tasks.PendingExport) {
		if export.Rows > 0 {
			seen = export
			cancel()
		}
	})
	require.ErrorIs(s.T, err, context.Canceled, "it ended instead")
	return seen
}

// restartWith stops the worker and starts another, on a config with one text replaced.
func (s *stack) restartWith(old, replacement string) {
	s.T.Helper()
	s.StopWorker()
	s.Reconfigure(old, replacement)
	s.StartWorker(outflow.Options{})
}

// filesOnDisk lists the files on the local disk.
func (s *stack) filesOnDisk() (files []string) {
	s.T.Helper()
	require.NoError(s.T, filepath.WalkDir(s.Dir, func(path string, entry fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err == nil && !entry.IsDir() {
			files = append(files, path)
		}
		return err
	}))
	return files
}

// problemCode requires a problem with a status, and returns its code.
func problemCode(t *testing.T, r harness.Response, status int) spec.Code {
	t.Helper()
	problem := harness.Decode[api.Problem](t, r, status)
	require.Equal(t, "application/problem+json", r.Header.Get("Content-Type"))
	require.NotEmpty(t, problem.Detail)
	return problem.Code
}

// errorCode requires a coded error, and returns its code.
func errorCode(t *testing.T, err error) spec.Code {
	t.Helper()
	var coded *spec.Error
	require.ErrorAs(t, err, &coded)
	return coded.Code
}
