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
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// plant puts a file on the local disk that, like its folders, has lain there for a year.
func (s *stack) plant(name string) {
	s.t.Helper()
	path, old := filepath.Join(s.dir, name), time.Now().AddDate(-1, 0, 0)
	require.NoError(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(s.t, os.WriteFile(path, []byte(name), 0o600))
	for ; path != s.dir; path = filepath.Dir(path) {
		require.NoError(s.t, os.Chtimes(path, old, old))
	}
}

func TestAnExpiredFileIsGoneAndItsRecordSaysSo(t *testing.T) {
	t.Parallel()
	s := prepare(t, setup{worker: longLease})
	s.startWorker()
	id := s.submit(things())
	s.downloaded(id)

	// A short retention would purge the record while a slow test still looks at it.
	_, err := s.store.Update(t.Context(), id, func(r *store.Record, now time.Time) error {
		r.ExpiresAt, r.CheckAt = &now, now
		return nil
	})
	require.NoError(t, err)
	s.expect(http.StatusGone, "GET", "/v1/exports/"+id+"/download", "")
	s.diskHolds()
	assert.Equal(t, record.Expired, s.get(id).Status)
}

func TestInTheEndOnlyTheUsersFilesAreLeft(t *testing.T) {
	t.Parallel()
	s := prepare(t, setup{worker: longLease, config: "retention: 1s"})
	theirs := []string{"notes.txt", "reports/lost.abcdefgh/export.csv.tmp", storage.OwnPrefix + "readme", storage.OwnPrefix + "by hand/export.csv"}
	for _, name := range theirs {
		s.plant(name)
	}
	s.plant(storage.OwnPrefix + "lost.abcdefgh/1-abcdefgh/export.csv")
	s.startWorker()
	s.diskHolds(theirs...)

	open := s.closeGate()
	canceled, slow := s.submit(things(resumable)), s.submit(things(resumable, `"path": "reports/copy.csv"`, `"idempotency_key": "k"`))
	s.midway(canceled)
	s.midway(slow)
	s.expect(http.StatusOK, "POST", "/v1/exports/"+canceled+"/cancel", "")
	s.submit(things(`"columns": [{"field": "name", "max_length": 5, "overflow": "reject"}]`))
	// By the time that this folder is old enough to go, so is that of the slow export.
	witness := filepath.Join(s.dir, storage.OwnPrefix, "witness.abcdefgh")
	require.NoError(t, os.Mkdir(witness, 0o700))
	s.soon("the orphan is swept", func() bool { _, err := os.Stat(witness); return os.IsNotExist(err) })
	assert.NotEmpty(t, s.segments(), "a running export keeps its checkpoint")

	open()
	comesDownTo(t, s.inRedis)
	s.diskHolds(append(theirs, "reports/copy.csv")...)
	s.expect(http.StatusNotFound, "GET", "/v1/exports/"+slow, "")
}
