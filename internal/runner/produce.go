package runner

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"sync/atomic"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/admit"
	"github.com/outflow/outflow/internal/engine"
	"github.com/outflow/outflow/internal/store"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// folder returns the prefix of all that an export writes.
func folder(rec *store.Record) string { return storage.OwnPrefix + rec.Folder() + "/" }

// attemptFolder returns the prefix of all that one attempt writes. Attempts can
// overlap, so each has its own, and the record names the file that counts.
func attemptFolder(rec *store.Record, claim store.Claim) string {
	return fmt.Sprintf("%s%d-%s/", folder(rec), claim.Number, claim.Token)
}

// output is the file of one attempt. It counts and hashes what passes through.
type output struct {
	export *engine.Export
	to     admit.Destination
	object string
	// parts are set, before the file is written, if it is a zip of them.
	parts []record.Part

	disk  io.Writer
	sum   hash.Hash
	bytes atomic.Int64
}

func (o *output) Write(p []byte) (int, error) {
	o.sum.Write(p)
	o.bytes.Add(int64(len(p)))
	return o.disk.Write(p)
}

// note writes how far the file has come into its record.
func (o *output) note(rec *store.Record) {
	o.to.Note(rec)
	rec.Wrote = true
	if checkpoint, rows := o.export.Checkpoint(); checkpoint != nil {
		rec.Checkpoint, rec.CheckpointRows = checkpoint, rows
	} else if o.export.Resumable() {
		// It has not looked at the earlier checkpoint yet, whose figures still stand.
		return
	}
	// Shards report for themselves.
	if rec.EstimatedRows = cmp.Or(o.export.Estimate(), rec.EstimatedRows); rec.Division == nil {
		rec.Rows, rec.Bytes, rec.Warnings, rec.Progress = o.export.Rows(), o.bytes.Load(), o.export.Progress.Warnings(), o.export.Share()
	}
}

// noteFile writes the finished file into its record.
func (o *output) noteFile(rec *store.Record) {
	rec.Bytes, rec.Parts = o.bytes.Load(), o.parts
	rec.Object, rec.Path = o.object, cmp.Or(o.to.Path, o.object)
	rec.ContentType, rec.SHA256 = o.export.ContentType, hex.EncodeToString(o.sum.Sum(nil))
}

// produce writes the file, and returns once it is durable.
func (a *attempt) produce(ctx context.Context) error {
	out, err := a.plan(ctx)
	if err != nil {
		return err
	}
	a.output.Store(out)
	// The record must name the disk before there is anything on it to clear away.
	if !a.claimed.Wrote {
		if err := a.confirm(ctx); err != nil {
			return err
		}
	}
	disk := a.Disks[out.to.Disk]
	if out.export.Resumable() {
		shelf := place{disk, out.to.Disk, shelfFolder(a.claimed)}
		if err := out.export.Shelve(ctx, shelf, a.claimed.Claim.Token, a.claimed.Checkpoint); err != nil {
			return err
		}
	}
	root, fill := place{disk: disk, diskName: out.to.Disk}, func(w io.Writer) error { return out.export.Write(ctx, w) }
	if out.export.InParts() {
		if fill, err = a.produceParts(ctx, out, root); err != nil {
			return err
		}
	}
	options := storage.WriteOptions{ContentType: out.export.ContentType, Filename: out.to.Filename}
	err = root.write(ctx, out.object, options, func(w io.Writer) error {
		out.disk = w
		return fill(out)
	})
	if err != nil || out.to.Path == "" {
		return err
	}
	// The path is not fenced like the file, so a stale attempt stops here.
	if err := a.confirm(ctx); err != nil {
		return err
	}
	return diskError(out.to.Disk, disk.Copy(ctx, out.to.Path, out.object))
}

// produceParts writes the parts of an export, and returns what writes their zip.
func (a *attempt) produceParts(ctx context.Context, out *output, root place) (func(io.Writer) error, error) {
	var err error
	own := &parts{place: place{root.disk, root.diskName, attemptFolder(a.claimed, a.claimed.Claim)}, export: out.export}
	if out.export.Sharded() {
		own.stored, err = a.lead(ctx, out)
	} else {
		err = out.export.WriteParts(ctx, own.writer(ctx))
	}
	if err != nil {
		return nil, err
	}
	return a.bundle(ctx, out, root, own.stored)
}

func (a *attempt) plan(ctx context.Context) (*output, error) {
	if err := cmp.Or(a.unreadable, admit.Size(a.Config, a.claimed.SpecBytes)); err != nil {
		return nil, err
	}
	export, err := a.Engine.Prepare(ctx, a.spec, a.claimed.Due)
	if err != nil {
		return nil, err
	}
	to, err := admit.Locate(a.Config, export, a.claimed.ID)
	object := attemptFolder(a.claimed, a.claimed.Claim) + "export." + export.Extension
	return &output{export: export, to: to, object: object, sum: sha256.New()}, err
}

// discard removes what an attempt wrote after it lost its claim. It looks at the
// record first: a completion whose reply was lost also ends the claim.
func (a *attempt) discard(ctx context.Context) {
	out := a.output.Load()
	if out == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	litter := []string{attemptFolder(a.claimed, a.claimed.Claim)}
	switch rec, err := a.Store.Get(ctx, a.claimed.ID); {
	case store.IsNotFound(err):
		litter = []string{folder(a.claimed)}
	case err != nil, rec.Object == out.object:
		return
	case rec.Status.Ended():
		litter = append(litter, shelfFolder(a.claimed))
	}
	if err := removeAll(ctx, a.Disks[out.to.Disk], litter); err != nil {
		a.log.Warn("a stale attempt's file could not be removed", "error", err)
	}
}

// diskError gives a disk's error its code.
func diskError(name string, err error) error {
	switch {
	case err == nil:
		return nil
	case storage.IsPermanent(err):
		return spec.Errorf(spec.CodeStorageFailed, "the disk %q refused the file", name).
			WithHint("check the disk's permissions, and that the spec's path can hold a file; the worker's log has the details").WithCause(err)
	}
	return spec.Errorf(spec.CodeUnavailable, "the disk %q is full or cannot be reached", name).
		WithHint("check its free space and its server; the worker's log has the details").WithCause(err)
}
