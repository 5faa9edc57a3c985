package storage

import (
	"bytes"
	"context"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"gocloud.dev/blob"

	"github.com/outflow/outflow/internal/test/testenv/buckets"
)

func TestMain(m *testing.M) {
	// The fake GCS server's imports start a worker that never ends.
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}

const (
	own       = OwnPrefix + "job.1/file"
	multiPart = 2*defaultPartSize + 12345
)

// testDisk is an open disk with the means to look behind it.
type testDisk struct {
	*Disk
	t    *testing.T
	dir  string        // of a local disk
	fake *buckets.Fake // of a bucket
}

func newTestDisk(t *testing.T, kind string) testDisk {
	t.Helper()
	r := testDisk{t: t}
	switch kind {
	case "local":
		r.dir = t.TempDir()
		r.Disk = mustOpen(t, r.dir)
	case "s3":
		r.fake = buckets.S3(t)
		r.Disk = mustOpen(t, r.fake.URL)
	default:
		r.fake = buckets.GCS(t)
		r.Disk = mustOpen(t, r.fake.URL)
	}
	return r
}

func mustOpen(t testing.TB, location string) *Disk {
	t.Helper()
	disk, err := Open(t.Context(), location)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, disk.Close()) })
	return disk
}

func onDisks(t *testing.T, test func(*testing.T, testDisk), kinds ...string) {
	t.Helper()
	t.Parallel()
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, newTestDisk(t, kind))
		})
	}
}

func onEveryDisk(t *testing.T, test func(*testing.T, testDisk)) {
	t.Helper()
	onDisks(t, test, "local", "s3", "gcs")
}

func onBuckets(t *testing.T, test func(*testing.T, testDisk)) {
	t.Helper()
	onDisks(t, test, "s3", "gcs")
}

func randomBytes(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

// writeInChunks writes data in pieces that do not divide a part.
func writeInChunks(w io.Writer, data []byte) error {
	for piece := range slices.Chunk(data, 300_001) {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

func (r testDisk) write(ctx context.Context, key string, data []byte) error {
	return r.Write(ctx, key, WriteOptions{}, func(w io.Writer) error { return writeInChunks(w, data) })
}

func (r testDisk) put(key string, data []byte) {
	r.t.Helper()
	require.NoError(r.t, r.write(r.t.Context(), key, data))
}

func (r testDisk) requireContent(key string, want []byte) {
	r.t.Helper()
	reader, err := r.Read(r.t.Context(), key)
	require.NoError(r.t, err)
	defer reader.Close()
	var got bytes.Buffer
	got.Grow(len(want) + bytes.MinRead)
	_, err = got.ReadFrom(reader)
	require.NoError(r.t, err)
	require.EqualValues(r.t, len(want), reader.Size())
	require.True(r.t, bytes.Equal(want, got.Bytes()), "%s holds other bytes", key)
}

// simulateCrashedWrite leaves a write of key as a killed process would.
func (r testDisk) simulateCrashedWrite(key string) {
	r.t.Helper()
	up, err := r.backend.begin(context.WithoutCancel(r.t.Context()), key, metadata{})
	require.NoError(r.t, err)
	r.t.Cleanup(up.abort)
	require.NoError(r.t, writeInChunks(up, randomBytes(defaultPartSize+1)))
	if s3Up, ok := up.(*s3Upload); ok {
		require.NoError(r.t, s3Up.awaitPart())
	}
}

// contents lists objects, temporary files, empty folders and unfinished uploads.
func (r testDisk) contents() []string {
	r.t.Helper()
	var keys []string
	if r.fake == nil {
		root := os.DirFS(r.dir)
		require.NoError(r.t, fs.WalkDir(root, ".", func(key string, _ fs.DirEntry, err error) error {
			if children, _ := fs.ReadDir(root, key); len(children) == 0 && key != "." && key+"/" != OwnPrefix {
				keys = append(keys, key)
			}
			return err
		}))
		return keys
	}
	objects, _, err := r.bucket.ListPage(r.t.Context(), blob.FirstPageToken, 1000, nil)
	require.NoError(r.t, err)
	for _, object := range objects {
		keys = append(keys, object.Key)
	}
	if d, ok := r.backend.(*s3Disk); ok {
		require.NoError(r.t, d.forEachMultipartUpload(r.t.Context(), "", func(u types.MultipartUpload) error {
			keys = append(keys, "unfinished:"+*u.Key)
			return nil
		}))
	}
	return keys
}

func (r testDisk) folders(age time.Duration) []string {
	r.t.Helper()
	folders, err := r.Folders(r.t.Context(), time.Now().Add(-age))
	require.NoError(r.t, err)
	return folders
}
