package tasks

import "context"

// NotifyOptions say which notifications to send again.
type NotifyOptions struct {
	// Channel is one of the export's. When empty, it is all that were not skipped.
	Channel string
}

// Notify has a worker send an ended export's notifications again, with fresh links and
// the same event id. It returns at once; the record's Deliveries say how it went.
func (c *Client) Notify(ctx context.Context, id string, o NotifyOptions) (*PendingExport, error) {
	r, err := c.store.Resend(ctx, id, o.Channel)
	return c.linked(ctx, r, err)
}
