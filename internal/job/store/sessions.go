package store

import (
	"context"
	"time"
)

const endedSessionPrefix = KeyPrefix + "ended-session:"

// EndSession tells all workers that a session was signed out. It is forgotten after keep,
// by when the session must have expired.
func (s *Store) EndSession(ctx context.Context, id string, keep time.Duration) error {
	return RedisError(ctx, s.Redis.Set(ctx, endedSessionPrefix+id, "", keep).Err())
}

// SessionEnded reports whether a session was signed out.
func (s *Store) SessionEnded(ctx context.Context, id string) (bool, error) {
	found, err := s.Redis.Exists(ctx, endedSessionPrefix+id).Result()
	return found > 0, RedisError(ctx, err)
}
