package delivery

import (
	"context"
	"io"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

// finalStatus returns the status with which a job ended, even if its file has expired since.
func finalStatus(rec *store.Record) record.Status {
	if rec.Status == record.Expired {
		return record.Completed
	}
	return rec.Status
}

// mayQuoteRows reports whether an error's message can contain row data, which must not be sent
// to a channel.
func mayQuoteRows(rec *store.Record, code spec.Code) bool {
	uploadCodes := []spec.Code{spec.CodeUnreadable, spec.CodeInvalidValue, spec.CodeLimitExceeded}
	return code == spec.CodeValueRejected || code == spec.CodeQueryFailed || rec.HasUpload() && slices.Contains(uploadCodes, code)
}

func (d *Dispatcher) newEvent(rec *store.Record) notify.Event {
	signer := d.signer()
	data := rec.PublicWithLinks(signer)
	data.Deliveries = nil
	if data.Import != nil {
		data.Headers = withoutSamples(data.Headers)
		data.Context = nil
	}
	if e := data.Error; e != nil && mayQuoteRows(rec, e.Code) {
		data.Error = spec.Errorf(e.Code, "the %s failed with %s", rec.KindName(), e.Code).WithHint("its record has the details, which can quote a row")
	}
	return notify.Event{
		ID:          "evt_" + rec.ID + "_" + rec.Nonce,
		Type:        notify.Type(rec.KindName() + "." + string(finalStatus(rec))),
		Timestamp:   *rec.FinishedAt,
		Data:        data,
		LinksExpire: signer.Expiry(),
		Open:        func(ctx context.Context) (io.ReadCloser, error) { return d.openFile(ctx, rec) },
	}
}

func (d *Dispatcher) openFile(ctx context.Context, rec *store.Record) (io.ReadCloser, error) {
	if rec.Status != record.Completed || rec.ObjectKey == "" {
		return nil, spec.Errorf(spec.CodeConflict, "%s %s is %s, and has no file", rec.KindName(), rec.ID, rec.Status)
	}
	return files.OpenExport(ctx, d.Disks, rec)
}

// readExcerpt returns the rows that a completed export kept for inline mail, or nil if it kept none.
func (d *Dispatcher) readExcerpt(ctx context.Context, rec *store.Record) (*report.Excerpt, error) {
	disk, err := files.OnDisk(d.Disks, rec.Disk)
	if err != nil {
		return nil, err
	}
	return disk.Beside(rec.ObjectKey).GetExcerpt(ctx)
}

// withoutSamples returns a copy of an import's headers that holds no values of its rows.
func withoutSamples(headers []record.Header) []record.Header {
	var copied []record.Header
	for _, header := range headers {
		header.Samples = nil
		copied = append(copied, header)
	}
	return copied
}
