package runner

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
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

// attempt is one try at one export or import.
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
	// loaded follows an import, and result is set once its rows have their last word.
	loaded importer.Progress
	result *store.ImportResult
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
	a.log.Debug(a.claimed.Kind() + " started")
	a.settle(ctx, a.run(ctx))
	return nil
}

// claim returns nil if the export is not to be run now.
func (r *Runner) claim(ctx context.Context, id string) (*attempt, error) {
	a := &attempt{Runner: r}
	a.spec, a.unreadable = r.Store.Spec(ctx, id)
	if store.IsNotFound(a.unreadable) || a.unreadable != nil && !spec.Permanent(a.unreadable) {
		return nil, a.unreadable
	}
	rec, err := r.Store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	owner, refusal := r.Service.Admit(rec, time.Now())
	if refusal != nil {
		if postponed, err := r.postponeForUnknownOwner(ctx, id); postponed || err != nil {
			return nil, err
		}
	}
	slots := r.slots(owner, rec, a.spec)
	for _, slot := range slots {
		if !rec.HoldsSlot(slot) {
			if held, err := r.Store.Acquire(ctx, id, slot); !held {
				return nil, err
			}
		}
	}
	token := store.RandomToken(8)
	a.claimed, err = r.Store.Update(ctx, id, func(now *store.Record, clock time.Time) error {
		lacks := func(slot store.Slot) bool { return !now.HoldsSlot(slot) }
		if now.Nonce != rec.Nonce || now.Status != record.Pending || clock.Before(now.NotBefore) || slices.ContainsFunc(slots, lacks) {
			return store.ErrUnchanged
		}
		now.Start(token, time.Duration(r.Config.Worker.Lease), clock)
		r.Courier.AddOnEndDelivery(now, clock)
		return nil
	})
	if err != nil || a.claimed.Claim.Token != token {
		return nil, err
	}
	a.log = r.Log.With("export", id, "dataset", a.claimed.Dataset, "attempt", a.claimed.Attempts)
	if rec.ImportState != nil {
		a.log = r.Log.With("import", id, "target", rec.Target, "attempt", a.claimed.Attempts)
	}
	return a, nil
}

// postponeForUnknownOwner leaves an export to other workers if its API key may be newer
// than this worker's config, and reports whether it did.
func (r *Runner) postponeForUnknownOwner(ctx context.Context, id string) (postponed bool, err error) {
	_, err = r.Store.Update(ctx, id, func(rec *store.Record, now time.Time) error {
		_, refusal := r.Service.Admit(rec, now)
		postponed = refusal != nil && !spec.Permanent(refusal)
		runnable := rec.Status == record.Pending && !now.Before(rec.NotBefore) && rec.AwaitedSlot == store.Slot{}
		if !postponed || !runnable {
			return store.ErrUnchanged
		}
		rec.Requeue(time.Second, now)
		rec.LastError = refusal
		return nil
	})
	return postponed, err
}

// slots returns those that an export needs, in the order to take them.
func (r *Runner) slots(owner *auth.Principal, rec *store.Record, s spec.Spec) (slots []store.Slot) {
	if owner != nil && owner.ID != "" {
		slots = append(slots, store.APIKeySlot(owner.ID, owner.MaxRunning))
	}
	source := r.Engine.SourceOf(s)
	if rec.ImportState != nil {
		source = rec.ImportState.Source
	}
	return append(slots, store.SourceSlot(source, r.Config.Sources[source].MaxRunning))
}

func (a *attempt) run(ctx context.Context) error {
	work := a.produce
	if a.claimed.ImportState != nil {
		// No timeout may fail an import that has in fact been applied.
		if err := underLease(ctx, a.renew, a.lookBack); err != nil || a.result != nil {
			return err
		}
		work = a.load
	}
	if _, refusal := a.Service.Admit(a.claimed, a.claimed.AttemptStartedAt); refusal != nil {
		return refusal
	}
	timeout := time.Duration(cmp.Or(a.spec.Timeout, a.Config.Worker.Timeout))
	ctx, cancel := context.WithTimeoutCause(ctx, timeout-a.claimed.AttemptStartedAt.Sub(*a.claimed.StartedAt), timedOut(a.claimed, timeout))
	defer cancel()
	return underLease(ctx, a.renew, work)
}

func timedOut(rec *store.Record, timeout time.Duration) error {
	if before := rec.LastError; before != nil {
		return spec.Errorf(spec.CodeTimeout, "the %s did not finish within its timeout of %s, after: %s", rec.Kind(), timeout, before.Message).WithHint(before.Hint)
	}
	return spec.Errorf(spec.CodeTimeout, "the %s did not finish within its timeout of %s", rec.Kind(), timeout).WithHint("raise `timeout`, or ask for fewer rows")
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
		} else if rec.ImportState != nil {
			rec.Rows, rec.Progress = a.loaded.Rows(), a.loaded.Fraction()
		}
		change(rec, now)
		return nil
	})
	if store.IsNotFound(err) {
		return nil, errFenced
	}
	return updated, err
}

func (a *attempt) prolong(rec *store.Record, now time.Time) {
	rec.CheckAt = now.Add(time.Duration(a.Config.Worker.Lease))
}

func (a *attempt) renew(ctx context.Context) error {
	_, err := a.update(ctx, a.prolong)
	return err
}

// confirm renews the lease before a step that needs the claim.
func (a *attempt) confirm(ctx context.Context) error { return a.insist(ctx, a.prolong) }

// insist is update that waits for a Redis that is away, so that the work so far is not lost.
func (a *attempt) insist(ctx context.Context, change func(*store.Record, time.Time)) error {
	for {
		if _, err := a.update(ctx, change); err == nil || errors.Is(err, errFenced) || !pause(ctx, time.Second) {
			return err
		}
	}
}
