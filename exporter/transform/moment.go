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
func timeStep(c *call, output exporter.Kind, compute func(exporter.Value) exporter.Value) Step {
	c.takes("a date or a time", c.Input.Kind.IsTime())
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
func clockOf(v exporter.Value) time.Time {
	return exporter.EpochValue(v.Kind(), v.Int(), 0).Time().Add(time.Duration(v.Offset()) * time.Second)
}

// instantOf returns a finite value as an instant. A value with no offset is interpreted in the zone.
func instantOf(v exporter.Value, in *zone.Offsets) time.Time {
	if v.Kind() == exporter.TimestampTZ {
		return exporter.EpochValue(exporter.TimestampTZ, v.Int(), 0).Time()
	}
	return whenShown(v.Time(), in)
}

// wallToInstant returns the first instant that has this wall-clock time in the zone. A time that
// the clocks skip is interpreted with the offset from before the change.
func whenShown(clock time.Time, in *zone.Offsets) time.Time {
	const day = 24 * 60 * 60
	shown := clock.Unix()
	offset := in.At(shown - day)
	if later := in.At(shown + day); in.At(shown-int64(offset)) != offset && in.At(shown-int64(later)) == later {
		offset = later
	}
	return clock.Add(-time.Duration(offset) * time.Second)
}

// valueInZone returns an instant as a TimestampTZ with the zone's offset.
func shownIn(instant time.Time, in *zone.Offsets) exporter.Value {
	return exporter.EpochValue(exporter.TimestampTZ, exporter.TimeValue(exporter.TimestampTZ, instant).Int(), in.At(instant.Unix()))
}
