package runner

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/redis/go-redis/v9"
)

// pauseAfterFailure slows a Redis client down while its commands fail, since
// asynq repeats a failed dequeue at once.
type pauseAfterFailure struct{ stop <-chan struct{} }

func (pauseAfterFailure) DialHook(next redis.DialHook) redis.DialHook { return next }

func (pauseAfterFailure) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (p pauseAfterFailure) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		err := next(ctx, cmd)
		if cmd.Name() == "evalsha" && err != nil && !errors.Is(err, redis.Nil) && !redis.HasErrorPrefix(err, "NOSCRIPT") {
			select {
			case <-time.After(500 * time.Millisecond):
			case <-p.stop:
			}
		}
		return err
	}
}

// queueLog puts asynq's messages into the worker's log.
type queueLog struct{ log *slog.Logger }

func (l queueLog) Debug(args ...any) { l.log.Debug("queue", "detail", fmt.Sprint(args...)) }
func (l queueLog) Info(args ...any)  { l.log.Info("queue", "detail", fmt.Sprint(args...)) }
func (l queueLog) Warn(args ...any)  { l.log.Warn("queue", "detail", fmt.Sprint(args...)) }
func (l queueLog) Error(args ...any) { l.log.Error("queue", "detail", fmt.Sprint(args...)) }
func (l queueLog) Fatal(args ...any) { l.Error(args...) }
