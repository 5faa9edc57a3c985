package e2e

import (
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/test/testenv/buckets"
	"github.com/outflow/outflow/tasks/record"
)

func TestADownloadGetsASafeFormOfItsFilename(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	for asked, want := range map[string]string{
		`Größe 一覧/\"a\"`:    "Größe 一覧__a_.csv",
		`{dataset}-all.CSV`: "pets-all.csv",
		`a\r\nb`:            "a__b.csv",
		`..`:                "export.csv",
	} {
		done := s.wait(s.submit(`{"dataset": "pets", "filename": "` + asked + `"}`))
		assert.Equal(t, want, done.Filename)
		kind, parameters, err := mime.ParseMediaType(s.as("").call("GET", done.DownloadURL, "").header.Get("Content-Disposition"))
		require.NoError(t, err)
		assert.Equal(t, []string{"attachment", want}, []string{kind, parameters["filename"]})
	}
}

func TestAPathGetsACopyThatDownloadsDoNotDependOn(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	first := s.wait(s.submit(`{"dataset": "pets", "path": "daily/{dataset}.csv"}`))
	assert.Equal(t, "daily/pets.csv", first.Path)

	later := s.file(`{"dataset": "pets", "path": "daily/pets.csv", "limit": 1}`)
	copied, err := os.ReadFile(filepath.Join(s.dir, first.Path))
	require.NoError(t, err)
	assert.Equal(t, later, string(copied), "the last writer wins")
	assert.Equal(t, petsCSV, string(s.download(first.ID)))

	onFolder := s.wait(s.submit(`{"dataset": "pets", "path": "daily"}`))
	assert.Equal(t, spec.CodeStorageFailed, errorCode(t, onFolder.Err()))
	assert.Equal(t, 1, onFolder.Attempts)
	problemCode(t, s.call("GET", "/v1/exports/"+onFolder.ID+"/download", ""), http.StatusConflict)
}

func TestAFileThatIsNoLongerWholeIsNotServed(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	done := s.wait(s.submit(`{"dataset": "pets"}`))
	require.NoError(t, os.Truncate(filepath.Join(s.dir, done.Path), 5))
	problemCode(t, s.call("GET", done.DownloadURL, ""), http.StatusGone)
	require.NoError(t, os.Remove(filepath.Join(s.dir, done.Path)))
	problemCode(t, s.call("GET", done.DownloadURL, ""), http.StatusGone)
}

func TestRetentionRemovesTheFileThenTheRecordButNeverTheCopy(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{config: "retention: 1s"}))
	const asked = `{"dataset": "pets", "path": "kept.csv", "idempotency_key": "k"}`
	id := s.submit(asked)
	require.Eventually(t, func() bool { return s.call("GET", "/v1/exports/"+id, "").status == http.StatusNotFound }, time.Minute, 50*time.Millisecond)
	assert.Equal(t, []string{filepath.Join(s.dir, "kept.csv")}, s.filesOnDisk())
	assert.NotEqual(t, id, s.submit(asked), "the idempotency key goes with the record")
}

func TestBucketsFromQueueToDownload(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(testing.TB) *buckets.Fake{"S3": buckets.S3, "GCS": buckets.GCS} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bucket := open(t)
			s := start(t, withPets(setup{disks: "  bucket: " + bucket.URL}))
			done := s.wait(s.submit(`{"dataset": "pets", "disk": "bucket", "path": "out/pets.csv"}`))
			require.Equal(t, record.Completed, done.Status, done.Error)
			assert.Equal(t, petsCSV, string(s.as("").call("GET", done.DownloadURL, "").body))
			assert.Equal(t, petsCSV[3:10], string(s.as("").call("GET", done.DownloadURL, "", "Range", "bytes=3-9").body))
			assert.Equal(t, petsCSV, string(s.as("").call("GET", bucket.Endpoint+"/"+buckets.Name+"/out/pets.csv", "").body))
			assert.Empty(t, s.filesOnDisk())

			bucket.Deny()
			denied := s.wait(s.submit(`{"dataset": "pets", "disk": "bucket"}`))
			assert.Equal(t, spec.CodeStorageFailed, errorCode(t, denied.Err()))
			assert.Equal(t, 1, denied.Attempts)
		})
	}
}
