package tasks

import "context"

// NotifyOptions say which notifications to send again.
type NotifyOptions struct {
	// Channel is one of the export's channels. When empty, it selects all that were not skipped.
	Channel string
}

// Notify asks a worker to send an ended export's notifications again, with fresh links and the
// same event id. It returns at once; the export's Deliveries later show the outcome.
func (c *Client) Notify(ctx context.Context, id string, o NotifyOptions) (*PendingExport, error) {
	r, err := c.store.Resend(ctx, id, o.Channel)
	return c.withLinks(ctx, r, err)
}
