package enqueuecmd

import (
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"

	"github.com/outflow/outflow/internal/cli"
)

// defaultOutput is standard output, or the export's file name when that is a terminal.
func defaultOutput(stdout io.Writer, filename string) string {
	if isTerminal(stdout) {
		return filepath.Base(filename)
	}
	return "-"
}

// checkOutput rejects a path where no file can be saved, before any work is done.
func checkOutput(path string) error {
	if path == "" || path == "-" {
		return nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return cli.UsageError("cannot save as %s: it is a folder", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return cli.UsageError("cannot save as %s: there is no folder %s", path, filepath.Dir(path))
	}
	return nil
}

// writeOutput writes to path, or to stdout if path is "-". A regular file is replaced
// atomically, so a failed write leaves the old file as it was.
func writeOutput(path string, stdout io.Writer, write func(io.Writer) error) error {
	if path == "-" {
		return write(stdout)
	}
	if err := checkOutput(path); err != nil {
		return err
	}
	old, err := os.Stat(path)
	if err == nil && writesToFile(stdout, old) {
		return write(stdout)
	}
	if err == nil && !old.Mode().IsRegular() {
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return cmp.Or(write(device), device.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	mode := os.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	temp, err := os.OpenFile(filepath.Join(filepath.Dir(path), ".outflow-"+rand.Text()+".part"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temp.Name()) }() // This does nothing after a successful rename.
	if err = write(temp); err == nil {
		err = temp.Sync()
	}
	if err := cmp.Or(err, temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

// writesToFile reports whether w writes to this file. Replacing the file behind
// /dev/stdout would lose the content that a shell's >> is appending to.
func writesToFile(w io.Writer, info os.FileInfo) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	own, err := file.Stat()
	return err == nil && os.SameFile(own, info)
}
