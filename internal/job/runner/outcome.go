package runner

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/metrics"
	"github.com/outflow/outflow/tasks/record"
)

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
			a.log.Warn("the attempt's outcome could not be recorded", "error", problem.ForLog(err))
			return
		}
	}
}

// conclude is the one place where an error becomes a retry or a failure.
func (a *attempt) conclude(rec *store.Record, outcome error, now time.Time) {
	budget := a.Config.Worker.MaxAttempts
	if rec.Committing() {
		// Even after its last attempt, an import gets more to ask whether that one committed.
		budget *= 2
	}
	if a.result != nil && (outcome == nil || spec.Permanent(outcome)) {
		rec.SetImportResult(*a.result)
	}
	switch {
	case outcome == nil:
		if out := a.output.Load(); out != nil {
			out.noteFile(rec)
		}
		rec.Complete(time.Duration(a.Config.Retention), now)
	case errors.Is(outcome, errShutdown):
		rec.Requeue(0, now)
	case spec.Permanent(outcome) && !rec.Committing():
		rec.Fail(problem.From(outcome), now)
	default:
		rec.TransientFailures++
		if rec.TransientFailures < budget {
			rec.Requeue(backoff(rec.TransientFailures), now)
			rec.LastError = problem.From(outcome)
			return
		}
		last := problem.From(outcome)
		rec.Fail(spec.Errorf(last.Code, "gave up after %d attempts: %s", rec.TransientFailures, last.Message).WithHint(last.Hint), now)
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
		a.log.Info(rec.Kind()+" completed", "rows", rec.Rows, "bytes", rec.Bytes, "warnings", len(rec.Warnings),
			"took", rec.FinishedAt.Sub(a.claimed.AttemptStartedAt).Round(time.Millisecond))
	case rec.Status == record.Failed:
		a.log.Error(rec.Kind()+" failed", "code", rec.Error.Code, "error", problem.ForLog(outcome))
	case errors.Is(outcome, errShutdown):
		a.Metrics.Recovered(metrics.HandedBack)
		a.log.Info(rec.Kind() + " handed back")
	default:
		a.Metrics.Recovered(metrics.Outage)
		a.log.Warn(rec.Kind()+" will be tried again", "at", rec.NotBefore, "error", problem.ForLog(outcome))
	}
}
