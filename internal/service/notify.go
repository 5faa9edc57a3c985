package service

import (
	"context"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/recipient"
)

// grantedChannels passes over URLs and addresses, which the allowlist decides on.
func grantedChannels(key *auth.Principal, targets ...string) error {
	for _, target := range targets {
		if config.IsChannelName(target) {
			if err := granted(key, "channel", target, key.Channels); err != nil {
				return err
			}
		}
	}
	return nil
}

// Resend sends an export's notifications again, for a key that may see it and still has
// their channels.
func (g *Service) Resend(ctx context.Context, key *auth.Principal, r *store.Record, channel string) (*store.Record, error) {
	if auth.Lookup(g.Config, r.Owner) == nil {
		return nil, spec.Errorf(spec.CodeConflict, "the API key %s, which submitted %s %s, has been removed, so nobody is notified of it", r.Owner, r.Kind(), r.ID).
			WithHint("retry it, which makes a new one under your API key")
	}
	for _, i := range r.DeliveriesToResend(channel) {
		if target := r.Outbox[i].Target; !key.Admin && target != recipient.AllJobs {
			if err := grantedChannels(key, target); err != nil {
				return nil, err
			}
		}
	}
	return g.Store.Resend(ctx, r.ID, channel)
}
