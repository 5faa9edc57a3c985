// Package notify holds the events that say an export or an import has ended. A program
// that embeds a worker takes them through a [Func], and one that receives a webhook can
// decode its body into an [Event].
package notify

import (
	"context"
	"io"
	"time"

	"github.com/outflow/outflow/tasks/record"
)

// Type says how an export or an import ended.
type Type string

// The types of events.
const (
	Completed Type = "export.completed"
	Failed    Type = "export.failed"
	Canceled  Type = "export.canceled"

	ImportCompleted Type = "import.completed"
	ImportFailed    Type = "import.failed"
	ImportCanceled  Type = "import.canceled"
)

// Event is the end of one export or import. As JSON it is a webhook's body.
type Event struct {
	// ID is the same in every try and on every channel, so a receiver can drop repeats.
	ID   string `json:"-"`
	Type Type   `json:"type"`
	// Timestamp is when the export ended.
	Timestamp time.Time `json:"timestamp"`
	// Data is the export as it stands, with fresh links and without its deliveries.
	Data record.PendingExport `json:"data"`
	// LinksExpire is when Data's links stop working.
	LinksExpire time.Time `json:"-"`
	// Open reads the file, which the caller must close. If there is none, or none any
	// more, and for an import, its error is permanent.
	Open func(context.Context) (io.ReadCloser, error) `json:"-"`
}

// Func receives events in a program that embeds a worker. It is called at least once
// for each, from several goroutines, and must return when its context ends. After an
// error or a panic it is called again, unless the error is permanent.
type Func func(context.Context, Event) error
