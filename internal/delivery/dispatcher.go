// Package delivery notifies the targets in a job's `notify` when the job ends, and retries
// until they accept. Package sender speaks to each type of channel.
//
// As with jobs, a task only wakes a worker. The job's record says which task may take a
// delivery, which task holds its lease, and when the reconciler must check it again.
//
// A worker shares its slots for sending among owners, and among each owner's receivers. A delivery
// that finds no slot waits in a line in Redis; see turns.go.
package delivery

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/delivery/sender"
	"github.com/outflow/outflow/internal/job"
	"github.com/outflow/outflow/internal/job/fair"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/metrics/traces"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

const (
	// maxTries makes the delays of backoff add up to about a day.
	maxTries = 37
	// sendTimeout limits one attempt at a delivery.
	sendTimeout = 3 * time.Minute
)

// Dispatcher sends the notifications of one worker. It is safe for concurrent use, and any
// number of dispatchers may share one Redis.
type Dispatcher struct {
	*job.Env
	shares *fair.Shares
	// released signals that a slot has become free.
	released  chan struct{}
	senders   *sender.Factory
	signer    func() links.Signer
	callbacks map[string]notify.Func
}

// NewDispatcher returns a dispatcher that signs links with whatever signer returns at the time.
// The callbacks are a Go program's own channels, by name or under recipient.AllJobs. The dispatchers
// of one process have the same shares, from NewShares.
func NewDispatcher(env *job.Env, shares *fair.Shares, signer func() links.Signer, callbacks map[string]notify.Func) *Dispatcher {
	return &Dispatcher{
		Env: env, shares: shares, released: make(chan struct{}, 1),
		senders: sender.NewFactory(env.Config), signer: signer, callbacks: callbacks,
	}
}

// AddOnEndDelivery adds a delivery for the program's OnEnd callback to a record, if the program
// has such a callback.
func (d *Dispatcher) AddOnEndDelivery(rec *store.Record, now time.Time) {
	if d.callbacks[recipient.AllJobs] != nil {
		rec.AddDeliveries(now, recipient.AllJobs)
	}
}

// deliver makes one attempt at the delivery that a task was enqueued for, or puts the delivery in
// line if it cannot have a slot. It returns no error, because the reconciler finds any delivery whose
// outcome could not be saved.
func (d *Dispatcher) deliver(ctx context.Context, task job.Task) error {
	rec, err := d.Store.Get(ctx, task.JobID)
	if err != nil {
		return nil
	}
	index := slices.IndexFunc(rec.Outbox, awaits(task))
	if index < 0 {
		return nil
	}
	target := rec.Outbox[index].Target
	// A delivery that will be skipped or refused needs no slot.
	if send, _ := d.resolveTarget(target, rec); send != nil {
		flow := d.flowOf(rec.Owner, target)
		if !d.shares.TryAcquire(flow) {
			d.waitInLine(ctx, task, flow, index)
			return nil
		}
		defer d.release(flow)
	}
	if attempt, _ := d.claim(ctx, task); attempt != nil {
		attempt()
	}
	return nil
}

// awaits matches the delivery that a task may start.
func awaits(task job.Task) func(store.Delivery) bool {
	return func(delivery store.Delivery) bool { return delivery.TaskID == task.ID }
}

// claim takes the lease of a task's delivery, and returns the function that sends it and saves the
// outcome. The function is nil if nothing must be sent now.
func (d *Dispatcher) claim(ctx context.Context, task job.Task) (attempt func(), err error) {
	var (
		send  notify.Func
		saved store.Delivery
	)
	rec, err := d.update(ctx, task.JobID, awaits(task), func(rec *store.Record, delivery *store.Delivery, now time.Time) {
		send = d.start(ctx, rec, delivery, now)
		saved = *delivery
	})
	switch {
	case err != nil, saved.Status == record.DeliverySkipped:
		return nil, err
	case send == nil:
		d.reportOutcome(task.JobID, saved, saved.LastError)
		return nil, nil
	}
	return func() { d.sendAndSave(ctx, task, rec, send) }, nil
}

// start takes a delivery's lease, and returns the function that sends it. If nothing must be
// sent now, start skips, fails or postpones the delivery, and returns nil.
func (d *Dispatcher) start(ctx context.Context, rec *store.Record, delivery *store.Delivery, now time.Time) notify.Func {
	send, targetErr := d.resolveTarget(delivery.Target, rec)
	var ownerErr *spec.Error
	if delivery.Target != recipient.AllJobs {
		_, ownerErr = auth.RequireOwner(d.Config, rec.Owner, rec.Roles, now.Sub(rec.CreatedAt))
	}
	switch {
	case ownerErr != nil && spec.Permanent(ownerErr):
		delivery.Finish(record.DeliverySkipped, ownerErr)
	case ownerErr != nil:
		delivery.TaskID = ""
		delivery.Postpone(ownerErr, now.Add(backoff(1)))
	case targetErr != nil && d.othersMayKnowTarget(ctx, rec, now):
		delivery.TaskID = ""
		delivery.Postpone(targetErr, now.Add(backoff(1)))
	case targetErr != nil:
		delivery.Finish(record.DeliveryFailed, targetErr)
	case send == nil:
		delivery.Finish(record.DeliverySkipped, nil)
	case delivery.Tries >= maxTries:
		delivery.Finish(record.DeliveryFailed,
			spec.Errorf(spec.CodeWorkerLost, "gave up after %d attempts, of which the last lost its worker", delivery.Tries))
	default:
		delivery.Start(d.Lease(), now)
		return send
	}
	return nil
}

// othersMayKnowTarget reports whether to leave a delivery that this worker's config refuses to
// a worker with another config. The wait is limited, because that worker may refuse it too.
func (d *Dispatcher) othersMayKnowTarget(ctx context.Context, rec *store.Record, now time.Time) bool {
	if now.Sub(*rec.FinishedAt) > auth.RolloutTime {
		return false
	}
	peers := d.Fleet.Peers(ctx)
	return !peers.Complete || slices.ContainsFunc(peers.Live, func(peer store.Presence) bool { return peer.RunsJobs && peer.Profile != d.Profile })
}

// resolveTarget returns the function that sends to a target, or nil if the target is not notified
// of jobs that end as this one did. The target is checked against the config again here, because a producer
// with access to Redis can write any target into a record.
func (d *Dispatcher) resolveTarget(target string, rec *store.Record) (notify.Func, *spec.Error) {
	if callback := d.callbacks[target]; callback != nil || target == recipient.AllJobs {
		return callback, nil
	}
	channel, err := d.Config.Channel(target)
	if err != nil {
		// The hint is dropped, because it would name channels that the API key was not granted.
		return nil, spec.Errorf(err.Code, "%s", err.Message)
	}
	if channel.On != nil && !slices.Contains(channel.On, finalStatus(rec)) {
		return nil, nil
	}
	channelSender := d.senders.For(channel)
	if email, ok := channelSender.(sender.Email); ok {
		email.ReadExcerpt = func(ctx context.Context) (*report.Excerpt, error) { return d.readExcerpt(ctx, rec) }
		return email.Send, nil
	}
	return channelSender.Send, nil
}

// sendAndSave sends a delivery whose lease the task holds, and saves the outcome.
func (d *Dispatcher) sendAndSave(ctx context.Context, task job.Task, rec *store.Record, send notify.Func) {
	leased := func(delivery store.Delivery) bool { return delivery.LeaseHolder == task.ID }
	renewLease := func(ctx context.Context) error {
		_, err := d.update(ctx, rec.ID, leased, func(_ *store.Record, delivery *store.Delivery, now time.Time) {
			delivery.CheckAt = now.Add(d.Lease())
		})
		return err
	}
	sendCtx, span := d.Tracer.Start(traces.WithParent(ctx, rec.TraceParent), "notify",
		trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(attribute.String("outflow.job.id", rec.ID)))
	sendCtx, cancel := context.WithTimeout(sendCtx, sendTimeout)
	defer cancel()
	// The sender's own error is kept, since it says more than the cause of a timeout would.
	var failure *spec.Error
	_ = job.WithHeartbeat(sendCtx, min(d.Lease()/4, time.Second), renewLease, func(ctx context.Context) error {
		defer func() {
			if cause := recover(); cause != nil {
				failure = sendError(fmt.Errorf("panic: %v", cause))
			}
		}()
		failure = sendError(send(ctx, d.newEvent(rec)))
		return nil
	})

	if failure == nil {
		span.End()
	} else {
		traces.End(span, failure)
	}

	var saved store.Delivery
	_, err := d.update(context.WithoutCancel(ctx), rec.ID, leased, func(_ *store.Record, delivery *store.Delivery, now time.Time) {
		if failure != nil && ctx.Err() != nil {
			// A try that a shutdown interrupted does not count.
			delivery.Tries--
			delivery.RequestTask(now)
		} else {
			applyOutcome(delivery, failure, now)
		}
		saved = *delivery
	})
	if err == nil {
		d.reportOutcome(rec.ID, saved, failure)
	}
}

// update changes the delivery that matches, or returns job.ErrFenced if none does.
func (d *Dispatcher) update(ctx context.Context, id string, matches func(store.Delivery) bool, change func(*store.Record, *store.Delivery, time.Time)) (*store.Record, error) {
	return job.UpdateFenced(ctx, d.Store, id, func(rec *store.Record, now time.Time) bool {
		i := slices.IndexFunc(rec.Outbox, matches)
		if i < 0 || rec.Deleted {
			return false
		}
		change(rec, &rec.EditOutbox()[i], now)
		return true
	})
}

// sendError gives a code to a callback's own error, whose text is then shown only in the log.
func sendError(err error) *spec.Error {
	if coded, ok := errors.AsType[*spec.Error](err); ok || err == nil {
		return coded
	}
	return spec.Errorf(spec.CodeUnavailable, "the callback failed").WithHint("the worker's log has the details").WithCause(err)
}

// applyOutcome finishes a delivery after an attempt, or schedules its retry.
func applyOutcome(delivery *store.Delivery, failure *spec.Error, now time.Time) {
	switch {
	case failure == nil:
		delivery.Finish(record.Delivered, nil)
	case spec.Permanent(failure):
		delivery.Finish(record.DeliveryFailed, failure)
	case delivery.Tries >= maxTries:
		delivery.Finish(record.DeliveryFailed,
			spec.Errorf(failure.Code, "gave up after %d attempts: %s", delivery.Tries, failure.Message).WithHint(failure.Hint))
	default:
		delay := max(backoff(delivery.Tries), sender.RetryAfter(failure))
		delivery.Postpone(failure, now.Add(delay))
	}
}

// backoff doubles from two seconds to an hour, less some jitter.
func backoff(tries int) time.Duration {
	limit := min(time.Second<<min(tries, 12), time.Hour)
	return limit - rand.N(limit/5)
}

// reportOutcome adds a saved outcome to the metrics and the log.
func (d *Dispatcher) reportOutcome(id string, delivery store.Delivery, failure *spec.Error) {
	d.Metrics.CountDelivery(delivery.Status)
	log := d.Log.With("export", id, "channel", delivery.Channel, "attempt", delivery.Attempts)
	if failure == nil {
		log.Info("notification delivered")
		return
	}
	log = log.With("error", failure.Message)
	if failure.Unwrap() != nil {
		log = log.With("cause", failure.Unwrap())
	}
	if delivery.Status == record.DeliveryFailed {
		log.Error("notification failed")
	} else {
		log.Warn("notification will be tried again")
	}
}
