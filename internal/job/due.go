package job

import (
	"context"
	"time"

	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/job/store"
)

// ForEachDue calls visit for one batch of the jobs in an index whose time to be checked has
// come. A job that visit fails on is logged and postponed, so that it does not block the
// others. The error is that of Redis.
func (e *Env) ForEachDue(ctx context.Context, index store.CheckIndex, visit func(ctx context.Context, id string) error) error {
	const batchSize = 200
	retryDelay := time.Minute
	if index == store.Unfinished {
		// One failed command must not delay a takeover for long.
		retryDelay = 5 * time.Second
	}
	ids, err := e.Store.Checks.DueIDs(ctx, index, batchSize)
	for _, id := range ids {
		visitErr := visit(ctx, id)
		switch {
		case store.IsNotFound(visitErr):
			err = e.Store.Checks.RemoveIfMissing(ctx, index, id)
		case visitErr != nil:
			err = e.Store.Checks.Postpone(ctx, index, id, retryDelay)
			if err == nil {
				e.Log.Warn("a job could not be checked, and will be tried again", "export", id, "error", problem.ForLog(visitErr))
			}
		}
		if err != nil {
			break
		}
	}
	return err
}
