package outflow

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
)

// signer keeps the worker, its fellows and the producers on Redis signing links alike.
type signer struct {
	http    config.HTTP
	store   *store.Store
	baseURL string
	// shared is the secret kept in Redis, for a config that has none.
	shared string
	latest atomic.Pointer[links.Signer]
}

func newSigner(cfg *config.Config, s *store.Store, baseURL string) *signer {
	return &signer{http: cfg.HTTP, store: s, baseURL: baseURL, shared: store.RandomToken(26)}
}

func (s *signer) current() links.Signer { return *s.latest.Load() }

func (s *signer) sync(ctx context.Context) error {
	secrets := s.http.LinkSecrets
	if len(secrets) == 0 {
		shared, err := s.store.Links.SharedSecret(ctx, s.shared)
		if err != nil {
			return err
		}
		s.shared, secrets = shared, []string{shared}
	}
	if s.baseURL == "" {
		// A worker with no address signs as those with one do.
		published, err := s.store.Links.Signer(ctx)
		if err == nil {
			s.latest.Store(&published)
		}
		return err
	}
	s.latest.Store(new(links.New(s.baseURL, time.Duration(s.http.LinkTTL), secrets)))
	return s.store.Links.PublishSigner(ctx, s.current())
}

// keepInSync mends what a Redis that lost its data, or a worker that has gone,
// left wrong.
func (s *signer) keepInSync(ctx context.Context) error {
	tick := time.NewTicker(2 * time.Second)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			_ = s.sync(ctx) // An outage is reported by those who need Redis now.
		case <-ctx.Done():
			return nil
		}
	}
}
