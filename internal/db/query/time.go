package query

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/value/isotime"
	"github.com/outflow/outflow/internal/value/zone"
)

// moment is a date or a time from a spec.
type moment struct {
	// wall is the local time in the spec's zone, held as a time in UTC, and instant is the same moment in
	// absolute time.
	wall, instant time.Time
	// day is true when only a date was given.
	day bool
	// infinite is 1 or -1 for the infinities.
	infinite int
}

func (p predicate) at(wall time.Time, day bool) moment {
	return moment{wall: wall, instant: zone.FirstInstant(wall, p.env.Now.Location()), day: day}
}

func (m moment) plus(d time.Duration) moment {
	return moment{wall: m.wall.Add(d), instant: m.instant.Add(d)}
}

func (m moment) text(kind exporter.Kind) string {
	switch {
	case m.infinite > 0:
		return exporter.EpochValue(kind, math.MaxInt64, 0).String()
	case m.infinite < 0:
		return exporter.EpochValue(kind, math.MinInt64, 0).String()
	case kind == exporter.TimestampTZ:
		return exporter.TimeValue(kind, m.instant.UTC()).String()
	}
	return exporter.TimeValue(kind, m.wall).String()
}

// moment reads ISO 8601. A time with no offset is in the spec's zone.
func (p predicate) moment(item *strict.Node, kind exporter.Kind) (moment, error) {
	text := strings.TrimSpace(item.Text)
	if infinite := map[string]int{"infinity": 1, "-infinity": -1}[strings.ToLower(text)]; infinite != 0 {
		return moment{infinite: infinite}, nil
	}
	want := "a date such as 2025-02-01"
	if kind != exporter.Date {
		want += ", or a time such as 2025-02-01T14:30:00Z"
	}
	parsed, ok := isotime.Parse([]byte(text), isotime.Space|isotime.HandTyped)
	const maxOffset = 20*3600 - 1
	if !ok || parsed.Year == 0 || len(parsed.Fraction) > 9 || max(parsed.Offset, -parsed.Offset) > maxOffset ||
		kind == exporter.Date && parsed.SinceMidnight() != 0 {
		return moment{}, p.wrongType(item, want)
	}
	if kind == exporter.Date || !parsed.HasOffset {
		return p.at(parsed.Wall(), !parsed.HasClock), nil
	}
	instant := parsed.Instant().In(p.env.Now.Location())
	return moment{wall: zone.Wall(instant), instant: instant}, nil
}

// timestampCondition compares with instants, and with dates as whole days.
func (p predicate) timestampCondition(e expr) (condition, error) {
	kind := e.typ.ExportType.Kind
	moments := make([]moment, len(p.values))
	for i, item := range p.values {
		var err error
		if moments[i], err = p.moment(item, kind); err != nil {
			return never, err
		}
	}
	switch {
	case p.op == spec.OpBetween:
		return and(p.compareToMoment(e, catalog.GreaterOrEqual, moments[0]), p.compareToMoment(e, catalog.LessOrEqual, moments[1])), nil
	case p.op != spec.OpIn:
		return p.compareToMoment(e, p.operator.comparison, moments[0]), nil
	}
	var days, instants []string
	for _, m := range moments {
		if m.day {
			days = append(days, m.text(exporter.Date))
		} else {
			instants = append(instants, m.text(kind))
		}
	}
	// The session's zone is the spec's.
	return or(p.compare(e.sql+"::date", days, dateType), p.compare(e.sql, instants, e.typ)), nil
}

// compareToMoment compares with constant bounds, so that an index on the column can be used.
func (p predicate) compareToMoment(e expr, comparison catalog.Comparison, m moment) condition {
	bound := func(comparison catalog.Comparison, m moment) condition {
		return condition{sql: e.typ.Compare(e.sql, comparison, p.bind(m.text(e.typ.ExportType.Kind), e.typ.OID))}
	}
	if !m.day {
		return bound(comparison, m)
	}
	switch next := p.at(m.wall.AddDate(0, 0, 1), true); comparison {
	case catalog.Equal:
		return and(bound(catalog.GreaterOrEqual, m), bound(catalog.Less, next))
	case catalog.Greater:
		return bound(catalog.GreaterOrEqual, next)
	case catalog.LessOrEqual:
		return bound(catalog.Less, next)
	default:
		return bound(comparison, m)
	}
}

func (p predicate) during(e expr) (condition, error) {
	from, until, ok := p.period()
	if !ok {
		return never, spec.Unknown(spec.CodeInvalidValue, "period", p.values[0].Text, Periods()).At(p.place + ".value")
	}
	return and(p.compareToMoment(e, catalog.GreaterOrEqual, p.at(from, false)), p.compareToMoment(e, catalog.Less, p.at(until, false))), nil
}

// period returns the period that the operand of `during` names.
func (p predicate) period() (from, until time.Time, ok bool) {
	return period(p.values[0].Text, zone.Wall(p.env.Now).Truncate(24*time.Hour))
}

// Periods returns the values of `during`. The last is an example of last_N_days.
func Periods() []string {
	return []string{
		"today", "yesterday", "this_week", "last_week", "this_month", "last_month",
		"this_quarter", "last_quarter", "this_year", "last_year", "last_30_days",
	}
}

var lastDays = regexp.MustCompile(`^last_([1-9]\d{0,4})_days?$`)

// period returns a period's first day and the day after its last. Weeks start on Monday. Like every "last"
// period, the last N days are whole ones, and end before today.
func period(name string, today time.Time) (from, until time.Time, ok bool) {
	if match := lastDays.FindStringSubmatch(name); match != nil {
		days, _ := strconv.Atoi(match[1])
		return today.AddDate(0, 0, -days), today, true
	}
	which, unit, _ := strings.Cut(name, "_")
	months := map[string]int{"month": 1, "quarter": 3, "year": 12}[unit]
	days := 0
	switch {
	case name == "today":
		return today, today.AddDate(0, 0, 1), true
	case name == "yesterday":
		return today.AddDate(0, 0, -1), today, true
	case unit == "week":
		from = today.AddDate(0, 0, -(int(today.Weekday())+6)%7)
		days = 7
	case months > 0:
		from = time.Date(today.Year(), today.Month()-(today.Month()-1)%time.Month(months), 1, 0, 0, 0, 0, time.UTC)
	default:
		return from, until, false
	}
	if which == "last" {
		return from.AddDate(0, -months, -days), from, true
	}
	return from, from.AddDate(0, months, days), which == "this"
}

var timeOfDay = regexp.MustCompile(`^(([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?|24:00(:00)?)$`)

// timeBetween includes both ends, and wraps around midnight if the first is the later.
func (p predicate) timeBetween(e expr) (condition, error) {
	var ends, sortable [2]string
	for i, item := range p.values {
		ends[i] = strings.TrimSpace(item.Text)
		if !timeOfDay.MatchString(ends[i]) {
			return never, p.wrongType(item, "a time of day such as 22:30")
		}
		if ends[i][1] == ':' {
			ends[i] = "0" + ends[i]
		}
		sortable[i] = ends[i] + "00:00:00.000000"[len(ends[i]):]
	}
	// The session's zone is the spec's.
	from := condition{sql: e.sql + "::time >= " + p.bind(ends[0], timeType.OID)}
	until := condition{sql: e.sql + "::time <= " + p.bind(ends[1], timeType.OID)}
	if sortable[0] > sortable[1] {
		return or(from, until), nil
	}
	return and(from, until), nil
}
