// Package delivery sends the notifications that records say are due.
//
// As with exports, a task only wakes a worker. The record says which task may take a
// delivery, which one holds its lease, and when upkeep must look at it again.
package delivery

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/delivery/sender"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/metrics"
	"github.com/outflow/outflow/internal/value/recipient"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

const (
	// mostTries makes the pauses of backoff add up to about a day.
	mostTries = 37
	// sendTime bounds one attempt, and settleTime one change of the record.
	sendTime, settleTime = 3 * time.Minute, 3 * time.Second
)

// errFenced says that the delivery is not, or no longer, this task's.
var errFenced = errors.New("the delivery was deleted or taken over")

// Dispatcher is safe for concurrent use. Any number may share one Redis.
type Dispatcher struct {
	Config *config.Config
	Store  *store.Store
	Disks  map[string]*storage.Disk
	// Signer returns the current signer of links.
	Signer func() links.Signer
	// Callbacks are a Go program's channels, by name or under store.EveryExport.
	Callbacks map[string]notify.Func
	Metrics   *metrics.Metrics
	Log       *slog.Logger

	// mailTokens is shared by all deliveries, so that they reuse one access token.
	mailTokens     *sender.OAuth2
	mailTokensOnce sync.Once
}

// AddOnEndDelivery adds the program's callback for every export to a record, if there is one.
func (c *Dispatcher) AddOnEndDelivery(rec *store.Record, now time.Time) {
	if c != nil && c.Callbacks[recipient.AllJobs] != nil {
		rec.AddDeliveries(now, recipient.AllJobs)
	}
}

// Deliver makes one attempt at the delivery that a task was enqueued for. Whatever it
// cannot record, Reconcile finds.
func (c *Dispatcher) Deliver(ctx context.Context, id, task string) {
	var (
		send  notify.Func
		taken store.Delivery
	)
	rec, err := c.update(ctx, id, func(d store.Delivery) bool { return d.TaskID == task }, func(rec *store.Record, d *store.Delivery, now time.Time) {
		var refusal *spec.Error
		send, refusal = c.route(d.Target, endOf(rec))
		var ownerErr *spec.Error
		if d.Target != recipient.AllJobs {
			_, ownerErr = auth.Owner(c.Config, rec.Owner, now.Sub(rec.CreatedAt))
		}
		switch {
		case ownerErr != nil && spec.Permanent(ownerErr):
			d.Finish(record.DeliverySkipped, ownerErr)
		case ownerErr != nil:
			d.TaskID = ""
			d.Postpone(ownerErr, now.Add(backoff(1)))
		case refusal != nil:
			d.Finish(record.DeliveryFailed, refusal)
		case send == nil:
			d.Finish(record.DeliverySkipped, nil)
		case d.Tries >= mostTries:
			d.Finish(record.DeliveryFailed, spec.Errorf(spec.CodeWorkerLost, "gave up after %d attempts, of which the last lost its worker", d.Tries))
		default:
			d.Start(time.Duration(c.Config.Worker.Lease), now)
		}
		taken = *d
	})
	if err != nil || taken.Status == record.DeliverySkipped {
		return
	}
	if taken.LeaseHolder == "" {
		c.report(id, taken, taken.LastError)
		return
	}
	leased := func(d store.Delivery) bool { return d.LeaseHolder == task }
	failure := c.whileLeased(ctx, id, leased, func(ctx context.Context) error { return send(ctx, c.event(rec)) })
	_, err = c.update(context.WithoutCancel(ctx), id, leased, func(_ *store.Record, d *store.Delivery, now time.Time) {
		if failure != nil && ctx.Err() != nil {
			d.Tries--
			d.RequestTask(now)
		} else {
			conclude(d, failure, now)
		}
		taken = *d
	})
	if err == nil {
		c.report(id, taken, failure)
	}
}

// update changes the delivery that is the caller's, or returns errFenced.
func (c *Dispatcher) update(ctx context.Context, id string, mine func(store.Delivery) bool, change func(*store.Record, *store.Delivery, time.Time)) (*store.Record, error) {
	ctx, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	rec, err := c.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		i := slices.IndexFunc(rec.Outbox, mine)
		if i < 0 || rec.Deleted {
			return errFenced
		}
		change(rec, &rec.EditOutbox()[i], now)
		return nil
	})
	if store.IsNotFound(err) {
		return nil, errFenced
	}
	return rec, err
}

// whileLeased renews the lease while send runs, and stops send if the lease is lost.
func (c *Dispatcher) whileLeased(ctx context.Context, id string, leased func(store.Delivery) bool, send func(context.Context) error) (failure *spec.Error) {
	lease := time.Duration(c.Config.Worker.Lease)
	ctx, stop := context.WithTimeout(ctx, sendTime)
	var renewing sync.WaitGroup
	defer renewing.Wait()
	defer stop()
	renewing.Go(func() {
		for {
			select {
			case <-time.After(min(lease/4, time.Second)):
			case <-ctx.Done():
				return
			}
			_, err := c.update(ctx, id, leased, func(_ *store.Record, d *store.Delivery, now time.Time) { d.CheckAt = now.Add(lease) })
			if errors.Is(err, errFenced) {
				stop()
			}
		}
	})
	defer func() {
		if cause := recover(); cause != nil {
			failure = coded(fmt.Errorf("panic: %v", cause))
		}
	}()
	return coded(send(ctx))
}

// coded keeps the text of a callback's own error for the log.
func coded(err error) *spec.Error {
	if known, ok := errors.AsType[*spec.Error](err); ok || err == nil {
		return known
	}
	return spec.Errorf(spec.CodeUnavailable, "the callback failed").WithHint("the worker's log has the details").WithCause(err)
}

func conclude(d *store.Delivery, failure *spec.Error, now time.Time) {
	switch {
	case failure == nil:
		d.Finish(record.Delivered, nil)
	case spec.Permanent(failure):
		d.Finish(record.DeliveryFailed, failure)
	case d.Tries >= mostTries:
		d.Finish(record.DeliveryFailed, spec.Errorf(failure.Code, "gave up after %d attempts: %s", d.Tries, failure.Message).WithHint(failure.Hint))
	default:
		pause := max(backoff(d.Tries), sender.RetryAfter(failure))
		d.Postpone(failure, now.Add(pause))
	}
}

// backoff doubles from two seconds to an hour, less some jitter.
func backoff(tries int) time.Duration {
	most := min(time.Second<<min(tries, 12), time.Hour)
	return most - rand.N(most/5)
}

func (c *Dispatcher) report(id string, d store.Delivery, failure *spec.Error) {
	c.Metrics.Sent(d.Status)
	log := c.Log.With("export", id, "channel", d.Channel, "attempt", d.Attempts)
	if failure == nil {
		log.Info("notification delivered")
		return
	}
	log = log.With("error", failure.Message)
	if failure.Unwrap() != nil {
		log = log.With("cause", failure.Unwrap())
	}
	if d.Status == record.DeliveryFailed {
		log.Error("notification failed")
	} else {
		log.Warn("notification will be tried again")
	}
}

// Reconcile gives a new task to each delivery of an export whose pause is over, whose
// task has vanished, or whose worker has gone silent.
func (c *Dispatcher) Reconcile(ctx context.Context, id string) error {
	_, err := c.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		result := store.ErrUnchanged
		for i, d := range rec.EditOutbox() {
			if d.CheckAt.IsZero() || now.Before(d.CheckAt) {
				continue
			}
			queued, err := c.Store.DeliveryQueued(ctx, d)
			if err != nil {
				return err
			}
			result = nil
			if queued {
				rec.Outbox[i].CheckAt = now.Add(15 * time.Second)
			} else {
				rec.Outbox[i].RequestTask(now)
			}
		}
		return result
	})
	return err
}
