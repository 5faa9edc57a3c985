// Package setting holds the config settings that job records and the producer client also
// use. It is apart from package config so that a producer links none of config's dependencies.
package setting

// DefaultRedisURL is the address of Redis when no flag, config setting or variable gives one.
const DefaultRedisURL = "redis://127.0.0.1:6379"

// ImportOptions say how to read an uploaded file, and what to do about a bad row. An empty
// option is taken from the target's config, or else detected from the file.
type ImportOptions struct {
	// OnError is "fail" or "skip".
	OnError   string `json:"on_error,omitempty"`
	Charset   string `json:"charset,omitempty"`
	Delimiter string `json:"delimiter,omitempty"`
	// Enclosure is `"`, or "none" for a text file that does not quote its values.
	Enclosure        string `json:"enclosure,omitempty"`
	DecimalSeparator string `json:"decimal_separator,omitempty"`
	DateOrder        string `json:"date_order,omitempty"`
	DateEpoch        string `json:"date_epoch,omitempty"`
	Timezone         string `json:"timezone,omitempty"`
	NullText         string `json:"null_text,omitempty"`
	// EscapeFormulas is false when a text file's leading apostrophes are data, not formula escapes.
	EscapeFormulas *bool `json:"escape_formulas,omitempty"`
}
