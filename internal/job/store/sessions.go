package store

import (
	"context"
	"time"
)

const endedSessionPrefix = prefix + "ended-session:"

// EndSession tells all workers that a session was signed out. It is forgotten after keep,
// by when the session must have expired.
func (s *Store) EndSession(ctx context.Context, id string, keep time.Duration) error {
	return outage(ctx, s.redis.Set(ctx, endedSessionPrefix+id, "", keep).Err())
}

// SessionEnded reports whether a session was signed out.
func (s *Store) SessionEnded(ctx context.Context, id string) (bool, error) {
	found, err := s.redis.Exists(ctx, endedSessionPrefix+id).Result()
	return found > 0, outage(ctx, err)
}
