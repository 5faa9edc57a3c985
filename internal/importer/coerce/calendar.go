package coerce

import (
	"strconv"
	"time"
)

const (
	secondsPerDay   = 86_400
	microsPerSecond = 1_000_000
	microsPerMinute = 60 * microsPerSecond
	microsPerHour   = 60 * microsPerMinute
	microsPerDay    = 24 * microsPerHour
)

// day is a date of the proleptic Gregorian calendar. Year 0 is 1 BC.
type day struct{ year, month, day int }

func (d day) midnight() time.Time {
	return time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
}

func (d day) plus(days int) day {
	d.day += days
	year, month, date := d.midnight().Date()
	return day{year, int(month), date}
}

// appendTo leaves out the era, which follows any time and offset.
func (d day) appendTo(dst []byte) []byte {
	year := d.year
	if year < 1 {
		year = 1 - year
	}
	if year > 9999 {
		dst = strconv.AppendInt(dst, int64(year/10_000), 10)
	}
	dst = appendPair(appendPair(dst, year/100%100), year%100)
	return appendPair(append(appendPair(append(dst, '-'), d.month), '-'), d.day)
}

func (d day) appendEra(dst []byte) []byte {
	if d.year < 1 {
		return append(dst, " BC"...)
	}
	return dst
}

// clock is a time of day, up to 24:00.
type clock struct {
	micros int64
	// beyond is what follows the sixth decimal of the second.
	beyond remainder
	// offset is in seconds east of UTC.
	offset    int
	hasOffset bool
}

type remainder uint8

const (
	nothing remainder = iota
	underHalf
	halfOrMore
)

// fractionOf reads the decimals of a second.
func fractionOf(digits []byte) (micros int64, beyond remainder) {
	kept := min(len(digits), maxPrecision)
	micros = atoi(digits[:kept]) * pow10(maxPrecision-kept)
	switch {
	case allZeros(digits[kept:]):
		return micros, nothing
	case digits[kept] < '5':
		return micros, underHalf
	default:
		return micros, halfOrMore
	}
}

// fitMicros brings a span that is not negative to the column's precision.
func (f *field) fitMicros(micros int64, beyond remainder) (int64, error) {
	if f.precision == maxPrecision && beyond == nothing {
		return micros, nil
	}
	unit := pow10(maxPrecision - f.precision)
	switch {
	case micros%unit == 0 && beyond == nothing:
		return micros, nil
	case !f.Round && f.precision == 0:
		return 0, Refusal("has a fraction of a second, which the column does not keep")
	case !f.Round:
		return 0, refusef("has more than the column's %d decimals of a second", f.precision)
	case unit == 1 && beyond == halfOrMore:
		return micros + 1, nil
	default:
		return (micros + unit/2) / unit * unit, nil
	}
}

func appendPair(dst []byte, n int) []byte {
	return append(dst, byte('0'+n/10), byte('0'+n%10))
}

// appendClock takes any number of hours.
func appendClock(dst []byte, micros int64) []byte {
	seconds := micros / microsPerSecond
	fraction := micros % microsPerSecond
	if seconds >= 100*3600 {
		dst = strconv.AppendInt(dst, seconds/3600/100, 10)
	}
	dst = append(appendPair(dst, int(seconds/3600%100)), ':')
	dst = append(appendPair(dst, int(seconds/60%60)), ':')
	dst = appendPair(dst, int(seconds%60))
	if fraction == 0 {
		return dst
	}
	dst = appendPair(append(dst, '.'), int(fraction/10_000))
	dst = appendPair(appendPair(dst, int(fraction/100%100)), int(fraction%100))
	for dst[len(dst)-1] == '0' {
		dst = dst[:len(dst)-1]
	}
	return dst
}

func appendOffset(dst []byte, offset int) []byte {
	sign := byte('+')
	if offset < 0 {
		sign, offset = '-', -offset
	}
	dst = appendPair(append(appendPair(append(dst, sign), offset/3600), ':'), offset/60%60)
	if offset%60 != 0 {
		dst = appendPair(append(dst, ':'), offset%60)
	}
	return dst
}
