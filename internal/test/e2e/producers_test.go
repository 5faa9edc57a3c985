package e2e

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hibiken/asynq"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks"
	"github.com/outflow/outflow/tasks/record"
)

func TestTheGoClientEnqueuesBeforeAnyWorkerRuns(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{}))
	client, ctx := s.TasksClient(), t.Context()
	good, err := client.Enqueue(ctx, spec.Spec{Dataset: "pets", Columns: spec.Fields("name"), Sort: []spec.Sort{{Field: "id", Desc: true}}})
	require.NoError(t, err)
	bad, err := client.Enqueue(ctx, spec.Spec{Dataset: "pets", Columns: spec.Fields("nime")})
	require.NoError(t, err)
	assert.Equal(t, record.Pending, good.Status)
	assert.Equal(t, spec.CodeConflict, errorCode(t, client.Download(ctx, good.ID, io.Discard)))
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	_, err = client.Wait(brief, good.ID)
	assert.ErrorIs(t, err, context.DeadlineExceeded)

	s.StartWorker(outflow.Options{})
	good, err = client.Wait(ctx, good.ID)
	require.NoError(t, err)
	var file strings.Builder
	require.NoError(t, client.Download(ctx, good.ID, &file))
	assert.Equal(t, "\ufeffname\nCy\nBo\nAda\n", file.String())
	assert.Equal(t, file.String(), string(s.as("").Call("GET", good.DownloadURL, "").Body))

	bad, err = client.Wait(ctx, bad.ID)
	require.NoError(t, err)
	assert.Equal(t, spec.CodeUnknownField, errorCode(t, bad.Err()))
	assert.Equal(t, 1, bad.Attempts)

	first, err := client.List(ctx, tasks.ListOptions{Limit: 1})
	require.NoError(t, err)
	second, err := client.List(ctx, tasks.ListOptions{Limit: 1, Cursor: *first.NextCursor})
	require.NoError(t, err)
	assert.Equal(t, []string{bad.ID, good.ID}, []string{first.Data[0].ID, second.Data[0].ID})
	_, err = client.Wait(ctx, "none")
	assert.Equal(t, spec.CodeNotFound, errorCode(t, err))
}

func TestTheGoClientSaysWhyADownloadFailed(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	client, done := s.TasksClient(), s.Wait(s.Submit(`{"dataset": "pets"}`))

	full := errors.New("the disk is full")
	reader, writer := io.Pipe()
	require.NoError(t, reader.CloseWithError(full))
	assert.Same(t, full, client.Download(t.Context(), done.ID, writer))

	require.NoError(t, os.WriteFile(filepath.Join(s.Dir, done.Path), []byte(strings.ToUpper(petsCSV)), 0o600))
	assert.ErrorContains(t, client.Download(t.Context(), done.ID, io.Discard), "SHA-256")
}

func TestAWaitOutlastsARedisOutageButNotItsClient(t *testing.T) {
	t.Parallel()
	s := prepare(t, withPets(setup{}))
	asked, err := s.TasksClient().Enqueue(t.Context(), spec.Spec{Dataset: "pets"})
	require.NoError(t, err)

	closed := s.TasksClient()
	_, err = closed.Watch(t.Context(), asked.ID, func(tasks.PendingExport) { _ = closed.Close() })
	assert.Equal(t, spec.CodeUnavailable, errorCode(t, err))

	watching, ended, client := make(chan struct{}, 1), make(chan error, 1), s.TasksClient()
	go func() {
		_, err := client.Watch(t.Context(), asked.ID, func(tasks.PendingExport) {
			select {
			case watching <- struct{}{}:
			default:
			}
		})
		ended <- err
	}()
	<-watching
	s.Redis.Kill()
	_, err = client.Get(t.Context(), asked.ID)
	assert.Equal(t, spec.CodeUnavailable, errorCode(t, err))
	s.Redis.Start()
	s.StartWorker(outflow.Options{})
	assert.NoError(t, <-ended)
}

func TestBareAsynqTasks(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	queue, inspector := asynq.NewClientFromRedisClient(s.Redis.Client), asynq.NewInspectorFromRedisClient(s.Redis.Client)
	// send returns once a worker is done with the task, and says whether asynq archived it.
	send := func(id, payload string) (archived bool) {
		_, err := queue.Enqueue(asynq.NewTask("export:run", []byte(payload)), asynq.Queue("exports"), asynq.TaskID(id))
		require.NoError(t, err)
		require.Eventually(t, func() bool {
			info, err := inspector.GetTaskInfo("exports", id)
			archived = err == nil && info.State == asynq.TaskStateArchived
			return archived || errors.Is(err, asynq.ErrTaskNotFound)
		}, time.Minute, 10*time.Millisecond)
		return archived
	}

	const good = `{"spec": {"dataset": "pets", "idempotency_key": "k"}}`
	assert.False(t, send("Report_1-a", good))
	assert.Equal(t, petsCSV, string(s.Download("Report_1-a")))
	first := s.Get("Report_1-a")

	for _, payload := range []string{good, `{"spec": {"dataset": "pets", "format": "json"}}`, `{"spec": 1}`} {
		send("Report_1-a", payload)
		again := s.Get("Report_1-a")
		again.StatusURL, again.DownloadURL = first.StatusURL, first.DownloadURL
		assert.Equal(t, first, again, "a repeated id does nothing")
	}

	for id, c := range map[string]struct{ payload, mention string }{
		"dataset":  {`{"spec": {"dataset": "pest"}}`, "pest"},
		"key":      {`{"spec": {"dataset": "pets", "colums": []}}`, "colums"},
		"bare":     {`{"dataset": "pets"}`, "no spec"},
		"not-json": {`pets`, "no spec"},
		"same-key": {good, "Report_1-a"},
	} {
		assert.False(t, send(id, c.payload))
		failed := s.Wait(id)
		assert.ErrorContains(t, failed.Err(), c.mention)
		assert.Equal(t, 1, failed.Attempts, id)
	}

	for _, id := range []string{"a/b", strings.Repeat("a", 65)} {
		assert.True(t, send(id, `{"spec": {"dataset": "pets"}}`), "a bad id is not tried again")
	}
	assert.Len(t, harness.Decode[record.Page](t, s.Call("GET", "/v1/exports", ""), 200).Data, 6)
}
