// Package store keeps the records of exports in Redis.
//
// The record is the truth, and an asynq task only wakes a worker to look at it.
// Every change is one compare-and-set that also updates the indexes, and all
// times come from Redis's clock, so workers need not agree on theirs.
package store

import (
	"context"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
)

// KeyPrefix starts the name of every Redis key and asynq queue that only Outflow uses.
const KeyPrefix = "outflow:"

// Store is safe for concurrent use.
type Store struct {
	Redis   redis.UniversalClient
	queue   *asynq.Client
	watches watches
}

// New returns a store on a client, which stays the caller's to close.
func New(client redis.UniversalClient) *Store {
	return &Store{Redis: client, queue: asynq.NewClientFromRedisClient(client)}
}

// Ping reports whether Redis answers.
func (s *Store) Ping(ctx context.Context) error { return RedisError(ctx, s.Redis.Ping(ctx).Err()) }

// Close ends the store's subscription, if it has one.
func (s *Store) Close() { s.watches.close() }

// RedisError gives a Redis error its code.
func RedisError(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	}
	return spec.Errorf(spec.CodeUnavailable, "Redis is unavailable").
		WithHint("check that it is up and that its URL is right").WithCause(err)
}
