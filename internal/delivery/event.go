package delivery

import (
	"context"
	"io"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

// endOf returns how an export ended, whatever has become of its file since.
func endOf(rec *store.Record) record.Status {
	if rec.Status == record.Expired {
		return record.Completed
	}
	return rec.Status
}

func mayQuoteRows(rec *store.Record, code spec.Code) bool {
	ofAFile := []spec.Code{spec.CodeUnreadable, spec.CodeInvalidValue, spec.CodeLimitExceeded}
	return code == spec.CodeValueRejected || code == spec.CodeQueryFailed || rec.ImportState != nil && slices.Contains(ofAFile, code)
}

func (c *Dispatcher) event(rec *store.Record) notify.Event {
	signer := c.Signer()
	data := rec.PublicWithLinks(signer)
	data.Deliveries = nil
	if e := data.Error; e != nil && mayQuoteRows(rec, e.Code) {
		data.Error = spec.Errorf(e.Code, "the %s failed with %s", rec.Kind(), e.Code).WithHint("its record has the details, which can quote a row")
	}
	return notify.Event{
		ID: "evt_" + rec.ID + "_" + rec.Nonce, Type: notify.Type(rec.Kind() + "." + string(endOf(rec))), Timestamp: *rec.FinishedAt,
		Data: data, LinksExpire: signer.Expiry(),
		Open: func(ctx context.Context) (io.ReadCloser, error) { return c.open(ctx, rec) },
	}
}

func (c *Dispatcher) open(ctx context.Context, rec *store.Record) (io.ReadCloser, error) {
	if rec.Status != record.Completed || rec.ImportState != nil {
		return nil, spec.Errorf(spec.CodeConflict, "%s %s is %s, and has no file", rec.Kind(), rec.ID, rec.Status)
	}
	return files.OpenExport(ctx, c.Disks, rec)
}
