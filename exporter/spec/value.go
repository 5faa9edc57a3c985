package spec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/outflow/outflow/internal/codec/strict"
)

// Value is a JSON value such as a filter's operand, a constant or an option. It is kept as JSON
// text, so a number keeps every digit. A nil Value is absent, which differs from null.
type Value []byte

// Text returns a string Value. Dates and exact decimals are given as text too.
func Text(s string) Value { return strict.AppendString(nil, s) }

// Int returns a number Value.
func Int(n int64) Value { return strconv.AppendInt(nil, n, 10) }

// Bool returns a boolean Value.
func Bool(b bool) Value { return strconv.AppendBool(nil, b) }

// List returns a list Value.
func List(items ...Value) Value {
	list := Value{'['}
	for i, item := range items {
		if i > 0 {
			list = append(list, ',')
		}
		list = append(list, item.json()...)
	}
	return append(list, ']')
}

func (v Value) json() []byte {
	if len(v) == 0 {
		return []byte("null")
	}
	return v
}

// MarshalJSON returns the value itself.
func (v Value) MarshalJSON() ([]byte, error) { return v.json(), nil }

// UnmarshalJSON keeps a copy of data.
func (v *Value) UnmarshalJSON(data []byte) error {
	*v = bytes.Clone(data)
	return nil
}

// Options are the settings of a format, by name.
type Options map[string]Value

// DecodeOptions fills a struct by the `json` names of its fields. Fields that are not in options
// keep their values, and an unknown option returns an *Error.
func DecodeOptions[T any](options Options, into *T) error {
	data, err := json.Marshal(options)
	if err != nil {
		return Errorf(CodeInvalidSpec, "options: %v", err)
	}
	return parseInto(data, into, "options")
}

// Duration is a time.Duration written as text, such as "90s" or "1h30m".
type Duration time.Duration

// MarshalText writes the duration as time.Duration does.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText reads a duration that is not negative.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil || parsed < 0 {
		return fmt.Errorf("%q is not a duration such as 30s, 10m or 24h", strict.Truncate(string(text)))
	}
	*d = Duration(parsed)
	return nil
}
