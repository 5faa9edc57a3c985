package store

import (
	"context"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/tasks/record"
)

// Delivery is the stored state of one notification to one recipient.
type Delivery struct {
	record.Delivery
	// Target is the recipient as the spec gives it. A URL can hold a secret, so show Channel instead.
	Target string `json:"target"`
	// Tries counts the attempts since the delivery last became due. A resend resets it.
	Tries int `json:"tries,omitempty"`
	// TaskID is the id of the asynq task that may start the next attempt.
	TaskID string `json:"task,omitempty"`
	// LeaseHolder is the id of the task that is sending the delivery now.
	LeaseHolder string `json:"lease,omitempty"`
	// CheckAt is when a worker must next check the delivery. It is zero before the job has
	// ended, and after the delivery has finished.
	CheckAt time.Time `json:"check_at,omitzero"`
}

// RequestTask gives the delivery a new task, which is enqueued when the record is saved.
func (d *Delivery) RequestTask(now time.Time) {
	d.Status = record.DeliveryPending
	d.TaskID = RandomToken(20)
	d.LeaseHolder = ""
	d.NextAttemptAt = nil
	d.CheckAt = now.Add(3 * time.Second)
}

// Start leases the delivery to its task, which must renew the lease before it expires.
func (d *Delivery) Start(lease time.Duration, now time.Time) {
	d.Attempts++
	d.Tries++
	d.LeaseHolder = d.TaskID
	d.TaskID = ""
	d.CheckAt = now.Add(lease)
	d.LastAttemptAt = &now
}

// Postpone makes the delivery wait for its next attempt.
func (d *Delivery) Postpone(cause *spec.Error, until time.Time) {
	d.LeaseHolder = ""
	d.LastError = cause
	d.CheckAt = until
	d.NextAttemptAt = &until
}

// Finish gives the delivery its final status.
func (d *Delivery) Finish(status record.DeliveryStatus, cause *spec.Error) {
	d.Status = status
	d.LastError = cause
	d.TaskID = ""
	d.LeaseHolder = ""
	d.Tries = 0
	d.CheckAt = time.Time{}
	d.NextAttemptAt = nil
}

// AddDeliveries adds a delivery for each recipient that has none yet.
func (r *Record) AddDeliveries(now time.Time, targets ...string) {
	for _, target := range targets {
		if slices.ContainsFunc(r.Outbox, func(d Delivery) bool { return d.Target == target }) {
			continue
		}
		d := Delivery{Target: target, Delivery: record.Delivery{Channel: recipient.Label(target), Status: record.DeliveryPending}}
		if r.Status.Ended() {
			d.RequestTask(now)
		}
		r.Outbox = append(slices.Clip(r.Outbox), d)
	}
}

// EditOutbox returns the deliveries so that the caller can change them. It copies them first,
// because Update finds new tasks by comparing the record with a shallow copy.
func (r *Record) EditOutbox() []Delivery {
	r.Outbox = slices.Clone(r.Outbox)
	return r.Outbox
}

// makeDeliveriesDue starts or skips each delivery of a job that has just ended.
func (r *Record) makeDeliveriesDue(now time.Time) {
	skip := r.SkipNotifyIfEmpty && r.Status == record.Completed && r.Rows == 0
	for i := range r.EditOutbox() {
		d := &r.Outbox[i]
		if skip && d.Target != recipient.AllJobs {
			d.Finish(record.DeliverySkipped, nil)
		} else {
			d.RequestTask(now)
		}
	}
}

// nextDeliveryCheck returns the earliest CheckAt of the deliveries, or zero if none has one.
func (r *Record) nextDeliveryCheck() (earliest time.Time) {
	for _, d := range r.Outbox {
		if !d.CheckAt.IsZero() && (earliest.IsZero() || d.CheckAt.Before(earliest)) {
			earliest = d.CheckAt
		}
	}
	return earliest
}

// KeepForDeliveries postpones the purge of a record that still has a delivery to send.
func (r *Record) KeepForDeliveries(now time.Time) {
	if r.Purged && !r.Deleted && !r.nextDeliveryCheck().IsZero() {
		r.Purged = false
		r.ScheduleCleanup(now.Add(time.Minute))
	}
}

// firstDelivery returns the first delivery that has a status, or nil.
func (r *Record) firstDelivery(status record.DeliveryStatus) *Delivery {
	for i := range r.Outbox {
		if r.Outbox[i].Status == status {
			return &r.Outbox[i]
		}
	}
	return nil
}

// ResendFilter selects the deliveries to send again. The zero value selects all that were not skipped.
type ResendFilter struct {
	// Channel selects the deliveries to one channel, even skipped ones.
	Channel string
	// Undelivered keeps only those that have failed, or are still pending.
	Undelivered bool
}

// DeliveriesToResend returns the indexes in Outbox of the deliveries that a filter selects.
func (r *Record) DeliveriesToResend(filter ResendFilter) (indexes []int) {
	channel := filter.Channel
	for i, d := range r.Outbox {
		if filter.Undelivered && d.Status != record.DeliveryFailed && d.Status != record.DeliveryPending {
			continue
		}
		if channel == "" && d.Status != record.DeliverySkipped || channel == d.Channel || channel == d.Target {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// Resend makes the selected deliveries of an ended job due again at once. A delivery that is being
// sent right now is left to its worker. It is no error if none is undelivered.
func (s *Store) Resend(ctx context.Context, id string, filter ResendFilter) (*Record, error) {
	channel := filter.Channel
	return s.Update(ctx, id, func(r *Record, now time.Time) error {
		chosen := r.DeliveriesToResend(ResendFilter{Channel: channel})
		switch {
		case r.Deleted:
			return NotFound(id)
		case r.Status == record.Expired && r.Err() == nil:
			// An expired import has no error, because its rows stay in their table.
			return spec.Errorf(spec.CodeExpired, "%s %s has expired, so its notifications cannot be sent again", r.KindName(), id)
		case !r.Status.Ended(), r.Status == record.Expired:
			return r.Err()
		case chosen == nil && channel == "":
			return spec.Errorf(spec.CodeConflict, "%s %s has nobody to notify", r.KindName(), id).WithHint("a spec names its channels in `notify`")
		case chosen == nil:
			var channels []string
			for _, d := range r.Outbox {
				channels = append(channels, d.Channel)
			}
			return spec.Unknown(spec.CodeInvalidSpec, "channel", recipient.Label(channel), slices.Compact(channels))
		}
		outbox := r.EditOutbox()
		for _, i := range r.DeliveriesToResend(filter) {
			if d := &outbox[i]; d.LeaseHolder == "" {
				d.Tries = 0
				d.RequestTask(now)
			}
		}
		return nil
	})
}
