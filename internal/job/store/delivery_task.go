package store

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/hibiken/asynq"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/tasks/record"
)

// The task that makes one attempt at one delivery, and its queue.
const (
	DeliveryTaskType = "export:notify"
	DeliveryQueue    = KeyPrefix + sharedDeliveryQueue
)

// sharedDeliveryQueue is the queue on which earlier releases enqueue deliveries.
const sharedDeliveryQueue = "notifications"

// Notifying holds the records that have a delivery due, beside their place in Ended.
const Notifying CheckIndex = "notifying"

// enqueueDeliveries reports no failure, for the reason that enqueue does not.
func (s *Store) enqueueDeliveries(ctx context.Context, before, after *Record) {
	for i, d := range after.Outbox {
		if d.TaskID == "" || after.Deleted || before != nil && i < len(before.Outbox) && before.Outbox[i].TaskID == d.TaskID {
			continue
		}
		payload, _ := json.Marshal(Payload{Version: FormatVersion, ID: after.ID}) // A number and a string always encode.
		_, _ = s.queue.EnqueueContext(context.WithoutCancel(ctx), asynq.NewTask(DeliveryTaskType, payload),
			asynq.TaskID(d.TaskID), asynq.Queue(DeliveryQueue), asynq.MaxRetry(0))
	}
}

// DeliveryQueued reports whether a delivery's task is waiting for a worker.
func (s *Store) DeliveryQueued(ctx context.Context, d Delivery) (bool, error) {
	return s.isPending(ctx, d.TaskID, sharedDeliveryQueue, DeliveryQueue)
}

// DeliveriesToResend returns the deliveries that sending again means: those to a channel, or
// with "" all that were not skipped.
func (r *Record) DeliveriesToResend(channel string) (indexes []int) {
	for i, d := range r.Outbox {
		if channel == "" && d.Status != record.DeliverySkipped || channel == d.Channel || channel == d.Target {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// Resend makes deliveries of an ended export due again, at once. One that is being
// sent in this moment is left to its worker.
func (s *Store) Resend(ctx context.Context, id, channel string) (*Record, error) {
	return s.Update(ctx, id, func(r *Record, now time.Time) error {
		chosen := r.DeliveriesToResend(channel)
		switch {
		case r.Deleted:
			return NotFound(id)
		case r.Status == record.Expired && r.ImportState != nil:
			// Err is nil here, because the import's rows stay when its report expires.
			return spec.Errorf(spec.CodeExpired, "import %s has expired, so its notifications cannot be sent again", id)
		case !r.Status.Ended(), r.Status == record.Expired:
			return r.Err()
		case chosen == nil && channel == "":
			return spec.Errorf(spec.CodeConflict, "%s %s has nobody to notify", r.Kind(), id).WithHint("a spec names its channels in `notify`")
		case chosen == nil:
			var channels []string
			for _, d := range r.Outbox {
				channels = append(channels, d.Channel)
			}
			return spec.Unknown(spec.CodeInvalidSpec, "channel", recipient.Label(channel), slices.Compact(channels))
		}
		outbox := r.EditOutbox()
		for _, i := range chosen {
			if d := &outbox[i]; d.LeaseHolder == "" {
				d.Tries = 0
				d.RequestTask(now)
			}
		}
		return nil
	})
}
