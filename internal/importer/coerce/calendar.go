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

// civilDate is a date of the proleptic Gregorian calendar. Year 0 is 1 BC.
type civilDate struct{ year, month, day int }

func (d civilDate) midnight() time.Time {
	return time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
}

func (d civilDate) addDays(days int) civilDate {
	d.day += days
	year, month, date := d.midnight().Date()
	return civilDate{year, int(month), date}
}

// appendTo leaves out the era, which follows any time and offset.
func (d civilDate) appendTo(dst []byte) []byte {
	year := d.year
	if year < 1 {
		year = 1 - year
	}
	if year > 9999 {
		dst = strconv.AppendInt(dst, int64(year/10_000), 10)
	}
	dst = appendTwoDigits(appendTwoDigits(dst, year/100%100), year%100)
	return appendTwoDigits(append(appendTwoDigits(append(dst, '-'), d.month), '-'), d.day)
}

func (d civilDate) appendEra(dst []byte) []byte {
	if d.year < 1 {
		return append(dst, " BC"...)
	}
	return dst
}

// clock is a time of day, up to 24:00.
type clock struct {
	micros int64
	// subMicros is what follows the sixth decimal of the second.
	subMicros remainder
	// offset is in seconds east of UTC.
	offset    int
	hasOffset bool
}

// remainder is the part of a time that is finer than a microsecond, as far as rounding needs it.
type remainder uint8

const (
	noRemainder remainder = iota
	underHalf
	halfOrMore
)

// parseFraction reads the decimals of a second.
func parseFraction(digits []byte) (micros int64, subMicros remainder) {
	kept := min(len(digits), maxPrecision)
	micros = atoi(digits[:kept]) * pow10(maxPrecision-kept)
	switch {
	case allZeros(digits[kept:]):
		return micros, noRemainder
	case digits[kept] < '5':
		return micros, underHalf
	default:
		return micros, halfOrMore
	}
}

// fitToPrecision brings a duration that is not negative to the column's precision.
func (f *field) fitToPrecision(micros int64, subMicros remainder) (int64, error) {
	if f.precision == maxPrecision && subMicros == noRemainder {
		return micros, nil
	}
	unit := pow10(maxPrecision - f.precision)
	switch {
	case micros%unit == 0 && subMicros == noRemainder:
		return micros, nil
	case !f.Round && f.precision == 0:
		return 0, ValueError("has a fraction of a second, which the column does not keep")
	case !f.Round:
		return 0, valueErrorf("has more than the column's %d decimals of a second", f.precision)
	case unit == 1 && subMicros == halfOrMore:
		return micros + 1, nil
	default:
		return (micros + unit/2) / unit * unit, nil
	}
}

func appendTwoDigits(dst []byte, n int) []byte {
	return append(dst, byte('0'+n/10), byte('0'+n%10))
}

// appendClock appends hh:mm:ss and any fraction. The hours may exceed 24.
func appendClock(dst []byte, micros int64) []byte {
	seconds := micros / microsPerSecond
	fraction := micros % microsPerSecond
	if seconds >= 100*3600 {
		dst = strconv.AppendInt(dst, seconds/3600/100, 10)
	}
	dst = append(appendTwoDigits(dst, int(seconds/3600%100)), ':')
	dst = append(appendTwoDigits(dst, int(seconds/60%60)), ':')
	dst = appendTwoDigits(dst, int(seconds%60))
	if fraction == 0 {
		return dst
	}
	dst = appendTwoDigits(append(dst, '.'), int(fraction/10_000))
	dst = appendTwoDigits(appendTwoDigits(dst, int(fraction/100%100)), int(fraction%100))
	for dst[len(dst)-1] == '0' {
		dst = dst[:len(dst)-1]
	}
	return dst
}

func appendOffset(dst []byte, offset int) []byte {
	sign := byte('+')
	if offset < 0 {
		sign = '-'
		offset = -offset
	}
	dst = appendTwoDigits(append(appendTwoDigits(append(dst, sign), offset/3600), ':'), offset/60%60)
	if offset%60 != 0 {
		dst = appendTwoDigits(append(dst, ':'), offset%60)
	}
	return dst
}
