package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// claimElsewhere gives an export to an attempt that no worker runs.
func (s *stack) claimElsewhere(id string, lease time.Duration) *store.Record {
	s.T.Helper()
	claimed, err := store.New(s.Redis.Client).Update(s.T.Context(), id, func(r *store.Record, now time.Time) error {
		r.Start("elsewhere", lease, now)
		return nil
	})
	require.NoError(s.T, err)
	return claimed
}

func TestAStaleAttemptChangesNothing(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	open := s.closeGate()
	id := s.Submit(`{"dataset": "gated", "chunk_size": 5000, "path": "copy.csv"}`)
	s.waitForProgress(id)
	taken := s.claimElsewhere(id, time.Hour)

	open()
	s.StopWorker()
	after, err := store.New(s.Redis.Client).Get(t.Context(), id)
	require.NoError(t, err)
	assert.Equal(t, taken, after)
	assert.Empty(t, s.filesOnDisk())
}

func TestAnExportWhoseWorkerWentSilentIsRunAgain(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{}))
	asked, err := s.TasksClient().Enqueue(t.Context(), spec.Spec{Dataset: "pets"})
	require.NoError(t, err)
	s.claimElsewhere(asked.ID, time.Millisecond)

	s.StartWorker(outflow.Options{})
	assert.Equal(t, petsCSV, string(s.Download(asked.ID)))
	assert.Equal(t, 2, s.Get(asked.ID).Attempts)
}

func TestAStoppingWorkerHandsItsExportBack(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{Config: "worker: {shutdown_grace: 0s}"}))
	open := s.closeGate()
	id := s.Submit(gatedSpec)
	s.waitForProgress(id)

	s.StopWorker()
	waiting, err := s.TasksClient().Get(t.Context(), id)
	require.NoError(t, err)
	assert.Equal(t, record.Pending, waiting.Status)
	assert.Zero(t, waiting.Rows)
	assert.Empty(t, s.filesOnDisk())

	open()
	s.StartWorker(outflow.Options{})
	done := s.Wait(id)
	assert.Equal(t, []int64{100_000, 2}, []int64{done.Rows, int64(done.Attempts)})
}

// This test is not parallel, because it counts the goroutines of the whole process.
func TestAStoppedWorkerLeavesNoGoroutines(t *testing.T) {
	s := prepare(t, withPets(setup{Config: "worker: {shutdown_grace: 0s}"}))
	s.closeGate()
	before := goleak.IgnoreCurrent()

	t.Run("work", func(t *testing.T) {
		s := s.in(t)
		s.StartWorker(outflow.Options{})
		assert.Equal(t, petsCSV, s.ExportFile(`{"dataset": "pets"}`))
		s.waitForProgress(s.Submit(gatedSpec))
	})
	http.DefaultClient.CloseIdleConnections()
	goleak.VerifyNone(t, before)
}
