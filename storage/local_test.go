package storage

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOpenCreatesALocalFolder(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"", "file://"} {
		dir := filepath.Join(t.TempDir(), "new", "exports")
		require.NoError(t, mustOpen(t, scheme+dir).Check(t.Context()))
		assert.DirExists(t, dir)
	}
}

func TestOpenNamesTheProblemAndNeverTheSecret(t *testing.T) {
	t.Parallel()
	for location, want := range map[string]string{
		"":                                      "empty",
		"ftp://host/hunter2":                    "unknown scheme",
		"s3://key:hunter2@bucket":               "credentials",
		"s3://key:hunter2/x@bucket":             "malformed",
		"s3://bucket?secret=hunter2":            `unknown query parameter "secret"`,
		"gs://bucket?secret=hunter2":            `unknown query parameter "secret"`,
		"s3://b?endpoint=http://k:hunter2@host": "credentials",
		"s3://b?endpoint=host:9000":             "http://",
		"s3://b?part_size_mib=1":                "from 5 to 512",
		"s3://b/a/../c":                         "folder",
		"gs://":                                 "bucket's name",
		"file://exports":                        "file:///",
	} {
		_, err := Open(t.Context(), location)
		require.ErrorContains(t, err, want, location)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestACopyOntoAFolderOrUnderAFileIsPermanent(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		r.put(own, []byte("x"))
		require.NoError(t, r.Copy(t.Context(), "reports/a.csv", own))
		for _, to := range []string{"reports", "reports/a.csv/b.csv", "reports/a.csv/b/c.csv"} {
			assert.True(t, IsPermanent(r.Copy(t.Context(), to, own)), to)
		}
		assert.ElementsMatch(t, []string{own, "reports/a.csv"}, r.contents())
	}, "local")
}

func TestEditingACopyInPlaceSparesTheOriginal(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		r.put(own, []byte("original"))
		require.NoError(t, r.Copy(t.Context(), "a.csv", own))
		require.NoError(t, os.Truncate(filepath.Join(r.dir, "a.csv"), 1))
		r.requireContent(own, []byte("original"))
	}, "local")
}

func TestOneFreshTemporaryFileKeepsAnOldFolderOutOfTheList(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		r.put(own, nil)
		age := func() {
			long := time.Now().Add(-48 * time.Hour)
			require.NoError(t, os.Chtimes(filepath.Join(r.dir, own), long, long))
			require.NoError(t, os.Chtimes(filepath.Dir(filepath.Join(r.dir, own)), long, long))
		}
		age()
		assert.Len(t, r.folders(time.Hour), 1)
		r.simulateCrashedWrite(own)
		age()
		assert.Empty(t, r.folders(time.Hour))
	}, "local")
}

func TestPingNoticesAVanishedFolder(t *testing.T) {
	onDisks(t, func(t *testing.T, r testDisk) {
		require.NoError(t, os.Remove(r.dir))
		assert.Error(t, r.Ping(t.Context()))
	}, "local")
}

func TestAFullDiskIsTransientAndAReadOnlyOneIsPermanent(t *testing.T) {
	t.Parallel()
	for errno, want := range map[syscall.Errno]bool{syscall.ENOSPC: false, syscall.EDQUOT: false, syscall.EIO: false, syscall.EROFS: true, syscall.EACCES: true} {
		assert.Equal(t, want, IsPermanent(classify("write", &fs.PathError{Op: "write", Path: "file", Err: errno})), errno)
	}
}
