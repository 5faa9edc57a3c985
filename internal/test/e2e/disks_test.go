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
		done := s.Wait(s.Submit(`{"dataset": "pets", "filename": "` + asked + `"}`))
		assert.Equal(t, want, done.Filename)
		kind, parameters, err := mime.ParseMediaType(s.as("").Call("GET", done.DownloadURL, "").Header.Get("Content-Disposition"))
		require.NoError(t, err)
		assert.Equal(t, []string{"attachment", want}, []string{kind, parameters["filename"]})
	}
}

func TestAPathGetsACopyThatDownloadsDoNotDependOn(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	first := s.Wait(s.Submit(`{"dataset": "pets", "path": "daily/{dataset}.csv"}`))
	assert.Equal(t, "daily/pets.csv", first.Path)

	later := s.ExportFile(`{"dataset": "pets", "path": "daily/pets.csv", "limit": 1}`)
	copied, err := os.ReadFile(filepath.Join(s.Dir, first.Path))
	require.NoError(t, err)
	assert.Equal(t, later, string(copied), "the last writer wins")
	assert.Equal(t, petsCSV, string(s.Download(first.ID)))

	onFolder := s.Wait(s.Submit(`{"dataset": "pets", "path": "daily"}`))
	assert.Equal(t, spec.CodeStorageFailed, errorCode(t, onFolder.Err()))
	assert.Equal(t, 1, onFolder.Attempts)
	problemCode(t, s.Call("GET", "/v1/exports/"+onFolder.ID+"/download", ""), http.StatusConflict)
}

func TestAFileThatIsNoLongerWholeIsNotServed(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{}))
	done := s.Wait(s.Submit(`{"dataset": "pets"}`))
	require.NoError(t, os.Truncate(filepath.Join(s.Dir, done.Path), 5))
	problemCode(t, s.Call("GET", done.DownloadURL, ""), http.StatusGone)
	require.NoError(t, os.Remove(filepath.Join(s.Dir, done.Path)))
	problemCode(t, s.Call("GET", done.DownloadURL, ""), http.StatusGone)
}

func TestRetentionRemovesTheFileThenTheRecordButNeverTheCopy(t *testing.T) {
	t.Parallel()
	s := start(t, withPets(setup{Config: "retention: 1s"}))
	const asked = `{"dataset": "pets", "path": "kept.csv", "idempotency_key": "k"}`
	id := s.Submit(asked)
	require.Eventually(t, func() bool { return s.Call("GET", "/v1/exports/"+id, "").Status == http.StatusNotFound }, time.Minute, 50*time.Millisecond)
	assert.Equal(t, []string{filepath.Join(s.Dir, "kept.csv")}, s.filesOnDisk())
	assert.NotEqual(t, id, s.Submit(asked), "the idempotency key goes with the record")
}

func TestBucketsFromQueueToDownload(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(testing.TB) *buckets.Fake{"S3": buckets.S3, "GCS": buckets.GCS} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bucket := open(t)
			s := start(t, withPets(setup{Disks: "  bucket: " + bucket.URL}))
			done := s.Wait(s.Submit(`{"dataset": "pets", "disk": "bucket", "path": "out/pets.csv"}`))
			require.Equal(t, record.Completed, done.Status, done.Error)
			assert.Equal(t, petsCSV, string(s.as("").Call("GET", done.DownloadURL, "").Body))
			assert.Equal(t, petsCSV[3:10], string(s.as("").Call("GET", done.DownloadURL, "", "Range", "bytes=3-9").Body))
			assert.Equal(t, petsCSV, string(s.as("").Call("GET", bucket.Endpoint+"/"+buckets.Name+"/out/pets.csv", "").Body))
			assert.Empty(t, s.filesOnDisk())

			bucket.Deny()
			denied := s.Wait(s.Submit(`{"dataset": "pets", "disk": "bucket"}`))
			assert.Equal(t, spec.CodeStorageFailed, errorCode(t, denied.Err()))
			assert.Equal(t, 1, denied.Attempts)
		})
	}
}
