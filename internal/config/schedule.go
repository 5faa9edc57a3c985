package config

import (
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// Schedule defines a recurring export, either in the config or over HTTP.
type Schedule struct {
	Cron string `json:"cron"`
	// Timezone is the IANA zone of Cron, and the default zone of Spec.
	Timezone string    `json:"timezone,omitempty"`
	Spec     spec.Spec `json:"spec"`
	// Missed selects which due times are run late after no worker was running: "latest" (the default),
	// "all" or "none".
	Missed string `json:"missed,omitempty"`
	// MaxMissed limits the missed runs that wait to start. Zero means 10.
	MaxMissed int `json:"max_missed,omitempty"`
	// Overlap selects what a run does while the previous one is unfinished: "wait" (the default), "skip" or "allow".
	Overlap string `json:"overlap,omitempty"`
	// SkipEmpty suppresses the notifications of a run that has no rows.
	SkipEmpty   bool         `json:"skip_empty,omitempty"`
	Incremental *Incremental `json:"incremental,omitempty"`
}

// Incremental narrows each run to the rows that changed since the last completed one.
type Incremental struct {
	// Field names a timestamp field that is set on every change to a row.
	Field string `json:"field"`
	// Lag ends each run's window this long before its due time, to allow for transactions that commit
	// later than they stamp their rows. Nil means one minute.
	Lag *spec.Duration `json:"lag,omitempty"`
	// Since is the start of the first window. If it is zero, the first window has no start.
	Since time.Time `json:"since,omitzero"`
}
