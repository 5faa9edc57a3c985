package tasks

import (
	"context"

	"github.com/outflow/outflow/internal/job/store"
)

// NotifyOptions say which notifications to send again.
type NotifyOptions struct {
	// Channel is one of the export's channels. When empty, it selects all that were not skipped.
	Channel string
	// Undelivered leaves out the notifications that were delivered or skipped.
	Undelivered bool
}

// Notify asks a worker to send an ended export's notifications again, with fresh links and the
// same event id. It returns at once; the export's Deliveries later show the outcome.
func (c *Client) Notify(ctx context.Context, id string, o NotifyOptions) (*PendingExport, error) {
	r, err := c.store.Resend(ctx, id, store.ResendFilter{Channel: o.Channel, Undelivered: o.Undelivered})
	return c.withLinks(ctx, r, err)
}
