package storage

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"
)

// Exports are for other programs to read, so the umask decides who may.
const (
	fileMode = 0o666
	dirMode  = 0o777
)

// syncEveryBytes is how many bytes are written between background syncs.
const syncEveryBytes = 8 << 20

// stagedFile is a temporary file under OwnPrefix that a rename will publish.
type stagedFile struct {
	disk      localDisk
	key, temp string
	file      *os.File
	unsynced  int64
	syncing   chan error // the outcome of the sync in the background; nil if there is none
}

// stage starts the file for key. Its temporary name starts with beside, so that removing
// that prefix also removes the leftovers of a crash.
func (d localDisk) stage(key, beside string) (*stagedFile, error) {
	folder, name := path.Split(beside)
	suffix := "." + rand.Text()[:13] + ".tmp"
	name = strings.ToValidUTF8(name[:min(len(name), maxSegmentBytes-len(suffix))], "")
	s := &stagedFile{disk: d, key: key, temp: folder + name + suffix}
	err := d.withFolder(folder, func() (err error) {
		s.file, err = os.OpenFile(d.path(s.temp), os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
		return err
	})
	if err != nil {
		d.removeEmptyFolders(path.Clean(folder))
		return nil, err
	}
	return s, nil
}

// withFolder creates folder and runs do. It retries if another writer removes the empty
// folder in between. MkdirAll reports "exists" when that happens during its own call.
func (d localDisk) withFolder(folder string, do func() error) (err error) {
	for range 100 {
		if err = os.MkdirAll(d.path(folder), dirMode); err == nil {
			err = do()
		}
		if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrExist) {
			break
		}
	}
	return err
}

func (s *stagedFile) Write(p []byte) (int, error) {
	n, err := s.file.Write(p)
	if err != nil {
		return n, err
	}
	return n, s.syncInBackground(int64(n))
}

// copyFrom copies directly between the files, which lets the kernel move or share the blocks.
func (s *stagedFile) copyFrom(ctx context.Context, source *os.File) error {
	for {
		n, err := io.CopyN(s.file, source, syncEveryBytes)
		if errors.Is(err, io.EOF) {
			return ctx.Err()
		}
		if err := cmp.Or(err, s.syncInBackground(n), ctx.Err()); err != nil {
			return err
		}
	}
}

// syncInBackground keeps a sync running behind the writer, so that the last one has
// little to do. A failed sync is reported only once, so none may be ignored.
func (s *stagedFile) syncInBackground(written int64) error {
	s.unsynced += written
	if s.unsynced < syncEveryBytes || (s.syncing != nil && len(s.syncing) == 0) {
		return nil
	}
	if err := s.awaitSync(); err != nil {
		return err
	}
	done := make(chan error, 1)
	s.unsynced = 0
	s.syncing = done
	go func() { done <- s.file.Sync() }()
	return nil
}

func (s *stagedFile) awaitSync() error {
	if s.syncing == nil {
		return nil
	}
	err := <-s.syncing
	s.syncing = nil
	return err
}

func (s *stagedFile) commit() error {
	if err := cmp.Or(s.awaitSync(), s.file.Sync(), s.file.Close()); err != nil {
		return err
	}
	d := s.disk
	if info, err := os.Lstat(d.path(s.key)); err == nil && info.IsDir() {
		return permanentErrorf("it is a folder; add a file name")
	}
	if err := os.MkdirAll(d.path(path.Dir(s.key)), dirMode); err != nil {
		return err
	}
	if err := os.Rename(d.path(s.temp), d.path(s.key)); errors.Is(err, syscall.EXDEV) {
		return permanentErrorf("it is on another file system than the disk's root; declare that mount as a disk of its own")
	} else if err != nil {
		return err
	}
	d.removeEmptyFolders(path.Dir(s.temp))
	// Any folder on the way may be new, even if another writer made it.
	for folder := s.key; folder != "."; {
		folder = path.Dir(folder)
		if err := syncDir(d.path(folder)); err != nil {
			return err
		}
	}
	return nil
}

func (s *stagedFile) abort() {
	_ = s.awaitSync()
	_ = s.file.Close()
	_ = os.Remove(s.disk.path(s.temp))
	s.disk.removeEmptyFolders(path.Dir(s.temp))
}

func syncDir(name string) error {
	dir, err := os.Open(name)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	// Some network file systems cannot sync a folder.
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
