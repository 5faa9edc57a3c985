package export

import (
	"cmp"
	"context"
	"encoding/hex"
	"hash"
	"io"
	"sync/atomic"

	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/audit"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// output is the file that one attempt writes.
type output struct {
	attempt     *job.Attempt
	plan        *engine.Export
	run         *engine.Run
	subject     audit.Subject
	destination Destination
	disk        files.Location
	objectKey   string
	// tracked is nil unless the export keeps the row keys of its rows.
	tracked *store.TrackedRows
	// parts is nil unless the file is a zip of parts.
	parts []record.Part
	// excerpt is nil unless a channel shows the rows inline.
	excerpt *report.Excerpt

	checksum hash.Hash
	size     byteCounter
}

// byteCounter counts the bytes written to it. Other goroutines may read the count.
type byteCounter struct{ atomic.Int64 }

func (c *byteCounter) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}

// storeFile stores what fill writes as the export's file, and counts and hashes it on the way.
func (o *output) storeFile(ctx context.Context, fill func(io.Writer) error) error {
	options := storage.WriteOptions{ContentType: o.plan.ContentType, Filename: o.destination.Filename}
	return o.disk.Write(ctx, o.objectKey, options, func(w io.Writer) error {
		return fill(io.MultiWriter(o.checksum, &o.size, w))
	})
}

// track has the run store which rows it exported, and the fingerprints of their values.
func (o *output) track(ctx context.Context, options *engine.RunOptions) {
	saveAs := func(objectKey string) func(func(io.Writer) error) error {
		return func(fill func(io.Writer) error) error { return o.disk.Put(ctx, objectKey, fill) }
	}
	o.tracked = &store.TrackedRows{ObjectKey: o.attempt.Folder() + "keys"}
	o.tracked.Table, o.tracked.KeyColumns = o.plan.RowKey()
	options.SaveKeys = saveAs(o.tracked.ObjectKey)
	if columns := o.plan.FingerprintColumns(); columns != nil {
		o.tracked.Fingerprints = &store.Fingerprints{ObjectKey: o.attempt.Folder() + "fingerprints", Columns: columns}
		options.SaveFingerprints = saveAs(o.tracked.Fingerprints.ObjectKey)
	}
}

// copyToPath copies the stored file to the spec's path, if it has one.
func (o *output) copyToPath(ctx context.Context) error {
	if o.destination.Path == "" {
		return nil
	}
	// All attempts share the path, so a stale attempt must stop here.
	if err := o.attempt.ConfirmClaim(ctx); err != nil {
		return err
	}
	return o.disk.WrapError(o.disk.Disk.Copy(ctx, o.destination.Path, o.objectKey))
}

// writePlan is writeProgress that also says what the export reads. That is too large to write with every heartbeat.
func (o *output) writePlan(rec *store.Record) {
	o.writeProgress(rec)
	rec.AuditSubject = &o.subject
}

// writeProgress writes the destination, the checkpoint and the counts so far into the record.
func (o *output) writeProgress(rec *store.Record) {
	o.destination.ApplyTo(rec)
	if checkpoint, rows := o.run.Checkpoint(); checkpoint != nil {
		rec.Checkpoint = checkpoint
		rec.CheckpointRows = rows
	} else if o.plan.Resumable() {
		// The run has not loaded the previous checkpoint yet, so the record's counts still hold.
		return
	}
	rec.EstimatedRows = cmp.Or(o.run.Estimate(), rec.EstimatedRows)
	if rec.Sharding != nil {
		// Shards report their own counts.
		return
	}
	rec.Rows = o.run.Rows()
	rec.Bytes = o.size.Load()
	rec.Warnings = o.plan.Progress.Warnings()
	rec.Progress = o.run.Fraction()
}

// writeResult writes the finished file into the record.
func (o *output) writeResult(rec *store.Record) {
	rec.Bytes = o.size.Load()
	rec.Parts = o.parts
	rec.AuditSubject = &o.subject
	rec.Tracked = o.tracked
	rec.ObjectKey = o.objectKey
	rec.Path = cmp.Or(o.destination.Path, o.objectKey)
	rec.ContentType = o.plan.ContentType
	rec.SHA256 = hex.EncodeToString(o.checksum.Sum(nil))
}
