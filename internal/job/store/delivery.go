package store

import (
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/tasks/record"
)

// Delivery is all that is kept of one notification.
type Delivery struct {
	record.Delivery
	// Target is as the spec has it, so a URL is whole, and must not be shown.
	Target string `json:"target"`
	// Tries counts the attempts since it last became due.
	Tries int `json:"tries,omitempty"`
	// TaskID is the asynq task that may take it, and Lease the one that has.
	TaskID      string `json:"task,omitempty"`
	LeaseHolder string `json:"lease,omitempty"`
	// CheckAt is when upkeep must next look at it; zero unless it is due.
	CheckAt time.Time `json:"check_at,omitzero"`
}

// AddDeliveries adds a delivery for each target that has none.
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

// EditOutbox returns the deliveries for a change. They are copied first, since Update
// compares the record with a shallow copy.
func (r *Record) EditOutbox() []Delivery {
	r.Outbox = slices.Clone(r.Outbox)
	return r.Outbox
}

// announce makes the deliveries of an export due as it ends.
func (r *Record) announce(now time.Time) {
	quiet := r.SkipNotifyIfEmpty && r.Status == record.Completed && r.Rows == 0
	for i := range r.EditOutbox() {
		if d := &r.Outbox[i]; quiet && d.Target != recipient.AllJobs {
			d.Finish(record.DeliverySkipped, nil)
		} else {
			d.RequestTask(now)
		}
	}
}

// RequestTask has a new task enqueued for the delivery once the change is saved.
func (d *Delivery) RequestTask(now time.Time) {
	d.Status, d.TaskID, d.LeaseHolder, d.NextAttemptAt = record.DeliveryPending, RandomToken(20), "", nil
	d.CheckAt = now.Add(3 * time.Second)
}

// Start gives the delivery to its task, which must renew its lease in time.
func (d *Delivery) Start(lease time.Duration, now time.Time) {
	d.Attempts++
	d.Tries++
	d.TaskID, d.LeaseHolder, d.CheckAt, d.LastAttemptAt = "", d.TaskID, now.Add(lease), &now
}

// Postpone makes the delivery wait for its next attempt.
func (d *Delivery) Postpone(cause *spec.Error, until time.Time) {
	d.LeaseHolder = ""
	d.LastError = cause
	d.CheckAt = until
	d.NextAttemptAt = &until
}

// Finish ends the delivery.
func (d *Delivery) Finish(status record.DeliveryStatus, cause *spec.Error) {
	d.Status = status
	d.LastError = cause
	d.TaskID = ""
	d.LeaseHolder = ""
	d.Tries = 0
	d.CheckAt = time.Time{}
	d.NextAttemptAt = nil
}

// nextDelivery returns when a delivery must next be looked at; zero if none is due.
func (r *Record) nextDelivery() (first time.Time) {
	for _, d := range r.Outbox {
		if !d.CheckAt.IsZero() && (first.IsZero() || d.CheckAt.Before(first)) {
			first = d.CheckAt
		}
	}
	return first
}

// KeepForDeliveries puts off the purge of a record that still has something to send.
func (r *Record) KeepForDeliveries(now time.Time) {
	if r.Purged && !r.Deleted && !r.nextDelivery().IsZero() {
		r.Purged, r.CheckAt = false, now.Add(time.Minute)
	}
}

func (r *Record) deliveries() (public []record.Delivery) {
	for _, d := range r.Outbox {
		public = append(public, d.Delivery)
	}
	return public
}
