package enqueuecmd

import (
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"

	"github.com/outflow/outflow/internal/cli"
)

// defaultOutput keeps a file off the terminal.
func defaultOutput(stdout io.Writer, filename string) string {
	if isTerminal(stdout) {
		return filepath.Base(filename)
	}
	return "-"
}

// checkOutput refuses a place that cannot take a file, before the work is done.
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

// writeOutput makes a file appear whole or not at all. An older one stays until then.
func writeOutput(path string, stdout io.Writer, fill func(io.Writer) error) error {
	if path == "-" {
		return fill(stdout)
	}
	if err := checkOutput(path); err != nil {
		return err
	}
	old, err := os.Stat(path)
	if err == nil && isFile(stdout, old) {
		return fill(stdout)
	}
	if err == nil && !old.Mode().IsRegular() {
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return cmp.Or(fill(device), device.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	mode := os.FileMode(0o666)
	if old != nil {
		mode = old.Mode().Perm()
	}
	part, err := os.OpenFile(filepath.Join(filepath.Dir(path), ".outflow-"+rand.Text()+".part"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(part.Name()) }() // After the rename there is none.
	if err = fill(part); err == nil {
		err = part.Sync()
	}
	if err := cmp.Or(err, part.Close()); err != nil {
		return err
	}
	return os.Rename(part.Name(), path)
}

// isFile reports whether w writes to this file. Replacing the one behind
// /dev/stdout would lose what a shell's >> was to keep.
func isFile(w io.Writer, info os.FileInfo) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	own, err := file.Stat()
	return err == nil && os.SameFile(own, info)
}
