package faults

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// createOldFile puts a file on the local disk that, like its folders, is a year old.
func (s *stack) createOldFile(name string) {
	s.T.Helper()
	path, old := filepath.Join(s.Dir, name), time.Now().AddDate(-1, 0, 0)
	require.NoError(s.T, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(s.T, os.WriteFile(path, []byte(name), 0o600))
	for ; path != s.Dir; path = filepath.Dir(path) {
		require.NoError(s.T, os.Chtimes(path, old, old))
	}
}

func TestAnExpiredFileIsGoneAndItsRecordSaysSo(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease, harness.Setup{})
	s.StartWorkerProcess()
	id := s.Submit(things())
	s.verifiedDownload(id)

	// A short retention would purge the record while a slow test still looks at it.
	_, err := s.store.Update(t.Context(), id, func(r *store.Record, now time.Time) error {
		r.ExpiresAt, r.CheckAt = &now, now
		return nil
	})
	require.NoError(t, err)
	s.Expect(http.StatusGone, "GET", "/v1/exports/"+id+"/download", "")
	s.waitForDiskContents()
	assert.Equal(t, record.Expired, s.stored(id).Status)
}

func TestInTheEndOnlyTheUsersFilesAreLeft(t *testing.T) {
	t.Parallel()
	s := prepare(t, longLease, harness.Setup{Config: "retention: 1s"})
	theirs := []string{"notes.txt", "reports/lost.abcdefgh/export.csv.tmp", storage.OwnPrefix + "readme", storage.OwnPrefix + "by hand/export.csv"}
	for _, name := range theirs {
		s.createOldFile(name)
	}
	s.createOldFile(storage.OwnPrefix + "lost.abcdefgh/1-abcdefgh/export.csv")
	s.StartWorkerProcess()
	s.waitForDiskContents(theirs...)

	open := s.closeGate()
	canceled, slow := s.Submit(things(resumable)), s.Submit(things(resumable, `"path": "reports/copy.csv"`, `"idempotency_key": "k"`))
	s.waitUntilMidway(canceled)
	s.waitUntilMidway(slow)
	s.Expect(http.StatusOK, "POST", "/v1/exports/"+canceled+"/cancel", "")
	s.Submit(things(`"columns": [{"field": "name", "max_length": 5, "overflow": "reject"}]`))
	// By the time that this folder is old enough to go, so is that of the slow export.
	witness := filepath.Join(s.Dir, storage.OwnPrefix, "witness.abcdefgh")
	require.NoError(t, os.Mkdir(witness, 0o700))
	harness.Eventually(s.T, "the orphan is swept", func() bool { _, err := os.Stat(witness); return os.IsNotExist(err) })
	assert.NotEmpty(t, s.checkpointSegments(), "a running export keeps its checkpoint")

	open()
	waitForList(t, s.listRedis)
	s.waitForDiskContents(append(theirs, "reports/copy.csv")...)
	s.Expect(http.StatusNotFound, "GET", "/v1/exports/"+slow, "")
}
