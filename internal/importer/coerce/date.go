package coerce

import (
	"time"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/isotime"
)

const (
	errDate      ValueError = "not a date; write it as 2024-12-31"
	errNoSuchDay ValueError = "no such day in the calendar"
	errTime      ValueError = "not a time of day; write it as 14:30 or 14:30:00"
	errDateRange ValueError = "outside the years that Postgres holds"

	// These are Postgres's limits in Unix time: 4714-11-24 BC, and the start of 294277.
	firstSecond, endSecond = -210_866_803_200, 9_224_318_016_000
	lastDateYear           = 5_874_897
)

func (p *Parser) appendDate(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	var (
		d   civilDate
		c   clock
		err error
	)
	switch cell.Kind {
	case tabular.Time:
		d, c, err = p.serialDate(cell)
	case tabular.Bool:
		err = errDate
	default:
		var ok bool
		d, c, ok = scanISO(cell.Text)
		if ok {
			break
		}
		s := p.fold(cell.Text)
		if name := infinity(s); name != "" {
			return append(dst, name...), nil
		}
		d, c, err = p.parseWrittenDate(f, cell, s)
	}
	switch {
	case err != nil:
		return nil, err
	case d.year > lastDateYear, f.family == date && d.year < 1 && d.midnight().Unix() < firstSecond:
		return nil, errDateRange
	case f.family != date:
		return p.appendTimestamp(dst, f, d, c)
	case c.micros != 0 || c.subMicros != noRemainder:
		return nil, ValueError("has a time of day, and the column holds only dates")
	default:
		return d.appendEra(d.appendTo(dst)), nil
	}
}

func (p *Parser) appendTimestamp(dst []byte, f *field, d civilDate, c clock) ([]byte, error) {
	micros, err := f.fitToPrecision(c.micros, c.subMicros)
	if err != nil {
		return nil, err
	}
	wall := d.midnight().Unix() + c.micros/microsPerSecond
	switch {
	case f.family == timestampTZ && !c.hasOffset:
		if c.offset, err = p.offsetAt(wall); err != nil {
			return nil, err
		}
	case f.family == timestamp && c.hasOffset:
		// Dropping the offset is safe only where converting to the zone would give the same.
		if p.offsets.At(wall-int64(c.offset)) != c.offset {
			return nil, valueErrorf("has an offset other than that of %s, and the column holds no time zone", p.options.Zone.String())
		}
		c.offset = 0
	}
	rounding := micros/microsPerSecond - c.micros/microsPerSecond
	if instant := wall + rounding - int64(c.offset); instant < firstSecond || instant >= endSecond {
		return nil, errDateRange
	}
	if micros == microsPerDay {
		d = d.addDays(1)
		micros = 0
	}
	dst = appendClock(append(d.appendTo(dst), ' '), micros)
	if f.family == timestampTZ {
		dst = appendOffset(dst, c.offset)
	}
	return d.appendEra(dst), nil
}

// offsetAt returns the zone's offset when its clocks show wall, which is given as seconds in UTC.
func (p *Parser) offsetAt(wall int64) (int, error) {
	// No offset reaches a day, so any change that matters lies between these two.
	before := p.offsets.At(wall - secondsPerDay)
	after := p.offsets.At(wall + secondsPerDay)
	if before == after {
		return before, nil
	}
	early := p.offsets.At(wall-int64(before)) == before
	late := p.offsets.At(wall-int64(after)) == after
	switch {
	case early && late:
		return 0, valueErrorf("this time occurs twice in %s, as the clocks go back; add its offset", p.options.Zone.String())
	case early:
		return before, nil
	case late:
		return after, nil
	default:
		return 0, valueErrorf("this time does not exist in %s, as the clocks skip it", p.options.Zone.String())
	}
}

func (p *Parser) appendTime(dst []byte, f *field, cell tabular.Cell) ([]byte, error) {
	c, err := p.parseTime(cell)
	if err != nil {
		return nil, err
	}
	micros, err := f.fitToPrecision(c.micros, c.subMicros)
	if err != nil {
		return nil, err
	}
	dst = appendClock(dst, micros)
	if f.family == timeOfDay {
		if c.hasOffset {
			return nil, ValueError("has an offset, and the column holds no time zone")
		}
		return dst, nil
	}
	if !c.hasOffset {
		now := time.Now().In(p.options.Zone)
		if _, change := now.ZoneBounds(); !change.IsZero() {
			return nil, valueErrorf("has no offset, and that of %s depends on the date", p.options.Zone.String())
		}
		_, c.offset = now.Zone()
	}
	return appendOffset(dst, c.offset), nil
}

func (p *Parser) parseTime(cell tabular.Cell) (clock, error) {
	switch cell.Kind {
	case tabular.Time:
		return p.serialClock(cell)
	case tabular.Number:
		return clock{}, ValueError("a number, not a time of day; format the cell as a time")
	}
	if c, ok := scanISOClock(cell.Text); ok {
		return c, nil
	}
	c, rest, found, err := cutClock(p.tokenize(p.fold(cell.Text)))
	switch {
	case err != nil:
		return c, err
	case !found:
		return c, errTime
	case len(rest) > 0:
		return c, ValueError("has more than a time of day, which is all that the column holds")
	}
	return c, nil
}

// twoDigits returns the value of the two digits at i, or -1.
func twoDigits(s []byte, i int) int {
	tens := s[i] - '0'
	ones := s[i+1] - '0'
	if tens <= 9 && ones <= 9 {
		return int(tens)*10 + int(ones)
	}
	return -1
}

// scanISO is the fast path for dates. Text that it rejects may still be a date in another spelling.
func scanISO(s []byte) (d civilDate, c clock, ok bool) {
	var parsed isotime.Time
	if !parsed.Scan(s, isotime.Space) || parsed.Year < 100 {
		return d, c, false
	}
	c, ok = clockFromISO(&parsed.Clock)
	return civilDate{parsed.Year, parsed.Month, parsed.Day}, c, ok
}

// scanISOClock is the fast path for times of day.
func scanISOClock(s []byte) (c clock, ok bool) {
	parsed, ok := isotime.ParseClock(s, 0)
	if !ok {
		return c, false
	}
	return clockFromISO(&parsed)
}

// clockFromISO returns false for an offset that Postgres does not accept.
func clockFromISO(parsed *isotime.Clock) (clock, bool) {
	c := clock{offset: parsed.Offset, hasOffset: parsed.HasOffset}
	if len(parsed.Fraction) > 0 {
		c.micros, c.subMicros = parseFraction(parsed.Fraction)
	}
	c.micros += int64(parsed.Seconds) * microsPerSecond
	return c, max(c.offset, -c.offset)/3600 <= maxOffsetHours
}
