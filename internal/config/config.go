// Package config reads and checks the operator's YAML file.
package config

import (
	"io"
	"log/slog"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// DefaultSource is the source of a dataset or import target that names no source.
const DefaultSource = "default"

// Config is the whole file, with its defaults filled in.
type Config struct {
	Redis       string              `json:"redis"`
	Sources     map[string]Source   `json:"sources"`
	Disks       map[string]string   `json:"disks"`
	DefaultDisk string              `json:"default_disk"`
	Worker      Worker              `json:"worker"`
	Retention   spec.Duration       `json:"retention"`
	HTTP        HTTP                `json:"http"`
	Log         Log                 `json:"log"`
	Tracing     Tracing             `json:"tracing"`
	Keys        []APIKey            `json:"keys"`
	Issuers     map[string]Issuer   `json:"issuers"`
	Roles       map[string]Role     `json:"roles"`
	Audit       Audit               `json:"audit"`
	Datasets    map[string]Dataset  `json:"datasets"`
	Schedules   map[string]Schedule `json:"schedules"`
	Imports     map[string]Import   `json:"imports"`
	// Templates maps names to the paths of the XLSX workbooks that a spec may fill in.
	Templates map[string]string `json:"templates"`
	PDF       PDF               `json:"pdf"`
	Limits    Limits            `json:"limits"`

	Notifications

	file string
	root *strict.Node
	hash string
	// hidesAnything is set by check.
	hidesAnything bool
	// programDatasets names the datasets that a Go program adds.
	programDatasets []string
	// loadedAt is when the file was read.
	loadedAt time.Time
}

// Source is a Postgres database. In YAML it may be written as just its URL.
type Source struct {
	URL string `json:"url"`
	// Writable allows imports into the source. Exports only ever read.
	Writable bool `json:"writable"`
	// MaxRunning limits the running jobs that use the source, across all workers. Zero is no limit.
	MaxRunning int `json:"max_running"`
	// YieldAfter is nil unless the config sets it; see [Source.YieldDelay].
	YieldAfter *spec.Duration `json:"yield_after"`
	// Session, if set, applies to every transaction that reads or writes for a caller.
	Session *Session `json:"session"`
}

// YieldDelay returns how long an export may keep another application waiting for a lock before
// it gives way. Zero means that it never does.
func (s Source) YieldDelay() time.Duration {
	if s.YieldAfter == nil {
		return 5 * time.Second
	}
	return time.Duration(*s.YieldAfter)
}

// UnmarshalText reads a bare URL.
func (s *Source) UnmarshalText(text []byte) error {
	*s = Source{URL: string(text)}
	return nil
}

// Worker holds the settings of this process: which parts it runs, and how it runs jobs.
type Worker struct {
	Concurrency int  `json:"concurrency"`
	Queue       bool `json:"queue"`
	HTTP        bool `json:"http"`
	Schedules   bool `json:"schedules"`
	// MaxAttempts limits a job's attempts that end in a transient error. MaxCrashes limits those that end
	// because their worker was lost.
	MaxAttempts int `json:"max_attempts"`
	MaxCrashes  int `json:"max_crashes"`
	// Timeout is both the default and the maximum of a spec's timeout.
	Timeout spec.Duration `json:"timeout"`
	// Lease is how long an attempt may go without a heartbeat before another attempt replaces it.
	Lease spec.Duration `json:"lease"`
	// ShutdownGrace is how long running jobs may continue after the worker is told to stop.
	ShutdownGrace spec.Duration `json:"shutdown_grace"`
}

// HTTP holds the settings of the HTTP server and of the links that it signs.
type HTTP struct {
	Listen      string        `json:"listen"`
	PublicURL   string        `json:"public_url"`
	LinkTTL     spec.Duration `json:"link_ttl"`
	LinkSecrets []string      `json:"link_secrets"`
	// QueryTimeout limits a request that reads rows directly, without a job.
	QueryTimeout spec.Duration `json:"query_timeout"`
	// StallTimeout is how long a client may go without sending or receiving any of a body.
	StallTimeout spec.Duration `json:"stall_timeout"`
	// Origins are the web origins whose pages may call the API with a bearer token.
	Origins []string `json:"origins"`
}

// PDF holds the settings of the PDF format.
type PDF struct {
	// Fonts are the paths of TrueType files, which are tried in order for a character that the built-in font lacks.
	Fonts []string `json:"fonts"`
}

// Log holds the settings of the worker's log.
type Log struct {
	Level slog.Level `json:"level"`
	// Format is "text" or "json".
	Format string `json:"format"`
}

// Logger returns a logger that writes to w.
func (l Log) Logger(w io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: l.Level}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// APIKey is a credential for the HTTP API, with its rights. An admin may do everything, and any other
// API key only what it lists.
type APIKey struct {
	Name          string            `json:"name"`
	Token         string            `json:"token"`
	Admin         bool              `json:"admin"`
	Datasets      []string          `json:"datasets"`
	Imports       []string          `json:"imports"`
	Disks         []string          `json:"disks"`
	Channels      []string          `json:"channels"`
	Context       map[string]string `json:"context"`
	MaySetContext []string          `json:"may_set_context"`
	// Roles add their rights to those above, and show the fields that need them.
	Roles []string `json:"roles"`
	// MaxRunning and MaxUnfinished limit the API key's jobs across all workers. They default to
	// limits.running_per_key and limits.unfinished_per_key, or for an admin to zero, which is no limit.
	MaxRunning    int `json:"max_running"`
	MaxUnfinished int `json:"max_unfinished"`
	// MaxStoredBytes limits the size of the API key's files and uploads, and RequestsPerMinute its
	// requests. Zero is no limit.
	MaxStoredBytes    int64 `json:"max_stored_bytes"`
	RequestsPerMinute int   `json:"requests_per_minute"`
}

func defaults() *Config {
	return &Config{
		Worker: Worker{
			Concurrency: 4, Queue: true, HTTP: true, Schedules: true, MaxAttempts: 25, MaxCrashes: 5, Timeout: spec.Duration(24 * time.Hour),
			Lease: spec.Duration(10 * time.Second), ShutdownGrace: spec.Duration(10 * time.Second),
		},
		Retention: spec.Duration(168 * time.Hour),
		HTTP: HTTP{
			Listen: "127.0.0.1:8080", LinkTTL: spec.Duration(24 * time.Hour),
			QueryTimeout: spec.Duration(2 * time.Minute), StallTimeout: spec.Duration(time.Minute),
		},
		Log:      Log{Format: "text"},
		Audit:    defaultAudit(),
		Limits:   DefaultLimits(),
		loadedAt: time.Now(),
	}
}

// LoadedAt returns when the config was read.
func (c *Config) LoadedAt() time.Time { return c.loadedAt }

// Age returns how long ago the config was read.
func (c *Config) Age() time.Duration { return time.Since(c.loadedAt) }

// APIKey returns the API key with this name, or nil.
func (c *Config) APIKey(name string) *APIKey {
	for i := range c.Keys {
		if c.Keys[i].Name == name {
			return &c.Keys[i]
		}
	}
	return nil
}
