package record

import (
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// DeliveryStatus is the stage that a notification has reached.
type DeliveryStatus string

// A delivery is pending until its export has ended and its channel has answered. It is skipped if
// the channel does not subscribe to that outcome, or if a schedule skips empty exports.
const (
	DeliveryPending DeliveryStatus = "pending"
	Delivered       DeliveryStatus = "delivered"
	DeliveryFailed  DeliveryStatus = "failed"
	DeliverySkipped DeliveryStatus = "skipped"
)

// Delivery is the notification of one channel.
type Delivery struct {
	// Channel is a channel's name, an address, or the scheme and host of a URL.
	Channel  string         `json:"channel"`
	Status   DeliveryStatus `json:"status"`
	Attempts int            `json:"attempts"`
	// LastError is why the latest attempt failed.
	LastError     *spec.Error `json:"last_error,omitempty"`
	LastAttemptAt *time.Time  `json:"last_attempt_at,omitempty"`
	// NextAttemptAt is set while the delivery waits for a retry.
	NextAttemptAt *time.Time `json:"next_attempt_at,omitempty"`
}
