// Package notify defines the events that are sent when an export or an import ends. A program
// that embeds a worker receives them through a [Func], and a webhook's receiver can decode the
// request body into an [Event].
package notify

import (
	"context"
	"io"
	"time"

	"github.com/outflow/outflow/tasks/record"
)

// Type says how an export or an import ended.
type Type string

// These are the event types.
const (
	Completed Type = "export.completed"
	Failed    Type = "export.failed"
	Canceled  Type = "export.canceled"

	ImportCompleted Type = "import.completed"
	ImportFailed    Type = "import.failed"
	ImportCanceled  Type = "import.canceled"
)

// Event reports the end of one export or import. Its JSON is a webhook's body.
type Event struct {
	// ID is the same for every attempt and on every channel, so that a receiver can drop duplicates.
	ID   string `json:"-"`
	Type Type   `json:"type"`
	// Timestamp is when the job ended.
	Timestamp time.Time `json:"timestamp"`
	// Data is the job's current state, with newly signed links and without its deliveries.
	Data record.PendingExport `json:"data"`
	// LinksExpire is when Data's links stop working.
	LinksExpire time.Time `json:"-"`
	// Open opens the export's file, which the caller must close. It returns a permanent error for
	// an import, and for a file that does not exist or has been deleted.
	Open func(context.Context) (io.ReadCloser, error) `json:"-"`
}

// Func receives events in a program that embeds a worker. It is called at least once for each
// event, from several goroutines, and must return when its context ends. A call that panics or
// returns an error is retried, unless the error is permanent.
type Func func(context.Context, Event) error
