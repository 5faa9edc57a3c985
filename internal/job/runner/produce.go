package runner

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"io"
	"sync/atomic"

	exportjob "github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// output is the file of one attempt. It counts and hashes what passes through.
type output struct {
	export *engine.Export
	run    *engine.Run
	to     exportjob.Destination
	root   files.Location
	object string
	// tracked is set if the keys of its rows are kept.
	tracked *store.TrackedRows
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
	o.to.ApplyTo(rec)
	rec.UsedDisk = true
	if checkpoint, rows := o.run.Checkpoint(); checkpoint != nil {
		rec.Checkpoint = checkpoint
		rec.CheckpointRows = rows
	} else if o.export.Resumable() {
		// It has not looked at the earlier checkpoint yet, whose figures still stand.
		return
	}
	// Shards report for themselves.
	rec.EstimatedRows = cmp.Or(o.run.Estimate(), rec.EstimatedRows)
	if rec.Sharding == nil {
		rec.Rows, rec.Bytes, rec.Warnings, rec.Progress = o.run.Rows(), o.bytes.Load(), o.export.Progress.Warnings(), o.run.Fraction()
	}
}

// noteFile writes the finished file into its record.
func (o *output) noteFile(rec *store.Record) {
	rec.Bytes = o.bytes.Load()
	rec.Parts = o.parts
	rec.Tracked = o.tracked
	rec.ObjectKey, rec.Path = o.object, cmp.Or(o.to.Path, o.object)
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
	if !a.claimed.UsedDisk {
		if err := a.confirm(ctx); err != nil {
			return err
		}
	}
	root := out.root
	writer, err := out.run.Start(ctx)
	if err != nil {
		return err
	}
	fill := func(w io.Writer) error { return writer.Write(ctx, w) }
	if out.export.InParts() {
		if fill, err = a.produceParts(ctx, out, writer); err != nil {
			return err
		}
	}
	options := storage.WriteOptions{ContentType: out.export.ContentType, Filename: out.to.Filename}
	err = root.Write(ctx, out.object, options, func(w io.Writer) error {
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
	return root.WrapError(root.Disk.Copy(ctx, out.to.Path, out.object))
}

// produceParts writes the parts of an export, and returns what writes their zip.
func (a *attempt) produceParts(ctx context.Context, out *output, writer *engine.Writer) (func(io.Writer) error, error) {
	var err error
	root := out.root
	own := &parts{Location: root.In(files.AttemptFolder(a.claimed, a.claimed.Claim)), export: out.export}
	if out.export.Sharded() {
		own.stored, err = a.lead(ctx, out, writer)
	} else {
		err = writer.WriteParts(ctx, own.writer(ctx))
	}
	if err != nil {
		return nil, err
	}
	return a.bundle(ctx, out, root, own.stored)
}

func (a *attempt) plan(ctx context.Context) (*output, error) {
	if err := cmp.Or(a.unreadable, exportjob.CheckSpecSize(a.Config, a.claimed.SpecBytes)); err != nil {
		return nil, err
	}
	export, err := a.Engine.Prepare(ctx, a.spec, a.claimed.ReferenceTime)
	if err != nil {
		return nil, err
	}
	to, err := exportjob.Locate(a.Config, export, a.claimed.ID)
	if err != nil {
		return nil, err
	}
	root, err := files.OnDisk(a.Disks, to.Disk)
	if err != nil {
		return nil, err
	}
	folder := files.AttemptFolder(a.claimed, a.claimed.Claim)
	out := &output{export: export, to: to, root: root, object: folder + "export." + export.Extension, sum: sha256.New()}
	if a.spec.Track {
		out.tracked = &store.TrackedRows{ObjectKey: folder + "keys"}
		out.tracked.Table, out.tracked.KeyColumns = export.RowKey()
	}
	out.run = export.NewRun(engine.RunOptions{
		SaveKeys: func(fill func(io.Writer) error) error { return root.Put(ctx, out.tracked.ObjectKey, fill) },
		Segments: root.In(files.SegmentsFolder(a.claimed)), Attempt: a.claimed.Claim.Token, Checkpoint: a.claimed.Checkpoint,
	})
	return out, nil
}
