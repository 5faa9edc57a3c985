package store

import (
	"slices"
	"strconv"

	"github.com/outflow/outflow/exporter/spec"
)

// Priority decides which jobs a free worker takes first.
type Priority string

// The priorities. Normal is empty, so that most records need not state it.
const (
	High   Priority = "high"
	Normal Priority = ""
	Low    Priority = "low"
)

// Priorities returns all priorities, the highest first.
func Priorities() []Priority { return []Priority{High, Normal, Low} }

// parsePriority reads the name of a priority, or an integer: positive is high, and negative is low.
func parsePriority(text string) (Priority, error) {
	n, err := strconv.Atoi(text)
	switch {
	case text == "high", err == nil && n > 0:
		return High, nil
	case text == "low", err == nil && n < 0:
		return Low, nil
	case text == "", text == "normal", text == "default", err == nil:
		return Normal, nil
	}
	return Normal, spec.Unknown(spec.CodeInvalidSpec, "priority", text, []string{"high", "normal", "low"})
}

func (p Priority) rank() int { return slices.Index(Priorities(), p) }

// Queue returns the asynq queue of the priority's tasks. Only Outflow uses that queue.
func (p Priority) Queue() string { return KeyPrefix + p.sharedQueue() }

// sharedQueue returns the queue on which earlier releases enqueue the priority's tasks.
func (p Priority) sharedQueue() string {
	if p == Normal {
		return Queue
	}
	return Queue + ":" + string(p)
}
