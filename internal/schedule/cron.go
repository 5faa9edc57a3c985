package schedule

import (
	"regexp"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/zone"
)

// calendar is a cron expression in a time zone. The cron library is given only wall-clock times,
// labelled as UTC. Given a real zone, it skips a time in the spring gap, and can fire twice in autumn.
type calendar struct {
	wallClock *cron.SpecSchedule
	location  *time.Location
}

// Most cron programs also accept 7 for Sunday, but the library does not.
var (
	rangeToSeven = regexp.MustCompile(`(^|,)([0-6])-7($|,)`)
	loneSeven    = regexp.MustCompile(`(^|,)7($|,)`)
)

func parseCalendar(expression, timezone string) (calendar, error) {
	location, zoneErr := zone.Load(timezone)
	if zoneErr != nil {
		return calendar{}, zoneErr.At("timezone")
	}
	invalid := func(reason string) error {
		return spec.Errorf(spec.CodeInvalidSpec, "%q %s", strict.Truncate(expression), reason).At("cron").
			WithHint(`write minute, hour, day, month and weekday, as in "0 6 * * MON-FRI", and put the zone in timezone`)
	}
	fields := strings.Fields(expression)
	if strings.Contains(expression, "TZ=") || len(expression) > 1000 {
		return calendar{}, invalid("is not a cron expression")
	}
	if len(fields) == 5 {
		fields[4] = loneSeven.ReplaceAllString(rangeToSeven.ReplaceAllString(fields[4], "${1}${2}-6,0${3}"), "${1}0${2}")
	}
	parsed, err := cron.ParseStandard(strings.Join(fields, " "))
	if err != nil {
		return calendar{}, invalid("is not a cron expression: " + strict.Truncate(err.Error()))
	}
	wallClock, ok := parsed.(*cron.SpecSchedule)
	if !ok {
		return calendar{}, invalid("names no times")
	}
	wallClock.Location = time.UTC
	if wallClock.Minute == 0 || wallClock.Hour == 0 || wallClock.Next(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return calendar{}, invalid("never fires")
	}
	return calendar{wallClock, location}, nil
}

// next returns the first due time after t. A time that a clock change skips is due at the moment
// of the change, and a time that it repeats is due at its first occurrence.
func (c calendar) next(t time.Time) time.Time {
	for wallTime := zone.Wall(t.In(c.location)); ; {
		following := c.wallClock.Next(wallTime)
		if following.IsZero() {
			// The library looks five years ahead, and leap days can be eight apart.
			wallTime = wallTime.AddDate(4, 0, 0)
			continue
		}
		if due := zone.FirstInstant(following, c.location); due.After(t) {
			return due
		}
		wallTime = following
	}
}
