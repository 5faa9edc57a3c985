package files

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// Location is a folder on a named disk; with no Folder, all of it.
type Location struct {
	Disk     *storage.Disk
	DiskName string
	Prefix   string
}

// OnDisk returns one of a worker's disks.
func OnDisk(disks map[string]*storage.Disk, name string) (Location, error) {
	if disks[name] == nil {
		return Location{}, spec.Errorf(spec.CodeStorageFailed, "this worker has no disk %q", name).WithHint("give every worker the same disks")
	}
	return Location{Disk: disks[name], DiskName: name}, nil
}

// ResolveDisk returns the name of the disk that a spec asks for, or of the default disk if it
// asks for none.
func ResolveDisk(cfg *config.Config, requested string) (string, error) {
	name := cmp.Or(requested, cfg.DefaultDisk)
	if _, ok := cfg.Disks[name]; !ok {
		return name, spec.Unknown(spec.CodeInvalidSpec, "disk", name, config.Names(cfg.Disks))
	}
	return name, nil
}

// In returns another folder of the same disk.
func (p Location) In(folder string) Location {
	p.Prefix = folder
	return p
}

// Write stores one object. An error of fill's own is returned as it is.
func (p Location) Write(ctx context.Context, name string, options storage.WriteOptions, fill func(io.Writer) error) error {
	var failure error
	err := p.Disk.Write(ctx, p.Prefix+name, options, func(w io.Writer) error {
		failure = fill(writer{w, p})
		return failure
	})
	return cmp.Or(failure, p.WrapError(err))
}

type writer struct {
	w     io.Writer
	place Location
}

func (w writer) Write(p []byte) (int, error) {
	n, err := w.w.Write(p)
	return n, w.place.WrapError(err)
}

// Put is Write for an object that nobody downloads.
func (p Location) Put(ctx context.Context, name string, fill func(io.Writer) error) error {
	return p.Write(ctx, name, storage.WriteOptions{ContentType: "application/octet-stream"}, fill)
}

// Get opens an object, or fails with fs.ErrNotExist.
func (p Location) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	object, err := p.Disk.Read(ctx, p.Prefix+name)
	if storage.IsNotFound(err) {
		return nil, fs.ErrNotExist
	}
	if err != nil {
		return nil, p.WrapError(err)
	}
	return reader{object, p}, nil
}

// Require is Get for an object whose loss is final. what names it in the error.
func (p Location) Require(ctx context.Context, name, what string) (io.ReadCloser, error) {
	object, err := p.Get(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, p.LostError(what)
	}
	return object, err
}

// LostError returns the error for an object that is gone, or is not what it was.
func (p Location) LostError(what string) error {
	return spec.Errorf(spec.CodeExpired, "%s is no longer whole on the disk %q", what, p.DiskName).
		WithHint("if workers run on several machines, they must share their local disks")
}

// reader keeps a connection that broke from passing for a damaged object.
type reader struct {
	io.ReadCloser
	place Location
}

func (r reader) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = r.place.WrapError(errors.New(err.Error()))
	}
	return n, err
}

// Remove deletes folders of the disk, with all that they hold.
func (p Location) Remove(ctx context.Context, folders ...string) error {
	for _, folder := range folders {
		if err := p.Disk.Remove(ctx, folder); err != nil {
			return p.WrapError(err)
		}
	}
	return nil
}

// WrapError gives an error of the disk its code.
func (p Location) WrapError(err error) error {
	switch {
	case err == nil:
		return nil
	case storage.IsPermanent(err):
		return spec.Errorf(spec.CodeStorageFailed, "the disk %q refused the file", p.DiskName).
			WithHint("check the disk's permissions, and that the spec's path can hold a file; the worker's log has the details").WithCause(err)
	}
	return spec.Errorf(spec.CodeUnavailable, "the disk %q is full or cannot be reached", p.DiskName).
		WithHint("check its free space and its server; the worker's log has the details").WithCause(err)
}

// OpenExport opens the file of a completed export. The reader can seek.
func OpenExport(ctx context.Context, disks map[string]*storage.Disk, rec *store.Record) (io.ReadSeekCloser, error) {
	p, err := OnDisk(disks, rec.Disk)
	if err != nil {
		return nil, err
	}
	file, err := p.Disk.Read(ctx, rec.ObjectKey)
	switch {
	case err == nil && file.Size() == rec.Bytes:
		return file, nil
	case err == nil:
		_ = file.Close() // It was only read.
	case !storage.IsNotFound(err):
		return nil, spec.Errorf(spec.CodeUnavailable, "the disk %q cannot be read", rec.Disk).WithHint("try again").WithCause(err)
	}
	return nil, p.LostError("the file of export " + rec.ID)
}
