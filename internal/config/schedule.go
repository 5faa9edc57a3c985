package config

import (
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Schedule defines a recurring export, in the config and over HTTP alike.
type Schedule struct {
	Cron string `json:"cron"`
	// Timezone is the cron's IANA zone, and the spec's unless that has its own.
	Timezone string    `json:"timezone,omitempty"`
	Spec     spec.Spec `json:"spec"`
	// Missed says which of the times that passed while no worker ran are made up for:
	// "latest" (the default), "all" or "none".
	Missed string `json:"missed,omitempty"`
	// MaxMissed bounds the runs that wait to be made up for; 10 when 0.
	MaxMissed int `json:"max_missed,omitempty"`
	// Overlap says what a run does while the last is unfinished: "wait" (the default),
	// "skip" or "allow".
	Overlap string `json:"overlap,omitempty"`
	// SkipEmpty notifies nobody of a run with no rows.
	SkipEmpty   bool         `json:"skip_empty,omitempty"`
	Incremental *Incremental `json:"incremental,omitempty"`
}

// Incremental narrows each run to the rows that changed since the last completed one.
type Incremental struct {
	// Field is a timestamp that every change sets.
	Field string `json:"field"`
	// Lag ends each run's window so long before its due time, for transactions that
	// commit later than they stamp their rows. It is a minute when nil.
	Lag *spec.Duration `json:"lag,omitempty"`
	// Since starts the first window; it has no start when zero.
	Since time.Time `json:"since,omitzero"`
}
