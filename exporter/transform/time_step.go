package transform

import (
	"bytes"
	"errors"
	"math"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/value/isotime"
	"github.com/outflow/outflow/internal/value/zone"
)

var errNotDate = errors.New("the value cannot be read as an ISO 8601 date or time")

// timeStep returns a Step that takes dates and times, and parses text before compute sees it.
// Text with an offset is converted to the spec's zone, like the values of a timestamptz column.
func timeStep(c *callArgs, output exporter.Kind, compute func(exporter.Value) exporter.Value) Step {
	c.requireInput("a date or a time", c.Input.Kind.IsTime())
	return Step{Output: exporter.Type{Kind: output}, Apply: func(v exporter.Value) (exporter.Value, error) {
		if v.Kind() == exporter.Text {
			v = parseTime(bytes.TrimSpace(v.Bytes()), c.Location)
		}
		if !v.Kind().IsTime() {
			return exporter.Value{}, errNotDate
		}
		return compute(v), nil
	}}
}

// parseTime returns NULL for text that it cannot read.
func parseTime(text []byte, location *time.Location) exporter.Value {
	switch string(text) {
	case "Infinity", "infinity":
		return exporter.EpochValue(exporter.Timestamp, math.MaxInt64, 0)
	case "-Infinity", "-infinity":
		return exporter.EpochValue(exporter.Timestamp, math.MinInt64, 0)
	}
	switch parsed, ok := isotime.Parse(text, isotime.Space|isotime.Lenient); {
	case !ok:
		return exporter.Value{}
	case parsed.HasOffset:
		return exporter.TimeValue(exporter.TimestampTZ, parsed.Instant().In(location))
	case parsed.HasClock:
		return exporter.TimeValue(exporter.Timestamp, parsed.Wall())
	default:
		return exporter.TimeValue(exporter.Date, parsed.Wall())
	}
}

// wallClock returns a finite value's wall-clock time, as a time in UTC.
func wallClock(v exporter.Value) time.Time {
	return exporter.EpochValue(v.Kind(), v.Int(), 0).Time().Add(time.Duration(v.Offset()) * time.Second)
}

// instantOf returns a finite value as an instant. A value with no offset is interpreted in the zone.
func instantOf(v exporter.Value, offsets *zone.Offsets) time.Time {
	if v.Kind() == exporter.TimestampTZ {
		return exporter.EpochValue(exporter.TimestampTZ, v.Int(), 0).Time()
	}
	return wallToInstant(v.Time(), offsets)
}

// wallToInstant returns the first instant that has this wall-clock time in the zone. A time that
// the clocks skip is interpreted with the offset from before the change.
func wallToInstant(clock time.Time, offsets *zone.Offsets) time.Time {
	const day = 24 * 60 * 60
	wall := clock.Unix()
	offset := offsets.At(wall - day)
	if later := offsets.At(wall + day); offsets.At(wall-int64(offset)) != offset && offsets.At(wall-int64(later)) == later {
		offset = later
	}
	return clock.Add(-time.Duration(offset) * time.Second)
}

// valueInZone returns an instant as a TimestampTZ with the zone's offset.
func valueInZone(instant time.Time, offsets *zone.Offsets) exporter.Value {
	return exporter.EpochValue(exporter.TimestampTZ, exporter.TimeValue(exporter.TimestampTZ, instant).Int(), offsets.At(instant.Unix()))
}
