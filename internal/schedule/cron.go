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

// calendar is a cron expression in a zone. The library only matches the faces of
// clocks here, in UTC: in a zone of its own it skips a time in the spring gap, and
// can fire twice in autumn.
type calendar struct {
	faces    *cron.SpecSchedule
	location *time.Location
}

// Most crons take 7 for Sunday too, and the library does not.
var (
	throughSeven = regexp.MustCompile(`(^|,)([0-6])-7($|,)`)
	seven        = regexp.MustCompile(`(^|,)7($|,)`)
)

func parseCalendar(expression, timezone string) (calendar, error) {
	location, fault := zone.Load(timezone)
	if fault != nil {
		return calendar{}, fault.At("timezone")
	}
	refuse := func(reason string) error {
		return spec.Errorf(spec.CodeInvalidSpec, "%q %s", strict.Truncate(expression), reason).At("cron").
			WithHint(`write minute, hour, day, month and weekday, as in "0 6 * * MON-FRI", and put the zone in timezone`)
	}
	fields := strings.Fields(expression)
	if strings.Contains(expression, "TZ=") || len(expression) > 1000 {
		return calendar{}, refuse("is not a cron expression")
	}
	if len(fields) == 5 {
		fields[4] = seven.ReplaceAllString(throughSeven.ReplaceAllString(fields[4], "${1}${2}-6,0${3}"), "${1}0${2}")
	}
	parsed, err := cron.ParseStandard(strings.Join(fields, " "))
	if err != nil {
		return calendar{}, refuse("is not a cron expression: " + strict.Truncate(err.Error()))
	}
	faces, ok := parsed.(*cron.SpecSchedule)
	if !ok {
		return calendar{}, refuse("names no times")
	}
	faces.Location = time.UTC
	if faces.Minute == 0 || faces.Hour == 0 || faces.Next(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return calendar{}, refuse("never fires")
	}
	return calendar{faces, location}, nil
}

// next returns the first due time after t. A time that the clocks skip is due when
// they do, and one that they repeat is due the first time.
func (c calendar) next(t time.Time) time.Time {
	for face := zone.Wall(t.In(c.location)); ; {
		following := c.faces.Next(face)
		if following.IsZero() {
			// The library looks five years ahead, and leap days can be eight apart.
			face = face.AddDate(4, 0, 0)
			continue
		}
		if due := zone.FirstInstant(following, c.location); due.After(t) {
			return due
		}
		face = following
	}
}
