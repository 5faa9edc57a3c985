package runner

import (
	"context"
	"errors"
	"sync"
	"time"
)

// underLease runs work while renew is called at every beat, and stops it once renew
// is fenced. While Redis is away the work goes on: the claim decides in the end.
func underLease(ctx context.Context, renew, work func(context.Context) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	var beating sync.WaitGroup
	defer beating.Wait()
	defer stop(nil)
	beating.Go(func() {
		for pause(ctx, beat) {
			if err := renew(ctx); errors.Is(err, errFenced) {
				stop(err)
			}
		}
	})
	err := work(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// pause waits, and reports whether ctx outlasted the wait.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
