package runner

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/engine"
	"github.com/outflow/outflow/internal/metrics"
	"github.com/outflow/outflow/internal/store"
	"github.com/outflow/outflow/tasks/record"
)

const (
	// beat is how often an attempt reports its rows, renews its lease, and learns
	// whether it may go on.
	beat = 250 * time.Millisecond
	// settleTime bounds one try at recording an outcome or clearing away a file.
	settleTime = 3 * time.Second
)

// errFenced says that the record no longer belongs to this attempt.
var errFenced = errors.New("the export was canceled or taken over")

// attempt is one try at one export.
type attempt struct {
	*Runner
	// claimed is the record as it was when the attempt began.
	claimed *store.Record
	// unreadable is set in place of spec if this release cannot read it.
	spec       spec.Spec
	unreadable error
	log        *slog.Logger

	// output is set once the spec is planned.
	output atomic.Pointer[output]
}

// attempt runs an export if it is waiting and due, and its caps leave room. Any other
// task for it is a duplicate, and does nothing.
func (r *Runner) attempt(ctx context.Context, id string) error {
	a, err := r.claim(ctx, id)
	if a == nil {
		if store.IsNotFound(err) {
			return nil
		}
		return err
	}
	r.Metrics.Started(a.claimed)
	r.Metrics.Running.Inc()
	defer r.Metrics.Running.Dec()
	a.log.Debug("export started")
	a.settle(ctx, a.run(ctx))
	return nil
}

// claim returns nil if the export is not to be run now.
func (r *Runner) claim(ctx context.Context, id string) (*attempt, error) {
	a := &attempt{Runner: r}
	if a.spec, a.unreadable = r.Store.Spec(ctx, id); store.IsNotFound(a.unreadable) || a.unreadable != nil && !spec.Permanent(a.unreadable) {
		return nil, a.unreadable
	}
	rec, err := r.Store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	slots := r.slots(rec, a.spec)
	for _, slot := range slots {
		if !rec.Holds(slot) {
			if held, err := r.Store.Acquire(ctx, id, slot); !held {
				return nil, err
			}
		}
	}
	token := store.Token(8)
	a.claimed, err = r.Store.Update(ctx, id, func(now *store.Record, clock time.Time) error {
		lacks := func(slot store.Slot) bool { return !now.Holds(slot) }
		if now.Nonce != rec.Nonce || now.Status != record.Pending || clock.Before(now.NotBefore) || slices.ContainsFunc(slots, lacks) {
			return store.ErrUnchanged
		}
		now.Start(token, time.Duration(r.Config.Worker.Lease), clock)
		r.Courier.Enlist(now, clock)
		return nil
	})
	if err != nil || a.claimed.Claim.Token != token {
		return nil, err
	}
	a.log = r.Log.With("export", id, "dataset", a.claimed.Dataset, "attempt", a.claimed.Attempts)
	return a, nil
}

// slots returns those that an export needs, in the order to take them.
func (r *Runner) slots(rec *store.Record, s spec.Spec) (slots []store.Slot) {
	if key := r.Config.Key(rec.Owner); key != nil {
		slots = append(slots, store.KeySlot(key.Name, key.MaxRunning))
	}
	source := r.Engine.SourceOf(s)
	return append(slots, store.SourceSlot(source, r.Config.Sources[source].MaxRunning))
}

func (a *attempt) run(ctx context.Context) error {
	timeout := time.Duration(cmp.Or(a.spec.Timeout, a.Config.Worker.Timeout))
	ctx, cancel := context.WithTimeoutCause(ctx, timeout-a.claimed.AttemptAt.Sub(*a.claimed.StartedAt), timedOut(timeout, a.claimed.LastError))
	defer cancel()
	return underLease(ctx, a.renew, a.produce)
}

func timedOut(timeout time.Duration, before *spec.Error) error {
	if before != nil {
		return spec.Errorf(spec.CodeTimeout, "the export did not finish within its timeout of %s, after: %s", timeout, before.Message).WithHint(before.Hint)
	}
	return spec.Errorf(spec.CodeTimeout, "the export did not finish within its timeout of %s", timeout).WithHint("raise `timeout`, or narrow the export")
}

// update changes the record, provided that it is still this attempt's.
func (a *attempt) update(ctx context.Context, change func(*store.Record, time.Time)) (*store.Record, error) {
	ctx, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	updated, err := a.Store.Update(ctx, a.claimed.ID, func(rec *store.Record, now time.Time) error {
		if rec.Claim != a.claimed.Claim {
			return errFenced
		}
		if out := a.output.Load(); out != nil {
			out.note(rec)
		}
		change(rec, now)
		return nil
	})
	if store.IsNotFound(err) {
		return nil, errFenced
	}
	return updated, err
}

func (a *attempt) renew(ctx context.Context) error {
	_, err := a.update(ctx, func(rec *store.Record, now time.Time) {
		rec.CheckAt = now.Add(time.Duration(a.Config.Worker.Lease))
	})
	return err
}

// confirm renews the lease before a step that needs the claim. It waits for a Redis
// that is away, so that the work so far is not lost.
func (a *attempt) confirm(ctx context.Context) error {
	for {
		if err := a.renew(ctx); err == nil || errors.Is(err, errFenced) || !pause(ctx, time.Second) {
			return err
		}
	}
}

// settle records how the attempt ended, and keeps trying while Redis is away. If
// the worker stops first, the lease runs out and another attempt follows.
func (a *attempt) settle(ctx context.Context, outcome error) {
	for {
		settled, err := a.update(context.WithoutCancel(ctx), func(rec *store.Record, now time.Time) { a.conclude(rec, outcome, now) })
		switch {
		case err == nil:
			a.report(settled, outcome)
			return
		case errors.Is(err, errFenced):
			a.log.Info("attempt given up", "reason", err)
			a.discard(context.WithoutCancel(ctx))
			return
		case !pause(ctx, time.Second):
			a.log.Warn("the attempt's outcome could not be recorded", "error", logged(err))
			return
		}
	}
}

// conclude is the one place where an error becomes a retry or a failure.
func (a *attempt) conclude(rec *store.Record, outcome error, now time.Time) {
	switch {
	case outcome == nil:
		a.output.Load().noteFile(rec)
		rec.Complete(time.Duration(a.Config.Retention), now)
	case errors.Is(outcome, errShutdown):
		rec.Release(0, now)
	case spec.Permanent(outcome):
		rec.Fail(engine.Coded(outcome), now)
	default:
		if rec.Faults++; rec.Faults < a.Config.Worker.MaxAttempts {
			rec.Release(backoff(rec.Faults), now)
			rec.LastError = engine.Coded(outcome)
			return
		}
		last := engine.Coded(outcome)
		rec.Fail(spec.Errorf(last.Code, "gave up after %d attempts: %s", rec.Faults, last.Message).WithHint(last.Hint), now)
	}
}

// backoff doubles from about a second to about half a minute. The jitter keeps the
// exports of one outage from returning together.
func backoff(faults int) time.Duration {
	most := time.Second << min(faults-1, 5)
	return most/2 + rand.N(most/2)
}

func (a *attempt) report(rec *store.Record, outcome error) {
	if rec.Status.Ended() {
		a.Metrics.Ended(rec)
	}
	switch {
	case outcome == nil:
		a.log.Info("export completed", "rows", rec.Rows, "bytes", rec.Bytes, "warnings", len(rec.Warnings),
			"took", rec.FinishedAt.Sub(a.claimed.AttemptAt).Round(time.Millisecond))
	case rec.Status == record.Failed:
		a.log.Error("export failed", "code", rec.Error.Code, "error", logged(outcome))
	case errors.Is(outcome, errShutdown):
		a.Metrics.Recovered(metrics.HandedBack)
		a.log.Info("export handed back")
	default:
		a.Metrics.Recovered(metrics.Outage)
		a.log.Warn("export will be tried again", "at", rec.NotBefore, "error", logged(outcome))
	}
}
