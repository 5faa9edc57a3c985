// Package store keeps the records of exports in Redis.
//
// The record is the truth, and an asynq task only wakes a worker to look at it.
// Every change is one compare-and-set that also updates the indexes, and all
// times come from Redis's clock, so workers need not agree on theirs.
package store

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
)

// DefaultURL is where Redis is when nothing says otherwise.
const DefaultURL = "redis://127.0.0.1:6379"

const prefix = "outflow:"

// Store is safe for concurrent use.
type Store struct {
	redis   redis.UniversalClient
	queue   *asynq.Client
	watches watches
}

// Locate returns the URL of a producer's Redis: the one given, or else REDIS_URL, or else the default.
func Locate(url string) string { return cmp.Or(url, os.Getenv("REDIS_URL"), DefaultURL) }

// Connect returns a client for a redis://, rediss:// or unix:// URL. With
// master_name in its query, the URL names a Sentinel. It connects on first use.
func Connect(url string) (*redis.Client, error) {
	// The parsers' errors can quote the password.
	refused := errors.New("not a Redis URL such as redis://:password@host:6379/0")
	if strings.Contains(url, "master_name=") {
		options, err := redis.ParseFailoverURL(url)
		if err != nil {
			return nil, refused
		}
		options.ContextTimeoutEnabled, options.DialerRetries = true, 1
		return redis.NewFailoverClient(options), nil
	}
	options, err := redis.ParseURL(url)
	if err != nil {
		return nil, refused
	}
	options.ContextTimeoutEnabled, options.DialerRetries = true, 1
	return redis.NewClient(options), nil
}

// New returns a store on a client, which stays the caller's to close.
func New(client redis.UniversalClient) *Store {
	return &Store{redis: client, queue: asynq.NewClientFromRedisClient(client)}
}

// Ping reports whether Redis answers.
func (s *Store) Ping(ctx context.Context) error { return outage(ctx, s.redis.Ping(ctx).Err()) }

// Close ends the store's subscription, if it has one.
func (s *Store) Close() { s.watches.close() }

// outage gives a Redis error its code.
func outage(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	}
	return spec.Errorf(spec.CodeUnavailable, "Redis is unavailable").
		WithHint("check that it is up and that its URL is right").WithCause(err)
}
