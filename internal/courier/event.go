package courier

import (
	"context"
	"io"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/store"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// endOf returns how an export ended, whatever has become of its file since.
func endOf(rec *store.Record) record.Status {
	if rec.Status == record.Expired {
		return record.Completed
	}
	return rec.Status
}

func (c *Courier) event(rec *store.Record) notify.Event {
	signer := c.Signer()
	data := rec.Linked(signer)
	data.Deliveries = nil
	if e := data.Error; e != nil && (e.Code == spec.CodeValueRejected || e.Code == spec.CodeQueryFailed) {
		data.Error = spec.Errorf(e.Code, "the export failed with %s", e.Code).WithHint("its record has the details, which can quote a row")
	}
	return notify.Event{
		ID: "evt_" + rec.ID + "_" + rec.Nonce, Type: notify.Type("export." + endOf(rec)), Timestamp: *rec.FinishedAt,
		Data: data, LinksExpire: signer.Expiry(),
		Open: func(ctx context.Context) (io.ReadCloser, error) { return c.open(ctx, rec) },
	}
}

func (c *Courier) open(ctx context.Context, rec *store.Record) (io.ReadCloser, error) {
	if rec.Status != record.Completed {
		return nil, spec.Errorf(spec.CodeConflict, "export %s is %s, and has no file", rec.ID, rec.Status)
	}
	disk := c.Disks[rec.Disk]
	if disk == nil {
		return nil, spec.Errorf(spec.CodeStorageFailed, "this worker has no disk %q", rec.Disk)
	}
	file, err := disk.Read(ctx, rec.Object)
	switch {
	case err == nil && file.Size() == rec.Bytes:
		return file, nil
	case err == nil:
		_ = file.Close() // It was only read.
	case !storage.IsNotFound(err):
		return nil, spec.Errorf(spec.CodeUnavailable, "the disk %q cannot be read", rec.Disk).WithCause(err)
	}
	return nil, spec.Errorf(spec.CodeExpired, "the file of export %s is no longer whole on the disk %q", rec.ID, rec.Disk)
}
