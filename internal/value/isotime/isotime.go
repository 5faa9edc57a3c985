// Package isotime parses ISO 8601 dates and times without allocating.
//
// The basic forms are 2025-02-01, 2025-02-01T14:30 and 2025-02-01T14:30:00.5. A time may end
// in Z, +01, +0100, +01:00 or +01:00:30. Options allow further spellings, and the result says
// which parts were written, so that a caller can require or reject them.
package isotime

import (
	"bytes"
	"time"
)

// Options is a set of spellings to accept besides the basic forms.
type Options uint8

const (
	// Space accepts a space in place of the T.
	Space Options = 1 << iota
	// Lenient accepts what time.Parse tolerates: an hour of one digit, a decimal comma, and
	// 60 as the minutes or seconds of an offset.
	Lenient
	// HandTyped accepts a lowercase t or z, a space before the offset, an offset that ends in
	// a colon, and a space in place of its +, which is how a query string decodes one.
	HandTyped
	// FullRange accepts all that Postgres can write: longer years, the suffix " BC", and
	// offsets of more than 24 hours.
	FullRange
)

// Time is a date of the proleptic Gregorian calendar, with or without a time of day.
type Time struct {
	// Year is 0 for 1 BC.
	Year, Month, Day int
	HasClock         bool
	Clock
}

// Clock is a time of day.
type Clock struct {
	// Seconds counts from midnight.
	Seconds int
	// Fraction holds the digits after the seconds' decimal point. It shares the input's memory.
	Fraction []byte
	// Offset is in seconds east of UTC.
	Offset                int
	HasSeconds, HasOffset bool
}

// Wall returns the date and time as written, as a time in UTC. It ignores the offset.
func (t Time) Wall() time.Time {
	return time.Date(t.Year, time.Month(t.Month), t.Day, 0, 0, 0, 0, time.UTC).Add(t.SinceMidnight())
}

// Instant returns the time in UTC, with the offset applied.
func (t Time) Instant() time.Time {
	return t.Wall().Add(-time.Duration(t.Offset) * time.Second)
}

// SinceMidnight returns the time of day. Digits beyond the nanosecond are dropped.
func (c Clock) SinceMidnight() time.Duration {
	total := time.Duration(c.Seconds) * time.Second
	unit := time.Second
	for _, digit := range c.Fraction {
		unit /= 10
		total += time.Duration(digit-'0') * unit
	}
	return total
}

// DateExists reports whether the calendar has such a day.
func DateExists(year, month, day int) bool {
	switch {
	case month < 1 || month > 12 || day < 1:
		return false
	case month != 2:
		return day <= 30+(month+month/8)%2
	case year%4 == 0 && (year%100 != 0 || year%400 == 0):
		return day <= 29
	default:
		return day <= 28
	}
}

// Parse reads a date, and the time of day that may follow it. It does not trim spaces.
func Parse(text []byte, options Options) (t Time, ok bool) {
	ok = t.Scan(text, options)
	return t, ok
}

// Scan is Parse into a zero Time. It avoids copying the result, for callers on a hot path.
func (t *Time) Scan(text []byte, options Options) bool {
	maxYearDigits := 4
	beforeChrist := false
	if options&FullRange != 0 {
		maxYearDigits = 9
		text, beforeChrist = bytes.CutSuffix(text, []byte(" BC"))
	}
	year, size := 0, 0
	for ; size < len(text) && isDigit(text[size]); size++ {
		year = year*10 + int(text[size]-'0')
	}
	if size < 4 || size > maxYearDigits {
		return false
	}
	if beforeChrist {
		year = 1 - year
	}
	month, text := cutField(text[size:], '-')
	day, text := cutField(text, '-')
	if !DateExists(year, month, day) {
		return false
	}
	t.Year, t.Month, t.Day = year, month, day
	if len(text) == 0 {
		return true
	}
	separated := text[0] == 'T' || text[0] == ' ' && options&Space != 0 || text[0] == 't' && options&HandTyped != 0
	t.HasClock = true
	return separated && t.parse(text[1:], options)
}

// ParseClock reads a time of day with no date.
func ParseClock(text []byte, options Options) (c Clock, ok bool) {
	ok = c.parse(text, options)
	return c, ok
}

func (c *Clock) parse(text []byte, options Options) bool {
	hour, text := cutPair(text)
	if hour == missing && options&Lenient != 0 && len(text) > 0 && isDigit(text[0]) {
		hour = int(text[0] - '0')
		text = text[1:]
	}
	minute, text := cutField(text, ':')
	second, text := cutField(text, ':')
	if hour == missing || hour > 23 || minute == missing || minute > 59 || second > 59 {
		return false
	}
	c.Seconds = hour*3600 + minute*60 + max(second, 0)
	c.HasSeconds = second != missing
	if c.HasSeconds && len(text) > 1 && isDigit(text[1]) && (text[0] == '.' || text[0] == ',' && options&Lenient != 0) {
		end := 2
		for end < len(text) && isDigit(text[end]) {
			end++
		}
		c.Fraction = text[1:end]
		text = text[end:]
	}
	c.HasOffset = len(text) > 0
	return !c.HasOffset || c.parseOffset(text, options)
}

// parseOffset needs text that is not empty.
func (c *Clock) parseOffset(text []byte, options Options) bool {
	handTyped := options&HandTyped != 0
	if handTyped && len(text) > 1 && text[0] == ' ' && !isDigit(text[1]) {
		text = text[1:]
	}
	sign := 1
	switch first := text[0]; {
	case first == 'Z', first == 'z' && handTyped:
		return len(text) == 1
	case first == '-':
		sign = -1
	case first == '+', first == ' ' && handTyped:
	default:
		return false
	}
	hours, text := cutPair(text[1:])
	minutes, text := cutPair(text)
	seconds := missing
	if handTyped && minutes == missing && string(text) == ":" {
		text = nil
	}
	if minutes == missing {
		minutes, text = cutField(text, ':')
		seconds, text = cutField(text, ':')
	}
	limit := 59
	if options&Lenient != 0 {
		limit = 60
	}
	c.Offset = sign * (hours*3600 + max(minutes, 0)*60 + max(seconds, 0))
	return len(text) == 0 && hours != missing && (hours <= 24 || options&FullRange != 0) && minutes <= limit && seconds <= limit
}

// missing is the value of a field that the text does not have.
const missing = -1

// cutPair reads two digits. If there are none, it returns missing and all of the text.
func cutPair(text []byte) (value int, rest []byte) {
	if len(text) < 2 || text[0]-'0' > 9 || text[1]-'0' > 9 {
		return missing, text
	}
	return int(text[0]-'0')*10 + int(text[1]-'0'), text[2:]
}

// cutField is like cutPair for two digits that follow a separator.
func cutField(text []byte, separator byte) (value int, rest []byte) {
	if len(text) < 3 || text[0] != separator || text[1]-'0' > 9 || text[2]-'0' > 9 {
		return missing, text
	}
	return int(text[1]-'0')*10 + int(text[2]-'0'), text[3:]
}

func isDigit(c byte) bool { return c-'0' <= 9 }
