package runner

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/outflow/outflow/internal/store"
	"github.com/outflow/outflow/storage"
)

// shelfFolder returns the prefix of a resumable export's rows, which outlive an attempt.
func shelfFolder(rec *store.Record) string { return folder(rec) + "rows/" }

// place is a folder on a named disk, whose errors have their codes.
type place struct {
	disk     *storage.Disk
	diskName string
	folder   string
}

// write stores one object. An error of fill's own is returned as it is.
func (p place) write(ctx context.Context, name string, options storage.WriteOptions, fill func(io.Writer) error) error {
	var failure error
	err := p.disk.Write(ctx, p.folder+name, options, func(w io.Writer) error {
		failure = fill(diskWriter{w, p.diskName})
		return failure
	})
	return cmp.Or(failure, diskError(p.diskName, err))
}

type diskWriter struct {
	w    io.Writer
	name string
}

func (d diskWriter) Write(p []byte) (int, error) {
	n, err := d.w.Write(p)
	return n, diskError(d.name, err)
}

// Put implements engine.Shelf.
func (p place) Put(ctx context.Context, name string, fill func(io.Writer) error) error {
	return p.write(ctx, name, storage.WriteOptions{ContentType: "application/octet-stream"}, fill)
}

// Get implements engine.Shelf.
func (p place) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	object, err := p.disk.Read(ctx, p.folder+name)
	if storage.IsNotFound(err) {
		return nil, fs.ErrNotExist
	}
	if err != nil {
		return nil, diskError(p.diskName, err)
	}
	return diskReader{object, p.diskName}, nil
}

// diskReader keeps a connection that broke from passing for a damaged object.
type diskReader struct {
	io.ReadCloser
	name string
}

func (d diskReader) Read(p []byte) (int, error) {
	n, err := d.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = diskError(d.name, errors.New(err.Error()))
	}
	return n, err
}
